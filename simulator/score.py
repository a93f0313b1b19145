"""A day is scored from the trains as they actually ran."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from math import ceil
from typing import Any

from rescheduler.railway.clock import MINUTE
from simulator.execution import TrainSimulation

SERVER, RULE, FIXED = "rescheduler", "rule_of_thumb", "fixed_turnarounds"
HEADINGS = {SERVER: "Rescheduler", RULE: "Rule of thumb", FIXED: "Fixed turnarounds"}


def _figure(label: str, digits: int = 0, **default: Any) -> Any:
    return field(metadata={"label": label, "digits": digits}, **default)


@dataclass(frozen=True)
class Score:
    """A score holds one dispatcher's figures. The rule of thumb has no violations or latency."""

    blocked_trips: int = _figure("Trips blocked")
    blocked_passenger_km: float = _figure("Passenger-km blocked")
    cancelled_trips: int = _figure("Trips cancelled for lack of stock")
    missing_units: int = _figure("Trains whose units were not there")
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


def score(
    simulation: TrainSimulation, violations: int | None = None, seconds: Sequence[float] = ()
) -> Score:
    day, reference = simulation.day, simulation.day.reference
    assert reference
    trips, fleet = day.timetable.trips, day.fleet

    def types(units: Iterable[str]) -> list[str]:
        return sorted(fleet.composition(units))

    short = carriages = late = 0.0
    changes = 0
    for name, run in simulation.runs.items():
        trip, kinds = trips[name], [fleet.type_of(unit) for unit in run.units]
        short += trip.km * max(0, trip.demand_first - sum(k.seats_first for k in kinds))
        short += trip.km * max(0, trip.demand_second - sum(k.seats_second for k in kinds))
        carriages += trip.km * sum(kind.carriages for kind in kinds)
        if run.units:
            late += (run.arrival - trip.arrival) / MINUTE
            left = (unit for unit in run.units if unit not in run.stayed)
            for moved, ends in ((run.fetched, reference.before), (left, reference.after)):
                booked = reference.shunted(ends[name], name) if name in ends else ()
                changes += types(moved) != types(booked)
    evening = Counter(
        (own.station, fleet.units[unit].type) for unit, own in simulation.positions.items()
    )
    blocked, times = [trips[name] for name in simulation.blocked], sorted(seconds)
    return Score(
        len(blocked),
        sum(trip.km * (trip.demand_first + trip.demand_second) for trip in blocked),
        sum(not run.units for run in simulation.runs.values()),
        len(simulation.missing),
        short,
        carriages,
        changes,
        late,
        (reference.evening(fleet, day.timetable) - evening).total(),
        violations,
        *(times[ceil(share * len(times)) - 1] for share in ((0.5, 0.95, 1) if times else ())),
    )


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
