"""This module shows proposals, verdicts and a server's status as text for a terminal."""

from collections.abc import Iterator, Sequence

from rescheduler.railway.clock import MINUTE, clock
from rescheduler.railway.disruption import Disruption
from rescheduler.railway.pin import Pin
from rescheduler.railway.proposal import (
    Change,
    ChangeKind,
    Indicators,
    Outcome,
    Proposal,
    Status,
    Verdict,
)
from rescheduler.railway.version import ServerStatus

ROWS_SHOWN = 12

# Each has a heading, whether it is always shown in full, and whether it is shown when empty.
SECTIONS = {
    ChangeKind.STRANDED: ("Orders for trains under way", True, False),
    ChangeKind.RUNS_ON: ("Trains that drive on", True, False),
    ChangeKind.CANCELLED: ("Cancelled for lack of stock", True, False),
    ChangeKind.CUT: ("Trains cut short", True, True),
    ChangeKind.HELD: ("Held trains", True, False),
    ChangeKind.EMPTY_RUN: ("Empty runs", True, False),
    ChangeKind.SUBSTITUTE: ("Substitute stock", True, False),
    ChangeKind.SWAP: ("Swaps", True, False),
    ChangeKind.DELAYED: ("Late trains", False, False),
    ChangeKind.TURNAROUND: ("New turnarounds", True, True),
    ChangeKind.COMPOSITION: ("Changed trains", False, True),
    ChangeKind.SHUNTING_NEW: ("New shunting", False, True),
    ChangeKind.SHUNTING_RETIMED: ("Re-timed shunting", False, True),
    ChangeKind.SHUNTING_CHANGED: (
        "Shunting as timed, with other units, tracks or staff",
        False,
        False,
    ),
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
    lines = [
        *in_force_lines(plan.disruptions, plan.pins),
        *(f"Ignored: {note}" for note in proposal.notes),
    ]
    if proposal.outcome is Outcome.IGNORED:
        return "\n".join([*lines, "Nothing has changed."])
    if plan.reached is not None:
        absorbed = proposal.outcome is Outcome.ABSORBED
        lines.append(
            "The plan absorbs this: only times change."
            if absorbed
            else f"The plan is revised from {clock(plan.reached)}."
        )
        lines += ["", *change_lines(proposal.changes, whole, empty=not absorbed)]
    if whole or "turn_pattern" in proposal.verdict.cost_parts:
        lines += _patterns(proposal.verdict)
    rows = figure_rows(proposal.verdict)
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
    if proposal.id:
        lines.append(f"Not yet in force. To accept it: rescheduler accept {proposal.id}")
    return "\n".join([*lines, *synthetic_note(synthetic)])


def in_force_lines(disruptions: Sequence[Disruption], pins: Sequence[Pin]) -> list[str]:
    lines = [f"[{d.id}] {d}" for d in disruptions if d.until is None]
    return lines + [f"[{pin.id}] {pin}" for pin in pins]


def _row(change: Change, width: int, with_cause: bool) -> str:
    cause = f": {change.cause}" if with_cause else ""
    return (
        f"  {clock(change.time // MINUTE * MINUTE)}  {change.station:{width}}  {change.text}{cause}"
    )


def change_lines(changes: Sequence[Change], whole: bool, empty: bool = True) -> Iterator[str]:
    width = max((len(change.station) for change in changes), default=0)
    for kind, (heading, always_whole, even_empty) in SECTIONS.items():
        own = [change for change in changes if change.kind is kind]
        if own:
            shown = own if whole or always_whole else own[:ROWS_SHOWN]
            # A shared cause is given once. A move's cause is mostly its train's, given above.
            shared = len({change.cause for change in own}) == 1 and len(own) > 1
            each = not shared and (whole or not kind.startswith("shunting"))
            yield f"{heading} ({len(own)})" + (f": {own[0].cause}" if shared else "")
            yield from (_row(change, width, each) for change in shown)
            if len(shown) < len(own):
                yield f"  and {len(own) - len(shown)} later ones; --all shows them"
            yield ""
        elif even_empty and empty:
            yield from (f"{heading}: none", "")


def verdict_text(verdict: Verdict, synthetic: Sequence[str]) -> str:
    lines: list[str] = []
    if verdict.cost is not None:
        parts = [(name, f"{cost:,.0f}") for name, cost in verdict.cost_parts.items()]
        lines += [*_table("Key figures", figure_rows(verdict)), ""]
        lines += [*_table("Cost", [*parts, ("total", f"{verdict.cost:,.0f}")]), ""]
    return "\n".join([*lines, *_checked(verdict), *synthetic_note(synthetic)])


def indicators_text(found: Indicators) -> str:
    rows = [
        ("Carriage-km", f"{found.carriage_km:,.0f}"),
        ("Passenger-km over the seat norm", f"{found.km_over_norm:,.0f}"),
        ("Passenger-km on blocked trips", f"{found.blocked_passenger_km:,.0f}"),
        ("Trips over the seat norm", str(found.trips_over_norm)),
        ("Shunting activities", str(found.shunting_activities)),
        (
            "  dropped, new, changed",
            f"{found.dropped_shunting}, {found.new_shunting}, {found.changed_shunting}",
        ),
        (
            "Trips with less, more capacity",
            f"{found.trips_less_capacity}, {found.trips_more_capacity}",
        ),
        ("Trips with an extra conductor", str(found.trips_extra_conductor)),
    ]
    for code, (flexible, of) in found.flexible_turnarounds.items():
        rows.append(
            (f"Flexible turnarounds at {code}", f"{flexible} of {of} ({flexible / of:.0%})")
        )
    return "\n".join(_table("Indicators, with changes against the reference plan", rows))


def _patterns(verdict: Verdict) -> list[str]:
    rows = [
        (f"{t.station} {t.from_series} onto {t.to_series}", f"after {t.dwell / 60:g} min, {count}x")
        for t, count in verdict.patterns.items()
    ]
    return [*_table(f"Turn patterns ({len(rows)})", rows), ""] if rows else []


def status_text(status: ServerStatus) -> str:
    if (plan := status.in_force) is None:
        return "No scenario is loaded."
    now = "" if plan.now is None else f", at {clock(plan.now)}"
    rows = [
        ("Version", str(plan.version)),
        ("Digest", plan.digest),
        ("Clock", f"{status.clock}{now}"),
        *(("In force", line) for line in in_force_lines(plan.disruptions, plan.pins)),
        *(("Awaiting acceptance", name) for name in status.awaiting),
        *([("Next day", str(status.next_day.date))] if status.next_day else []),
        ("Solving", "yes" if status.solving else "no"),
        *figure_rows(plan.verdict),
    ]
    heading = f"{plan.scenario}, {plan.day.date}"
    return "\n".join(
        [*_table(heading, rows), "", *_checked(plan.verdict), *synthetic_note(plan.synthetic)]
    )


def figure_rows(verdict: Verdict) -> list[tuple[str, str]]:
    figures = verdict.figures
    occasional = [
        ("Passenger-km cancelled", figures.cancelled_passenger_km),
        ("Trains stranded", figures.stranded_trains),
        ("Departures held", figures.held_trains),
        ("Empty runs", figures.empty_runs),
        ("Kilometres run empty", figures.empty_km),
        ("Trips with substitute stock", figures.substituted_trips),
        ("Changes of set", figures.set_swaps),
    ]
    return [
        ("Trips", f"{figures.trips:,}, of {figures.trains:,} trains, by {figures.units} units"),
        ("Trips blocked", str(figures.blocked_trips)),
        ("Trips cancelled for lack of stock", str(figures.cancelled_trips)),
        *((label, f"{value:,.0f}") for label, value in occasional if value),
        ("Carriage-km, whole day", f"{figures.carriage_km:,.0f}"),
        ("Passenger-km without a seat", f"{figures.seat_shortage_km:,.0f}"),
        ("Shunting moves, whole day", str(figures.shunting_moves)),
        ("Turn patterns", str(len(verdict.patterns))),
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
