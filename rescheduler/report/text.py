"""Proposals, verdicts and server status as text for a terminal."""

from collections.abc import Iterator, Sequence

from rescheduler.railway.clock import clock
from rescheduler.railway.proposal import Change, ChangeKind, Proposal, Status, Verdict
from rescheduler.railway.version import ServerStatus

ROWS_SHOWN = 12

# Heading, and whether the section is always shown whole, and shown even when it is empty.
_SECTIONS = {
    ChangeKind.CANCELLED: ("Cancelled for lack of stock", True, False),
    ChangeKind.CUT: ("Trains cut short", True, True),
    ChangeKind.RUNS_ON: ("Trains already in the section", True, False),
    ChangeKind.TURNAROUND: ("New turnarounds", True, True),
    ChangeKind.COMPOSITION: ("Changed trains", False, True),
    ChangeKind.SHUNTING_NEW: ("New shunting", False, True),
    ChangeKind.SHUNTING_RETIMED: ("Re-timed shunting", False, True),
    ChangeKind.SHUNTING_CHANGED: ("Shunting as timed, with other units", False, False),
    ChangeKind.SHUNTING_DROPPED: ("Shunting no longer needed", False, False),
}


def synthetic_note(synthetic: Sequence[str]) -> list[str]:
    return [f"Synthetic in this scenario: {', '.join(synthetic)}."] if synthetic else []


def progress_line(proposal: Proposal) -> str:
    line = f"{proposal.seconds:6.1f} s  cost {proposal.cost:,.0f}"
    if cancelled := proposal.verdict.figures.cancelled_trips:
        line += f", {_count(cancelled, 'trip')} cancelled"
    if conflicts := len(proposal.verdict.violations):
        line += f", {_count(conflicts, 'conflict')}"
    return line if proposal.bound is None else f"{line}  (bound {proposal.bound:,.0f})"


def proposal_text(proposal: Proposal, synthetic: Sequence[str], whole: bool = False) -> str:
    plan, shunting = proposal.plan, proposal.shunting
    lines = [f"{b.from_station}-{b.to_station} blocked {b.window}" for b in plan.disruptions]
    if plan.now is not None:
        lines.append(f"The plan is revised from {clock(plan.now)}.")
        lines += ["", *change_lines(proposal.changes, whole)]
    rows = _figures(proposal.verdict)
    if plan.now is not None:
        rows.append(("Unit duties changed", str(proposal.changed_duties)))
        counts = f"{shunting.moves}, {shunting.retimed} re-timed, {shunting.unplaced} unplaced"
        rows.append(("Shunting moves to come", counts))
    cost = f"{proposal.cost:,.0f}"
    if proposal.bound is not None and proposal.cost:
        gap = (proposal.cost - proposal.bound) / proposal.cost
        cost += f", at most {gap:.1%} from the optimum (bound {proposal.bound:,.0f})"
    rows.append(("Cost" if plan.now is None else "Cost from now on", cost))
    first = f"{proposal.seconds:.1f} s, first plan after {proposal.first_plan_seconds:.1f} s"
    lines += [*_table("Key figures", [*rows, ("Time", first)]), "", *_checked(proposal.verdict)]
    if proposal.status is Status.CONFLICTS:
        lines.append("No clean plan was found. This is the best one, with its conflicts.")
    if proposal.version is not None:
        lines.append(f"In force as version {proposal.version}.")
    return "\n".join([*lines, *synthetic_note(synthetic)])


def change_lines(changes: Sequence[Change], whole: bool) -> Iterator[str]:
    width = max((len(change.station) for change in changes), default=0)
    for kind, (heading, always_whole, even_empty) in _SECTIONS.items():
        own = [change for change in changes if change.kind is kind]
        if own:
            shown = own if whole or always_whole else own[:ROWS_SHOWN]
            yield f"{heading} ({len(own)})"
            yield from (f"  {clock(c.time)}  {c.station:{width}}  {c.text}" for c in shown)
            if len(shown) < len(own):
                yield f"  and {len(own) - len(shown)} later ones; --all shows them"
            yield ""
        elif even_empty:
            yield from (f"{heading}: none", "")


def verdict_text(verdict: Verdict, synthetic: Sequence[str]) -> str:
    lines: list[str] = []
    if verdict.cost is not None:
        parts = [(name, f"{cost:,.0f}") for name, cost in verdict.cost_parts.items()]
        lines += [*_table("Key figures", _figures(verdict)), ""]
        lines += [*_table("Cost", [*parts, ("total", f"{verdict.cost:,.0f}")]), ""]
    return "\n".join([*lines, *_checked(verdict), *synthetic_note(synthetic)])


def status_text(status: ServerStatus) -> str:
    if (plan := status.in_force) is None:
        return "No scenario is loaded."
    now = "" if plan.now is None else f", plan revised from {clock(plan.now)}"
    rows = [
        ("Version", str(plan.version)),
        ("Digest", plan.digest),
        ("Clock", f"{status.clock}{now}"),
        ("Disruptions", ", ".join(map(str, plan.disruptions)) or "none"),
        ("Solving", "yes" if status.solving else "no"),
        *_figures(plan.verdict),
    ]
    heading = f"{plan.scenario}, {plan.day.date}"
    return "\n".join(
        [*_table(heading, rows), "", *_checked(plan.verdict), *synthetic_note(plan.synthetic)]
    )


def _figures(verdict: Verdict) -> list[tuple[str, str]]:
    figures = verdict.figures
    return [
        ("Trips", f"{figures.trips:,}, of {figures.trains:,} trains, by {figures.units} units"),
        ("Trips blocked", str(figures.blocked_trips)),
        ("Trips cancelled for lack of stock", str(figures.cancelled_trips)),
        ("Carriage-km, whole day", f"{figures.carriage_km:,.0f}"),
        ("Passenger-km without a seat", f"{figures.seat_shortage_km:,.0f}"),
        ("Shunting moves, whole day", str(figures.shunting_moves)),
        ("Units ending the day elsewhere", str(figures.end_deviation)),
    ]


def _checked(verdict: Verdict) -> list[str]:
    if not verdict.violations:
        return ["Checked: no violations."]
    heading = f"Checked: {_count(len(verdict.violations), 'violation')}."
    return [heading, *(f"  [{v.rule}] {v.message}" for v in verdict.violations)]


def _table(heading: str, rows: Sequence[tuple[str, str]]) -> list[str]:
    width = max(len(label) for label, _ in rows)
    return [heading, *(f"  {label:{width}}  {value}" for label, value in rows)]


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
