"""A first solution in one sweep through the day, without a solver.

The sweep cannot fail: a train can always be stabled where it is able to turn, and a trip without
stock can always be cancelled. It ignores the pools, and turns cut trains by the standard measure.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from rescheduler.circulation.ledger import Ledger
from rescheduler.circulation.model import ARRIVING, DEPARTING, Model
from rescheduler.circulation.options import Way
from rescheduler.circulation.transitions import ABSENT, Field
from rescheduler.highs import Floats, Ints

BORROWING = 30_000.0
"""The sweep's price on each departure from the plan in force: a unit borrowed, or an hour run.

It cannot see who will need a unit later, so it takes no more than planned unless that pays well.
"""


@dataclass(frozen=True)
class _Step:
    """One decision: a connection on offer, or a trip end without any."""

    time: int
    arrivals: list[int]
    departures: list[int]
    linked: Ints
    keeps_together: bool = False


def repair(model: Model, borrowing: float = BORROWING) -> Ints:
    return _Sweep(model, borrowing).run()


class _Sweep:
    def __init__(self, model: Model, borrowing: float) -> None:
        self._model = model
        options = model.options
        edges = np.flatnonzero(
            np.diff(np.column_stack([options.way, options.trips]), axis=0, prepend=-2).any(axis=1)
        )
        self._groups: dict[tuple[int, int], Ints] = defaultdict(lambda: np.zeros(0, dtype=np.int64))
        for first, last in zip(edges.tolist(), [*edges[1:].tolist(), len(options)], strict=False):
            way = int(options.way[first])
            slot = Field.ARRIVES if way in (Way.FINISH, Way.TO_POOL) else Field.DEPARTS
            owner = options.link[first] if way == Way.LINK else options.trips[first, slot]
            self._groups[way, int(owner)] = np.arange(first, last)
        self._steps = sorted(self._list_steps(), key=lambda step: (step.time, len(step.departures)))
        self._outlook = self._look_ahead(borrowing)
        self._inventory = model.inventory.levels(np.zeros(0, dtype=np.int64))
        self._platforms = model.platforms.levels(np.zeros(0, dtype=np.int64))
        self._unplaced = model.fleet * model.plans_afresh
        self._composition = model.in_force.copy()

    def _list_steps(self) -> list[_Step]:
        model, trips = self._model, self._model.trips
        steps = []
        for k, link in enumerate(model.problem.links.connections):
            arrivals = [model.position[t] for t in link.arrivals if t in model.position]
            departures = [model.position[t] for t in link.departures if t in model.position]
            time = min(trips[d].departure for d in departures)
            linked, ends = self._groups[Way.LINK, k], self._groups[Way.FINISH, arrivals[0]]
            stabled = model.options[Field.TO_YARD][ends[model.options_in_force[ends]]].any()
            if stabled and not (link.carries_passengers or link.pooled or model.breaches):
                continue  # The plan in force passes this turnaround over, and so does the sweep.
            if model.options[Field.UNCOUPLED][linked[model.options_in_force[linked]]].any():
                # Other trains may count on the uncoupled units before this one leaves.
                time = min(time, trips[arrivals[0]].arrival)
            steps.append(
                _Step(time, arrivals, departures, linked, model.problem.holds_together(link))
            )
        none = np.zeros(0, dtype=np.int64)
        linked_in = {a for step in steps for a in step.arrivals}
        linked_out = {d for step in steps for d in step.departures}
        for k, trip in enumerate(trips):
            if k not in linked_in:
                steps.append(_Step(trip.arrival, [k], [], none))
            if k not in linked_out and k >= model.first_open:
                steps.append(_Step(trip.departure, [], [k], none))
        return steps

    def _look_ahead(self, borrowing: float) -> Floats:
        """The cost of each option and of the best that can follow it, were stock no limit."""
        model, options = self._model, self._model.options
        counts = model.catalogue.counts
        planned = model.in_force[model.node_trip]
        if model.plans_afresh:
            extra = model.catalogue.size[model.node_composition].astype(np.float64)
        else:
            extra = np.abs(counts[model.node_composition] - counts[planned]).sum(axis=1)
            extra = extra + 0.1 * (model.node_composition != planned)
        # A price on every trip would add up along a duty, so it is spread by running time.
        hours = np.array([(trip.arrival - trip.departure) / 3600 for trip in model.trips])
        own = np.append(model.node_cost + borrowing * extra * hours[model.node_trip], 0.0)
        borrowed = 1 + model.catalogue.size[options[Field.FROM_YARD]]
        price = model.option_cost + borrowing * borrowed * ~model.options_in_force
        ahead = np.append(np.full(len(model.node_cost), np.inf), 0.0)
        outlook = np.zeros(len(options))
        for step in reversed(self._steps):
            afresh = 0.0
            for d in step.departures:
                starts = self._groups[Way.START, d]
                nodes = model.option_nodes[starts, Field.DEPARTS]
                outlook[starts] = price[starts] + own[nodes] + ahead[nodes]
                afresh += outlook[starts[0]] if step.keeps_together else outlook[starts].min()
            nodes = model.option_nodes[step.linked]
            onward = nodes[:, list(DEPARTING)]
            outlook[step.linked] = price[step.linked] + (own[onward] + ahead[onward]).sum(axis=1)
            # The two portions of a combined train share what follows.
            share = 1 / max(1, len(step.arrivals))
            for a in step.arrivals:
                ends = self._groups[Way.FINISH, a]
                outlook[ends] = price[ends]
                ahead[model.option_nodes[ends, Field.ARRIVES]] = price[ends] + share * afresh
            for slot in ARRIVING:
                there = nodes[:, slot] != ABSENT
                np.minimum.at(ahead, nodes[there, slot], share * outlook[step.linked[there]])
        return outlook

    def run(self) -> Ints:
        chosen: list[int] = []
        for step in self._steps:
            chosen += self._decide(step)
        return np.sort(np.array(chosen, dtype=np.int64))

    def _decide(self, step: _Step) -> list[int]:
        options = self._model.options
        matches = step.linked
        for slot in ARRIVING:
            trips = options.trips[matches, slot]
            matches = matches[
                (trips == ABSENT) | (options[slot][matches] == self._composition[trips])
            ]
        link = self._best(matches)

        finishes = [self._groups[Way.FINISH, a] for a in step.arrivals]
        ends = [
            int(option)
            for a, group in zip(step.arrivals, finishes, strict=True)
            for option in group[options[Field.ARRIVES][group] == self._composition[a]]
        ]
        starts = [self._groups[Way.START, d] for d in step.departures]
        if step.keeps_together and self._composition[step.arrivals].any():
            starts = [group[:1] for group in starts]
        if link is not None:
            apart = [*ends, *map(self._start, starts)]
            if len(ends) < len(step.arrivals) or self._outlook[link] <= self._outlook[apart].sum():
                return [self._take(link)]
        taken = [self._take(end) for end in ends]
        return taken + [self._take(self._start(group)) for group in starts]

    def _start(self, starts: Ints) -> int:
        option = self._best(starts)
        assert option is not None, "a cancellation needs no stock"
        return option

    def _best(self, candidates: Ints) -> int | None:
        ranked = candidates[np.argsort(self._outlook[candidates], kind="stable")].tolist()
        return next((option for option in ranked if self._fits(option)), None)

    def _fits(self, option: int) -> bool:
        inventory, types = self._model.inventory, len(self._unplaced)
        for slots, amount in self._entries(inventory, option):
            spare = self._unplaced[inventory.account[slots.start] % types]
            if amount < 0 and self._inventory[slots].min() + spare + amount < 0:
                return False
        match self._entries(self._model.platforms, option):
            case [(taken, _), (freed, _)]:
                return bool(self._platforms[taken.start : freed.start].min() >= 1)
        return True

    def _take(self, option: int) -> int:
        model, inventory = self._model, self._model.inventory
        for slots, amount in self._entries(inventory, option):
            self._inventory[slots] += amount
            if model.plans_afresh and (lacking := -self._inventory[slots].min()) > 0:
                account = inventory.account[slots.start]
                self._inventory[inventory.account == account] += lacking
                self._unplaced[account % len(self._unplaced)] -= lacking
        for slots, amount in self._entries(model.platforms, option):
            self._platforms[slots] += amount
        for slot in DEPARTING:
            if (trip := model.options.trips[option, slot]) != ABSENT:
                self._composition[trip] = model.options.table[option, slot]
        return option

    @staticmethod
    def _entries(ledger: Ledger, option: int) -> list[tuple[slice, float]]:
        """What an option adds to a ledger, each amount with the slots whose level it moves."""
        first, last = ledger.change.indptr[option : option + 2]
        return [
            (slice(slot, ledger.account_end[slot]), amount)
            for slot, amount in zip(
                ledger.change.indices[first:last], ledger.change.data[first:last], strict=True
            )
            if amount
        ]
