"""This module shows a yard's plan as a list of orders, and as the object that `--json` prints."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from rescheduler.railway.clock import clock
from rescheduler.railway.violation import Violation
from rescheduler.railway.yard.plan import Shunt, Task, TaskKind, YardPlan, YardProposal
from rescheduler.report.records import Record, violation_record


def way_of(shunt: Shunt) -> str:
    saws = [leg.parts[0] for leg in shunt.legs[1:]]
    return f"{shunt.origin} to {shunt.destination}" + f", reversing on {' and '.join(saws)}" * bool(
        saws
    )


def _order(work: Shunt | Task) -> tuple[str, str]:
    """What is to be done, and by whom."""
    units = " + ".join(work.units)
    if isinstance(work, Shunt):
        trains = f" of {work.source}" * bool(work.source) + f" for {work.target}" * bool(
            work.target
        )
        return f"drive {units}{trains}: {way_of(work)}", work.driver
    what = work.service or work.kind
    if work.kind is not TaskKind.BREAK:
        what += f" {work.train or units} on {work.track}"
    return what, ", ".join(work.staff)


def orders_text(plan: YardPlan, violations: Sequence[Violation], since: int | None = None) -> str:
    lines = [
        f"{own.track} begins the day with {' + '.join(own.units)}"
        for own in (plan.placements if since is None else ())
    ]
    every: list[Shunt | Task] = [*plan.shunts, *plan.tasks]
    for work in sorted(every, key=lambda work: (work.start, work.end)):
        if since is None or work.start >= since:
            what, who = _order(work)
            period = f"{clock(work.start)}-{clock(work.end)}"
            lines.append(f"{period:<17}  {what}" + f"  ({who})" * bool(who))
    for heading, items in (
        ("Left undone:", [undone.text for undone in plan.undone]),
        ("Violations:", [violation.message for violation in violations]),
    ):
        lines += ["", heading, *(f"  {item}" for item in items)] if items else []
    return "\n".join(lines if violations else [*lines, "", "The checker found no violations."])


def yard_text(proposal: YardProposal, since: int | None, revised: bool, synthetic: bool) -> str:
    f = proposal.figures
    lines = [
        orders_text(proposal.plan, proposal.violations, since),
        f"{f.parked} of {f.blocks} blocks are parked, in {proposal.seconds:.1f} s.",
        f"Shunts: {f.shunts}, of which {f.saw_moves} reverse"
        + f" and {f.changed_shunts} differ from the standing plan" * revised
        + ".",
    ]
    if f.parking_cost and f.parking_bound is not None:
        gap = 1 - f.parking_bound / f.parking_cost
        lines.append(f"Parking costs {f.parking_cost:.1f}, at most {gap:.1%} from the optimum.")
    return "\n".join(lines + ["This yard is synthetic."] * synthetic)


def orders_record(plan: YardPlan, violations: Sequence[Violation]) -> Record:
    def readable(pairs: list[tuple[str, Any]]) -> Record:
        return {k: clock(v) if k in ("start", "end", "time") else v for k, v in pairs}

    return {
        "status": "conflicts" if violations else "feasible",
        "violations": [violation_record(violation) for violation in violations],
        "plan": asdict(plan, dict_factory=readable),
    }


def yard_record(proposal: YardProposal, synthetic: bool) -> Record:
    record = orders_record(proposal.plan, proposal.violations) | asdict(proposal.figures)
    return record | {"seconds": proposal.seconds, "synthetic": synthetic}
