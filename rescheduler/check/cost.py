"""A plan is priced item by item, and summarised in its key figures."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from itertools import count
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from rescheduler.check.trip_cost import deviation_items, running_items, shunting_items
from rescheduler.railway.plan import Plan
from rescheduler.railway.proposal import Figures
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.timetable import ConnectionKind, Trip, Turn, turn_pattern

_DEPARTS, _GOES_ON, _PATTERN = range(3)


class CostBreakdown:
    """The breakdown has the quantities that each trip is charged for, over the whole day.

    Only `trips` are worked out. The others are copied from the `earlier` breakdown.
    """

    def __init__(
        self,
        scenario: Scenario,
        plan: Plan,
        trips: Mapping[str, Trip],
        earlier: "CostBreakdown | None",
    ) -> None:
        timetable = scenario.timetable
        reference = scenario.reference if plan.now is not None else None
        self._row: dict[str, int] = earlier._row if earlier else {}
        if len(self._row) < len(timetable.trips):
            new = (name for name in timetable.trips if name not in self._row)
            self._row = self._row | dict(zip(new, count(len(self._row)), strict=False))
        self._patterns: dict[Turn, int] = earlier._patterns if earlier else {}
        """The turn patterns, numbered from 1. Later breakdowns share this and add to it."""
        size = len(self._row)
        self._times: NDArray[np.int64] = np.zeros((size, 3), dtype=np.int64)
        # The key is the name of a cost, and whether it is charged at the trip's arrival.
        self._items: dict[tuple[str, bool], NDArray[np.float64]] = defaultdict(
            lambda: np.zeros(size)
        )
        rows = [self._row[name] for name in trips]
        if earlier:
            self._times[: len(earlier._times)] = earlier._times
            for key, quantities in earlier._items.items():
                self._items[key][: len(quantities)] = quantities
                self._items[key][rows] = 0
        times = []
        for row, trip in zip(rows, trips.values(), strict=True):
            items, goes_on, pattern = list(running_items(scenario, plan, trip)), trip.arrival, 0
            if reference and trip.id not in plan.blocked:
                items += deviation_items(scenario, plan, reference, trip)
            if plan.units(trip.id):
                items += shunting_items(scenario, plan, reference, trip.id, arriving=False)
                for name, quantity in shunting_items(
                    scenario, plan, reference, trip.id, arriving=True
                ):
                    if quantity:
                        self._items[name, True][row] = quantity
                for name in plan.after[trip.id].departures:
                    goes_on = max(goes_on, timetable.trips[name].departure)
                if (feed := plan.before[trip.id]).kind is ConnectionKind.TURNAROUND:
                    turn = turn_pattern(timetable.trips[feed.arrivals[0]], trip)
                    pattern = self._patterns.setdefault(turn, len(self._patterns) + 1)
            for name, quantity in items:
                if quantity:
                    self._items[name, False][row] += quantity
            times.append((trip.departure, goes_on, pattern))
        self._times[rows] = np.reshape(times, (-1, 3))

    def whole_day(self, name: str) -> float:
        return float(self._items[name, False].sum())

    def trips_with(self, name: str) -> int:
        return int(np.count_nonzero(self._items[name, False]))

    def charged(self, now: float, waiting: Iterable[str]) -> dict[str, float]:
        """The total of each quantity from `now` on.

        An arrival counts until its train goes on, and while its units are `waiting` to be shunted.
        """
        departing, arriving = self._times[:, _DEPARTS] >= now, self._times[:, _GOES_ON] >= now
        arriving[[self._row[name] for name in waiting]] = True
        totals: dict[str, float] = defaultdict(float)
        for (name, at_arrival), quantities in self._items.items():
            totals[name] += float(quantities[arriving if at_arrival else departing].sum())
        return totals

    def patterns(self, now: float) -> dict[Turn, int]:
        """How often each turn pattern is used from `now` on."""
        coming = self._times[self._times[:, _DEPARTS] >= now, _PATTERN]
        counts = np.bincount(coming, minlength=len(self._patterns) + 1).tolist()
        used = [turn for turn, number in self._patterns.items() if counts[number]]
        used.sort(key=attrgetter("station", "from_series", "to_series", "dwell"))
        return {turn: counts[self._patterns[turn]] for turn in used}


def price(
    scenario: Scenario, plan: Plan, breakdown: CostBreakdown
) -> tuple[dict[str, float], Figures, dict[Turn, int]]:
    """The cost by item, the key figures and the turn patterns of a plan.

    A plan that revises the day is charged from its `now` on, and against the reference.
    """
    reference = scenario.reference if plan.now is not None else None
    now = -float("inf") if plan.now is None else plan.now
    timetable, fleet, units = scenario.timetable, scenario.fleet, scenario.fleet.units
    charged = breakdown.charged(
        now, {m.trip for m in plan.moves if m.time >= now and not m.kind.from_yard}
    )
    charged["undone_change"] = sum(
        fleet.composition(plan.units(name)) != composition
        for name, composition in plan.announced.compositions.items()
        if reference and timetable.trips[name].departure >= now and name not in plan.blocked
    )
    late = [timetable.trips[name] for name in plan.delays if name not in plan.blocked]
    charged["delay_minute"] = (
        sum(trip.late[1] for trip in late if trip.arrival >= now and not trip.empty) / 60
    )
    held = sum(time >= now and bool(plan.units(name)) for name, time in plan.holds.items())
    charged["held_train"] = held

    used = [unit for unit, duty in plan.duties(timetable).items() if duty]
    morning = Counter((station, units[unit].type) for unit, station in plan.starts.items())
    wished = reference.evening(fleet, timetable.original or timetable) if reference else morning
    charged["end_deviation"] = (wished - plan.evening(fleet, timetable)).total()
    if plan.now is None:
        stated = Counter((unit.station, unit.type) for unit in units.values() if unit.station)
        charged["start_deviation"] = (stated - morning).total()
        charged["unit_used"] = sum(fleet.type_of(unit).cost for unit in used)
    patterns = breakdown.patterns(now)
    charged["turn_pattern"] = len(patterns)

    costs = plan.terms.applied_to(scenario.costs)
    parts = {name: getattr(costs, name) * quantity for name, quantity in charged.items()}
    figures = Figures(
        trains=len(timetable.trains) - len(plan.workings.runs),
        trips=len(timetable.trips) - len(plan.workings.runs) - len(plan.workings.divisions),
        units=len(used),
        blocked_trips=len(plan.blocked),
        cancelled_trips=round(breakdown.whole_day("cancelled_trip")),
        carriage_km=breakdown.whole_day("carriage_km"),
        seat_shortage_km=breakdown.whole_day("seat_shortage_km"),
        shunting_moves=len(plan.moves),
        end_deviation=int(charged["end_deviation"]),
        cancelled_passenger_km=breakdown.whole_day("cancelled_passenger_km"),
        stranded_trains=len({own.train for own in plan.stranded}),
        held_trains=held,
        empty_runs=breakdown.trips_with("empty_run"),
        empty_km=breakdown.whole_day("empty_km"),
        substituted_trips=breakdown.trips_with("substitute_km"),
        set_swaps=breakdown.trips_with("set_swap"),
    )
    return {name: cost for name, cost in sorted(parts.items()) if cost}, figures, patterns
