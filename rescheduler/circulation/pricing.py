"""Prices every composition of every trip, given prices on the yards, pools and platforms.

With those prices in the costs (a Lagrangian relaxation), all that ties the trips together is that
the two ends of a trip agree on its composition. Along a chain of trips that is a shortest path.
Splits and combines close loops, so costs are passed forwards and backwards a few times, each
branch taking a share: sequential reweighted message passing (Kolmogorov). Every pass keeps the
total cost of each solution as it is, so the sum of the cheapest choices is always a valid bound.
"""

from copy import copy
from dataclasses import dataclass

import numpy as np

from rescheduler.circulation.compositions import EMPTY
from rescheduler.circulation.model import Model
from rescheduler.circulation.options import Way
from rescheduler.circulation.transitions import ABSENT
from rescheduler.highs import Floats, Ints

_SIGN = np.array([1.0, 1.0, -1.0, -1.0])
"""How a trip's shifted cost counts in each slot of a junction: two arriving, two departing."""


@dataclass(frozen=True)
class _Batch:
    """Ends of different junctions that do not wait for each other, and are priced at once."""

    junctions: Ints
    slot: Ints
    trips: Ints
    share: Floats
    options: Ints
    cells: Ints
    target: Ints


@dataclass(frozen=True)
class Priced:
    bound: float
    """The least total of the option costs that were given."""
    regret: Floats
    """For each node, about how much dearer the best solution through it is."""


class Pricer:
    """A junction is a connection on offer, or a trip end without one."""

    def __init__(self, model: Model) -> None:
        self._model = model
        options, trips, width = model.options, len(model.trips), len(model.catalogue)
        links = model.problem.links.connections
        slots = [
            [model.position.get(t, ABSENT) for t in (*c.arrivals, "")[:2] + (*c.departures, "")[:2]]
            for c in links
        ]
        ended = {t for row in slots for t in row[:2]}
        begun = {t for row in slots for t in row[2:]}
        slots += [[t, ABSENT, ABSENT, ABSENT] for t in range(trips) if t not in ended]
        slots += [
            [ABSENT, ABSENT, t, ABSENT] for t in range(model.first_open, trips) if t not in begun
        ]
        self._slots = np.array(slots, dtype=np.int64)
        self._together = np.zeros(len(slots), dtype=bool)
        self._together[: len(links)] = [model.problem.holds_together(link) for link in links]
        # Costs are kept in a table of trips by compositions, with a last row for absent trips.
        self._cells = np.where(
            options.trips == ABSENT, trips * width, options.trips * width + options.table[:, :4]
        )
        self._shift = np.zeros((trips + 1, width))
        self._ceiling = 5 * model.conflict_price
        self._linked = np.flatnonzero(options.way == Way.LINK)
        self._linked_cells = self._cells[self._linked].T.copy()
        self._loose_in = np.flatnonzero((options.way == Way.FINISH) | (options.way == Way.TO_POOL))
        self._loose_out = np.flatnonzero(
            (options.way == Way.START) | (options.way == Way.FROM_POOL)
        )
        self._first = np.searchsorted(options.link[self._linked], np.arange(len(slots) + 1))
        self._forwards = self._batches((2, 3), (0, 1), range(model.first_open, trips))
        self._backwards = self._batches((0, 1), (2, 3), range(trips - 1, model.first_open - 1, -1))

    def copy(self) -> "Pricer":
        other = copy(self)
        other._shift = self._shift.copy()
        return other

    def _batches(self, own: tuple[int, int], other: tuple[int, int], order: range) -> list[_Batch]:
        rows = self._slots.tolist()
        home = {row[s]: (j, s) for j, row in enumerate(rows) for s in own if row[s] != ABSENT}
        depth: dict[int, int] = {}
        levels: list[list[tuple[int, int, int, float]]] = []
        for trip in order:
            junction, slot = home[trip]
            row = rows[junction]
            sibling = row[own[0] + own[1] - slot]
            depth[trip] = 1 + max(depth.get(t, -1) for t in (sibling, *(row[s] for s in other)))
            if depth[trip] == len(levels):
                levels.append([])
            first_of_two = sibling >= self._model.first_open and sibling not in depth
            levels[depth[trip]].append((junction, slot, trip, 0.5 if first_of_two else 1.0))
        batches = []
        for level in levels:
            junctions, slots, trips = np.array([end[:3] for end in level], dtype=np.int64).T
            sizes = self._first[junctions + 1] - self._first[junctions]
            end = np.repeat(np.arange(len(level)), sizes)
            within = np.arange(len(end)) - (sizes.cumsum() - sizes)[end]
            options = self._linked[self._first[junctions][end] + within]
            target = end * self._shift.shape[1] + self._model.options.table[options, slots[end]]
            share = np.array([end[3] for end in level])[:, None]
            batches.append(
                _Batch(
                    junctions, slots, trips, share, options, self._cells[options].T.copy(), target
                )
            )
        return batches

    def price(self, cost: Floats, passes: int = 3) -> Priced:
        """Starts from where the last call ended, so that few passes do when prices move little."""
        loose = np.full((2, *self._shift.shape), np.inf)
        loose[:, -1, EMPTY] = 0
        for side, options in enumerate((self._loose_in, self._loose_out)):
            np.minimum.at(loose[side].reshape(-1), self._cells[options, 2 * side], cost[options])
        regret = np.zeros_like(self._shift)
        for _ in range(passes):
            for batches, sign in ((self._backwards, -1), (self._forwards, 1)):
                for batch in batches:
                    margin = self._margins(batch, cost, loose)
                    margin = np.minimum(margin - margin.min(axis=1, keepdims=True), self._ceiling)
                    self._shift[batch.trips] += sign * batch.share * margin
                    regret[batch.trips] = margin
        best = self._apart(np.arange(len(self._slots)), loose)
        linked = cost[self._linked] + self._shifted(self._linked_cells)
        np.minimum.at(best, self._model.options.link[self._linked], linked)
        return Priced(
            float(best.sum()), regret[self._model.node_trip, self._model.node_composition]
        )

    def _shifted(self, cells: Ints) -> Floats:
        arrives, arrives_2, departs, departs_2 = self._shift.take(cells)
        shifted: Floats = arrives + arrives_2 - departs - departs_2
        return shifted

    def _ends(self, junctions: Ints, loose: Floats) -> Floats:
        """The cost of each composition at each end of these junctions, by way of yard or pool."""
        trips = self._slots[junctions]
        ends: Floats = loose[[0, 0, 1, 1], trips] + _SIGN[:, None] * self._shift[trips]
        return ends

    def _apart(self, junctions: Ints, loose: Floats) -> Floats:
        ends = self._ends(junctions, loose)
        best, empty = ends.min(axis=2), ends[:, :, EMPTY]
        one_side = np.minimum(
            best[:, :2].sum(axis=1) + empty[:, 2:].sum(axis=1),
            empty[:, :2].sum(axis=1) + best[:, 2:].sum(axis=1),
        )
        apart: Floats = np.where(self._together[junctions], one_side, best.sum(axis=1))
        return apart

    def _margins(self, batch: _Batch, cost: Floats, loose: Floats) -> Floats:
        """The least cost of each junction, for each composition at the end being priced."""
        ends = self._ends(batch.junctions, loose)
        best, empty = ends.min(axis=2), ends[:, :, EMPTY]
        row, slot = np.arange(len(ends)), batch.slot
        # A train with passengers comes apart only if nothing arrives, or nothing departs.
        bound = np.where(self._together[batch.junctions, None], empty, best)
        sibling, across, across_2 = slot ^ 1, slot ^ 2, slot ^ 3
        runs = best[row, sibling] + bound[row, across] + bound[row, across_2]
        idle = bound[row, sibling] + best[row, across] + best[row, across_2]
        margins: Floats = ends[row, slot] + runs[:, None]
        margins[:, EMPTY] = empty[row, slot] + np.minimum(runs, idle)
        linked = cost[batch.options] + self._shifted(batch.cells)
        np.minimum.at(margins.reshape(-1), batch.target, linked)
        return margins
