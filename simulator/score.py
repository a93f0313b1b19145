"""A day is scored from the trains as they actually ran."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from math import ceil, fsum
from typing import Any

from rescheduler.railway.clock import MINUTE
from rescheduler.railway.timetable import Trip
from simulator.execution import TrainSimulation, TripRun

SERVER, RULE = "rescheduler", "rule_of_thumb"
FIXED, NO_MEASURES = "fixed_turnarounds", "no_measures"
HEADINGS = {
    SERVER: "Rescheduler",
    RULE: "Rule of thumb",
    FIXED: "Fixed turnarounds",
    NO_MEASURES: "No measures",
}


def _figure(label: str, digits: int = 0, **default: Any) -> Any:
    return field(metadata={"label": label, "digits": digits}, **default)


def _added(label: str) -> Any:
    """Declare a figure that the journals of the first release lack."""
    return field(metadata={"label": label, "digits": 0, "added": True}, default=None)


@dataclass(frozen=True, kw_only=True)
class Score:
    """A score holds one dispatcher's figures. The rule of thumb has no violations or latency."""

    blocked_trips: int = _figure("Trips blocked")
    blocked_passenger_km: float = _figure("Passenger-km blocked")
    cancelled_trips: int = _figure("Trips cancelled for lack of stock")
    cancelled_passenger_km: float | None = _added("Passenger-km cancelled")
    stranded_trains: int | None = _added("Trains stranded")
    held_trains: int | None = _added("Trains held")
    empty_km: float | None = _added("Km run empty")
    substituted_trips: int | None = _added("Trips with a substitute")
    missing_units: int = _figure("Trains whose units were not there")
    ordered_into_closure: int | None = _added("Trains ordered into a closure")
    seat_shortage_km: float = _figure("Passenger-km without a seat")
    carriage_km: float = _figure("Carriage-km")
    shunting_changes: int = _figure("Shunting changes")
    delay_minutes: float = _figure("Delay, minutes")
    end_imbalance: int = _figure("Units ending the day elsewhere")
    violations: int | None = _figure("Violations", default=None)
    latency_p50: float | None = _figure("Answer, s: median", 2, default=None)
    latency_p95: float | None = _figure("Answer, s: p95", 2, default=None)
    latency_max: float | None = _figure("Answer, s: worst", 2, default=None)

    def record(self) -> dict[str, Any]:
        return {k: round(v, 3) if isinstance(v, float) else v for k, v in asdict(self).items()}


ADDED = tuple(figure.name for figure in fields(Score) if "added" in figure.metadata)


def score(
    simulation: TrainSimulation, violations: int | None = None, seconds: Sequence[float] = ()
) -> Score:
    day, reference = simulation.day, simulation.day.reference
    assert reference
    trips, fleet = day.timetable.trips, day.fleet

    def types(units: Iterable[str]) -> list[str]:
        return sorted(fleet.composition(units))

    short = carriages = late = 0.0
    changes = substituted = 0
    # An empty run or a way back that has no train is not missed by anyone.
    runs = {
        name: run
        for name, run in simulation.runs.items()
        if run.units or not (trips[name].empty or name in simulation.ways_back)
    }
    for name, run in runs.items():
        trip, kinds = trips[name], [fleet.type_of(unit) for unit in run.units]
        short += trip.km * max(0, trip.demand_first - sum(k.seats_first for k in kinds))
        short += trip.km * max(0, trip.demand_second - sum(k.seats_second for k in kinds))
        carriages += trip.km * sum(kind.carriages for kind in kinds)
        if run.units:
            late += 0 if trip.empty else _delay(simulation, trip, run) / MINUTE
            substituted += bool(trip.families) and kinds[0].family not in trip.families
            left = (unit for unit in run.units if unit not in run.stayed)
            for moved, ends in ((run.fetched, reference.before), (left, reference.after)):
                booked = reference.shunted(ends[name], name) if name in ends else ()
                changes += types(moved) != types(booked)
    evening = Counter(
        (own.station, fleet.units[unit].type) for unit, own in simulation.positions.items()
    )
    blocked = [trips[name] for name in simulation.blocked if not trips[name].empty]
    cancelled = [trips[name] for name, run in runs.items() if not run.units]
    ran = {name: run for name, run in runs.items() if run.units}
    return Score(
        blocked_trips=len(blocked),
        blocked_passenger_km=fsum(trip.km * trip.passengers for trip in blocked),
        cancelled_trips=len(cancelled),
        cancelled_passenger_km=fsum(trip.km * trip.passengers for trip in cancelled),
        stranded_trains=len({own.train for own in simulation.orders.stranded if own.trip in ran}),
        held_trains=sum(run.held and not trips[name].empty for name, run in ran.items()),
        empty_km=fsum(trips[name].km for name in ran if trips[name].empty),
        substituted_trips=substituted,
        missing_units=len(simulation.missing),
        ordered_into_closure=len(simulation.stopped),
        seat_shortage_km=short,
        carriage_km=carriages,
        shunting_changes=changes,
        delay_minutes=late,
        end_imbalance=(reference.evening(fleet, day.timetable) - evening).total(),
        violations=violations,
        latency_p50=_quantile(seconds, 0.5),
        latency_p95=_quantile(seconds, 0.95),
        latency_max=_quantile(seconds, 1),
    )


def _delay(simulation: TrainSimulation, trip: Trip, run: TripRun) -> int:
    """Return a trip's arrival delay, which for a divided trip is that of its last part to run.

    A train that goes back is also late by the time that it stood first.
    """
    onward = simulation.day.timetable.after.get(trip.id)
    for name in onward.departures if onward else ():
        rest = simulation.runs.get(name)
        if rest and rest.units and simulation.orders.divided_at(name) is not None:
            return 0
    stood = 0
    if trip.id in simulation.ways_back:
        (feeder,) = simulation.day.timetable.before[trip.id].arrivals
        came = simulation.runs.get(feeder)
        stood = max(0, trip.departure - came.times[-1]) if came and came.units else 0
    return run.times[-1] - trip.arrival + stood


def _quantile(values: Sequence[float], share: float) -> float | None:
    return sorted(values)[ceil(share * len(values)) - 1] if values else None


def score_table(scores: Mapping[str, Score], means: bool = False) -> list[list[str]]:
    rows = [["", *(HEADINGS[name] for name in scores)]]
    for figure in fields(Score):
        digits = 2 if means and figure.type in (int, int | None) else figure.metadata["digits"]
        values = (getattr(score, figure.name) for score in scores.values())
        cells = ("-" if value is None else f"{value:,.{digits}f}" for value in values)
        rows.append([figure.metadata["label"], *cells])
    return rows


def table_text(rows: Sequence[Sequence[str]]) -> str:
    """Lay out a table with its first column aligned left, and the others right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )
