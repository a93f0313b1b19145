"""Prices on the ledger, and the Lagrangian bound that they give.

With the ledger priced, only wires tie the choices together. They form a forest, apart from the few
that close a loop of splits and combines; those are priced too. One pass to the roots then finds
the cheapest rows, and any prices give a valid bound.

To raise it, every minimum is softened by a temperature. That makes the bound smooth, with the
expected entries as its gradient and their variance as its curvature. Nesterov's method climbs it,
with longer steps where there is less curvature.
"""

from typing import NamedTuple

import numpy as np

from rescheduler.circulation.graph.structure import (
    NEVER,
    NO_CELL,
    NO_WIRE,
    PORTS,
    Graph,
    Positions,
    Prices,
)
from rescheduler.solver.arrays import Floats, Ints
from rescheduler.solver.jit import compiled

ROOT = -1
FLATTEST = 0.05
"""The least curvature that a step is scaled by."""
LEAPS = 20
MEMORY = 0.95
"""How much of a curvature that has gone is still allowed for, from one step to the next."""


class Forest(NamedTuple):
    order: Positions
    """The choices, each after its parent."""
    up: Ints
    """Of each choice: the port to its parent, or ROOT."""
    up_cell: Positions
    """Of each row: its cell in that port."""
    loose: Positions
    """The cells of the wires that are left out."""


class Pace(NamedTuple):
    """What a climb carries from step to step: for the slots, and then for the loose cells."""

    speed: Floats
    curvature: Floats


@compiled
def span(graph: Graph) -> Forest:
    count, wires, ends = len(graph.wires), graph.wires, graph.ends
    order, up = np.empty(count, np.uint32), np.full(count, ROOT)
    up_cell = np.zeros(len(graph.cost), np.uint32)
    seen, left_out = np.zeros(count, np.bool_), np.ones(len(ends), np.bool_)
    done = found = 0
    for root in range(count):
        if not seen[root]:
            seen[root], order[found] = True, root
            found += 1
        while done < found:
            for port in range(PORTS):
                wire = wires[order[done], port]
                if wire != NO_WIRE and not seen[ends[wire, port // 2]]:
                    child = ends[wire, port // 2]
                    seen[child], order[found], left_out[wire] = True, child, False
                    found += 1
                    up[child] = 0
                    while wires[child, up[child]] != wire:
                        up[child] += 1
                    for row in range(graph.first_row[child], graph.first_row[child + 1]):
                        up_cell[row] = graph.cells[row, up[child]]
            done += 1
    loose, size = np.empty(graph.first_cell[-1], np.uint32), 0
    for wire in range(len(ends)):
        if left_out[wire]:
            for cell in range(graph.first_cell[wire], graph.first_cell[wire + 1]):
                loose[size] = cell
                size += 1
    return Forest(order, up, up_cell, loose[:size])


@compiled
def _gather(
    graph: Graph, forest: Forest, prices: Prices, heat: float, value: Floats, total: Floats
) -> float:
    """From the leaves to the roots. Sets the prices of the cells on the way, and returns the bound.

    Without heat, `value` becomes how much dearer each row is than the best with the same cell
    towards the root. With heat it becomes the row's weight, and `total` that of each cell.
    """
    first_row, wires, _, first_cell, cells, cost, first_entry, slots, amounts = graph[:9]
    order, up, up_cell, _ = forest
    worth, toll = prices
    bound, fading = 0.0, 1 / (16 * heat) if heat else 0.0
    for slot, given in enumerate(graph.given):
        bound -= worth[slot] * given
    for choice in order[::-1]:
        port, first, beyond = up[choice], first_row[choice], first_row[choice + 1]
        low = np.uint32(NO_CELL) if port == ROOT else first_cell[wires[choice, port]]
        high = np.uint32(NO_CELL + 1) if port == ROOT else first_cell[wires[choice, port] + 1]
        for cell in range(low, high):
            toll[cell], total[cell] = 0.0, NEVER
        for row in range(first, beyond):
            own = cost[row] + toll[cells[row, 0]] + toll[cells[row, 1]]
            own -= toll[cells[row, 2]] + toll[cells[row, 3]]
            for entry in range(first_entry[row], first_entry[row + 1]):
                own -= worth[slots[entry]] * amounts[entry]
            value[row], total[up_cell[row]] = own, min(total[up_cell[row]], own)
        for cell in range(low, high):
            toll[cell], total[cell] = total[cell], 0.0
        for row in range(first, beyond):
            own = value[row] - toll[up_cell[row]]
            if heat:
                # Nearly exp(-own / heat), and several times quicker.
                own = max(0.0, 1 - own * fading) ** 16
                total[up_cell[row]] += own
            value[row] = own
        sign = -1.0 if port == 0 or port == 1 else 1.0
        for cell in range(low, high):
            softening = heat * np.log(total[cell]) if total[cell] > 1.0001 else 0.0
            toll[cell] = sign * (toll[cell] - softening)
        if port == ROOT:
            bound += toll[NO_CELL]
            toll[NO_CELL] = 0.0
            for row in range(first, beyond if heat else first):
                value[row] /= total[NO_CELL]
    return bound


@compiled
def _spread(
    graph: Graph, forest: Forest, share: Floats, total: Floats, slope: Floats, variance: Floats
) -> None:
    """From the roots to the leaves: weights become shares, which add up to expected entries."""
    first_row, _, _, _, cells, _, first_entry, slots, amounts = graph[:9]
    order, up, up_cell, loose = forest
    # How much of each cell is received, and how much is sent.
    flow = np.zeros((2, len(total)))
    for slot, given in enumerate(graph.given):
        slope[slot], variance[slot] = -given, 0.0
    for choice in order:
        port = up[choice]
        parent = np.uint32(port < 2)
        for row in range(first_row[choice], first_row[choice + 1]):
            part = share[row]
            if port != ROOT:
                part *= flow[parent, up_cell[row]] / total[up_cell[row]]
            share[row] = part
            if part > 1e-4:
                for each in range(PORTS):
                    flow[each // 2, cells[row, each]] += part
                for entry in range(first_entry[row], first_entry[row + 1]):
                    slope[slots[entry]] -= part * amounts[entry]
                    variance[slots[entry]] += part * (1 - part) * min(amounts[entry] ** 2, 4)
    for k, cell in enumerate(loose):
        received, sent = flow[0, cell], flow[1, cell]
        slope[len(graph.given) + k] = received - sent
        variance[len(graph.given) + k] = received * (1 - received) + sent * (1 - sent)


@compiled
def _project(graph: Graph, worth: Floats, weight: Floats) -> None:
    """To the nearest prices that never rise within an account, by pooling adjacent violators."""
    first_slot, shortage = graph.first_slot, graph.shortage
    size, mass = np.empty(len(worth), np.int64), np.empty(len(worth))
    for account, surplus in enumerate(graph.surplus):
        first, beyond, floor = first_slot[account], first_slot[account + 1], -surplus
        for _ in range(2):
            # Each pool has its mean, size and mass at its last slot.
            for slot in range(first, beyond):
                mean, count, own = worth[slot], 1, weight[slot]
                while slot - count >= first and worth[slot - count] < mean:
                    other = slot - count
                    mean += (worth[other] - mean) * mass[other] / (own + mass[other])
                    count, own = count + size[other], own + mass[other]
                worth[slot], size[slot], mass[slot] = mean, count, own
            slot = beyond - 1
            while slot >= first:
                mean, count = max(worth[slot], floor), size[slot]
                for pooled in range(slot - count + 1, slot + 1):
                    worth[pooled] = mean
                slot -= count
            if worth[first_slot[account + 1] - 1] <= shortage[account]:
                break
            beyond -= 1
            worth[beyond] = floor = shortage[account]


@compiled
def climb(
    graph: Graph,
    forest: Forest,
    prices: Prices,
    pace: Pace,
    heat: float,
    stride: float,
    momenta: Floats,
) -> tuple[Floats, float]:
    """Improve the prices in place, by one step for each of `momenta`.

    Returns each row's share in the relaxation, and by how much the softened bound has risen.
    """
    (worth, toll), (speed, curvature), loose = prices, pace, forest.loose
    share, total = np.empty(len(graph.cost)), np.empty(len(toll))
    slope, weight, was = np.empty(len(speed)), np.empty(len(speed)), np.empty(len(speed))
    slots, soft = len(worth), np.empty(len(momenta))
    for step, momentum in enumerate(momenta):
        for k in range(slots):
            was[k] = worth[k]
            worth[k] += momentum * speed[k]
        for k, cell in enumerate(loose):
            was[slots + k] = toll[cell]
            toll[cell] += momentum * speed[slots + k]
        soft[step] = _gather(graph, forest, prices, heat, share, total)
        _spread(graph, forest, share, total, slope, weight)
        for k in range(len(speed)):
            curvature[k] = max(weight[k], MEMORY * curvature[k])
            weight[k] = curvature[k] + FLATTEST
            slope[k] *= stride * heat / weight[k]
        for k in range(slots):
            worth[k] += slope[k]
        _project(graph, worth, weight)
        for k in range(slots):
            speed[k] = worth[k] - was[k]
        for k, cell in enumerate(loose):
            toll[cell] += slope[slots + k]
            speed[slots + k] = toll[cell] - was[slots + k]
    return share, soft[-1] - soft[0]


@compiled
def leap(graph: Graph, forest: Forest, prices: Prices, way: Floats, heat: float) -> None:
    """Move the slots and loose cells along `way`, ever further, while the softened bound rises."""
    (worth, toll), loose, slots = prices, forest.loose, len(prices.slots)
    start, weight = np.concatenate((worth, toll[loose])), np.ones(slots)
    value, total = np.empty(len(graph.cost)), np.empty(len(toll))
    best, highest, length = start.copy(), -NEVER, 0.0
    for _ in range(LEAPS):
        tried = start + length * way
        _project(graph, tried[:slots], weight)
        worth[:], toll[loose] = tried[:slots], tried[slots:]
        bound = _gather(graph, forest, prices, heat, value, total)
        if bound <= highest:
            break
        best[:], highest, length = tried, bound, max(2 * length, 0.5)
    worth[:], toll[loose] = best[:slots], best[slots:]
    _gather(graph, forest, prices, heat, value, total)


@compiled
def regrets(graph: Graph, forest: Forest, prices: Prices) -> tuple[float, Floats]:
    """The bound, and by how much it would rise if each row had to be taken."""
    cells, first_row = graph.cells, graph.first_row
    order, up, up_cell, _ = forest
    regret = np.empty(len(graph.cost))
    bound = _gather(graph, forest, prices, 0.0, regret, np.empty(len(prices.cells)))
    least = np.full((2, len(prices.cells)), NEVER)
    for choice in order:
        for row in range(first_row[choice], first_row[choice + 1]):
            if up[choice] != ROOT:
                regret[row] += least[np.uint32(up[choice] < 2), up_cell[row]]
            for port in range(PORTS):
                cell = cells[row, port]
                least[port // 2, cell] = min(least[port // 2, cell], regret[row])
    return bound, regret
