"""This module turns a plan into the data that the page's scripts draw.

In that data, stations, trips and units refer to each other by their position in a list.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any, assert_never

from rescheduler.railway.amended import on_time
from rescheduler.railway.clock import clock
from rescheduler.railway.disruption import (
    AbsentWorker,
    Blockage,
    CancelledTrain,
    ClosedStation,
    ClosedTrack,
    Delay,
    DemandChange,
    Disruption,
    ExtraTrain,
    FailedUnit,
    ShuntingBan,
    each_by_kind,
)
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import ChangeKind, Verdict
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import natural
from rescheduler.report.changes import changes_in
from rescheduler.report.comparison import Comparison
from rescheduler.report.page.stays import yard_data
from rescheduler.report.page.trips import PageTrips
from rescheduler.report.text import SECTIONS, figure_rows, synthetic_note


@dataclass(frozen=True)
class SolveProgress:
    """The cost of each plan of one solve against time, and the final bound."""

    label: str
    progress: Sequence[tuple[float, float]]
    bound: float | None


@dataclass(frozen=True)
class PageContent:
    """Everything that a page shows."""

    title: str
    scenario: Scenario
    before: Plan
    after: Plan
    verdict: Verdict
    solves: Sequence[SolveProgress] = ()
    scores: Sequence[Sequence[str]] = ()
    """The score table of a drill, with its headings."""
    notes: Sequence[str] = ()


def page_data(content: PageContent) -> dict[str, Any]:
    scenario, before = content.scenario, content.before
    plans = Comparison(scenario, before, content.after)
    after, day = plans.after, on_time(scenario, plans.after)
    fleet, stations = day.fleet, day.network.stations
    place, unit_number = _positions(stations), _positions(fleet.units)
    type_number, trips = (
        _positions(fleet.types),
        PageTrips(scenario, before, after, place, unit_number),
    )
    changes = changes_in(plans)
    lasting = [d for d in _latest(after) if not isinstance(d, Delay)]
    delays = [str(d) for d in _latest(after) if isinstance(d, Delay)]
    return {
        "subtitle": f"{scenario.name}, {scenario.day.date}"
        + ("" if after.reached is None else f", as of {clock(after.reached)}"),
        "now": after.reached,
        "news": [*map(_told, lasting), *(f"Pinned: {pin}" for pin in after.pins), *delays],
        "notes": [*content.notes, *synthetic_note(scenario.synthetic)],
        "violations": [violation.message for violation in content.verdict.violations],
        "figures": [*figure_rows(content.verdict), ("Cost", f"{content.verdict.cost or 0:,.0f}")],
        "scores": content.scores,
        "solves": content.solves,
        "changes": [
            {"heading": heading, "rows": rows, "byTrain": kind is ChangeKind.DELAYED}
            for kind, (heading, *_) in SECTIONS.items()
            if (
                rows := [
                    (c.time, c.station, c.trains, c.text, c.cause)
                    for c in changes
                    if c.kind is kind
                ]
            )
        ],
        "stations": [(s.code, s.name, s.turn) for s in stations.values()],
        "types": [(t.name, t.seats_first + t.seats_second) for t in fleet.types.values()],
        "units": [(unit.id, type_number[unit.type]) for unit in fleet.units.values()],
        "trips": trips.rows(),
        "lines": list(_lines(day, after, place)),
        "before": trips.before() | {"closures": list(_closures(day, before, place))},
        "after": trips.after() | {"closures": list(_closures(day, after, place))},
        "yards": list(yard_data(day, plans.before, after, place, unit_number)),
    }


def _positions(names: Any) -> dict[str, int]:
    return {name: k for k, name in enumerate(names)}


def _latest(plan: Plan) -> list[Disruption]:
    return list({d.id: d for d in plan.disruptions}.values())


def _told(disruption: Disruption) -> str:
    until = disruption.until
    return f"{disruption}" + ("" if until is None else f", withdrawn at {clock(until)}")


def _closures(day: Scenario, plan: Plan, place: Mapping[str, int]) -> Iterator[dict[str, Any]]:
    """The closed lines and stations, which the time-distance diagrams shade."""
    for d in each_by_kind(_latest(plan)):
        match d:
            case Blockage():
                codes = d.stretch(day.network)
            case ClosedStation():
                codes = [d.station]
            case (
                CancelledTrain()
                | ExtraTrain()
                | Delay()
                | FailedUnit()
                | DemandChange()
                | ShuntingBan()
                | ClosedTrack()
                | AbsentWorker()
            ):
                continue
            case _:
                assert_never(d)
        end = d.window.end if d.until is None else min(d.window.end, d.until)
        if end > d.start:
            stations = [place[code] for code in codes]
            yield {"stations": stations, "start": d.start, "end": end, "text": _told(d)}
            if isinstance(d, Blockage) and d.obstruction:
                first, last = sorted(map(codes.index, d.obstruction))
                stations = stations[first : last + 1]
                text = f"{_told(d)}\nThe obstruction is at {'-'.join(d.obstruction)}"
                yield {"stations": stations, "start": d.start, "end": end, "text": text}


def _lines(day: Scenario, plan: Plan, place: Mapping[str, int]) -> Iterator[dict[str, Any]]:
    """Choose the lines for the diagrams: each train's path, unless its series has a longer one."""
    ways: dict[tuple[str, ...], set[str]] = {}
    for train in day.timetable.trains - {run.train for run in plan.workings.runs}:
        trips, way = day.timetable.of_train(train), list[str]()
        for code in (call.station for trip in trips for call in trip.calls):
            if way[-1:] != [code]:
                if code in way or (way and not day.network.adjacent(way[-1], code)):
                    break
                way.append(code)
        ways.setdefault(min(tuple(way), tuple(way[::-1])), set()).add(trips[0].series)
    kept: list[tuple[tuple[str, ...], set[str]]] = []
    for codes in sorted(ways, key=lambda codes: (-len(codes), codes)):
        if not any(ways[codes] <= series and set(codes) <= set(other) for other, series in kept):
            kept.append((codes, ways[codes]))
    for codes, series in sorted(kept, key=lambda line: min(map(natural, line[1]))):
        ends = " \u2013 ".join(day.network.stations[code].name for code in (codes[0], codes[-1]))
        yield {
            "name": f"{ends} ({', '.join(sorted(series, key=natural))})",
            "stations": [place[code] for code in codes],
            "km": list(accumulate((day.network.km(*pair) for pair in pairwise(codes)), initial=0)),
        }
