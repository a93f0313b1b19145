"""Cuts a smaller graph out of a larger, around a solution that the rest keeps to."""

from typing import NamedTuple

import numpy as np

from rescheduler.circulation.graph.structure import (
    NO_CELL,
    NO_WIRE,
    PORTS,
    Graph,
    Positions,
    Prices,
    firsts,
)
from rescheduler.solver.arrays import Floats, Ints
from rescheduler.solver.jit import compiled


class Part(NamedTuple):
    graph: Graph
    chosen: Ints
    """The solution that it was cut around, in its own rows."""
    choices: Ints
    """What each of its choices is in the whole. Likewise the next three."""
    rows: Ints
    cells: Ints
    slots: Ints

    def then(self, inner: "Part") -> "Part":
        """A part of this part, as a part of the whole."""
        maps = (outer[own] for outer, own in zip(self[2:], inner[2:], strict=True))
        return Part(inner.graph, inner.chosen, *maps)

    def prices(self, of_whole: Prices) -> Prices:
        return Prices(of_whole.slots[self.slots], of_whole.cells[self.cells])

    def put_back(self, rows: Ints, into: Ints) -> Ints:
        """A solution of the whole, changed wherever these rows differ from the chosen ones."""
        changed, whole = rows != self.chosen, into.copy()
        whole[self.choices[changed]] = self.rows[rows[changed]]
        return whole


@compiled
def cut(
    whole: Graph, chosen: Ints, levels: Ints, choices: Ints, regret: Floats, margin: float
) -> Part:
    """Keep these choices, which are in order, with the rows within a margin of the chosen regret.

    Choices and wires that have only one possibility left are dropped, and so are the slots that
    cannot run out.
    """
    rows, first_row = _possible_rows(whole, chosen, choices, regret, margin)
    still_open = first_row[1:] - first_row[:-1] > 1
    rows = rows[np.repeat(still_open, first_row[1:] - first_row[:-1])]
    first_row = firsts((first_row[1:] - first_row[:-1])[still_open])
    choices = choices[still_open]
    own = np.searchsorted(rows, chosen[choices])
    wires, ends, first_cell, cells, cell_in_whole = _rewire(whole, choices, rows, first_row)
    renumbered, slot_in_whole, given = _merge_slots(whole, levels, rows, first_row, own)

    first_entry = np.zeros(len(rows) + 1, np.uint32)
    room = np.int64((whole.first_entry[rows + 1] - whole.first_entry[rows]).sum())
    slot, amount, count = np.empty(room, np.uint32), np.empty(room, np.int64), 0
    for k, row in enumerate(rows):
        for entry in range(whole.first_entry[row], whole.first_entry[row + 1]):
            new = renumbered[whole.slot[entry]]
            if count > first_entry[k] and slot[count - 1] == new:
                amount[count - 1] += whole.amount[entry]
                count -= amount[count - 1] == 0
            else:
                slot[count], amount[count] = new, whole.amount[entry]
                count += 1
        first_entry[k + 1] = count

    account_in_whole = whole.account[slot_in_whole]
    closings = np.flatnonzero(slot_in_whole == whole.first_slot[account_in_whole + 1] - 1)
    first_slot = np.zeros(len(closings) + 1, np.int64)
    first_slot[1:] = closings + 1
    graph = Graph(
        first_row.astype(np.uint32),
        wires,
        ends,
        first_cell.astype(np.uint32),
        cells,
        whole.cost[rows],
        first_entry,
        slot[:count],
        amount[:count],
        first_slot,
        np.repeat(np.arange(len(closings)), first_slot[1:] - first_slot[:-1]),
        given,
        whole.shortage[account_in_whole[closings]],
        whole.surplus[account_in_whole[closings]],
    )
    return Part(graph, own, choices, rows, cell_in_whole, slot_in_whole)


@compiled
def _possible_rows(
    whole: Graph, chosen: Ints, choices: Ints, regret: Floats, margin: float
) -> tuple[Ints, Ints]:
    """Those for which the choice at the other end of each wire has a row too."""
    cells, wires, ends = whole.cells, whole.wires, whole.ends
    inside = np.zeros(len(chosen), np.bool_)
    room = 0
    for choice in choices:
        inside[choice] = True
        room += int(whole.first_row[choice + 1]) - int(whole.first_row[choice])
    # How many rows receive each cell, and how many send it.
    support = np.zeros((2, whole.first_cell[-1]), np.int32)
    rows, first_row, count = np.empty(room, np.int64), np.zeros(len(choices) + 1, np.int64), 0
    for k, choice in enumerate(choices):
        for port in range(PORTS):
            wire, side = wires[choice, port], port // 2
            if wire != NO_WIRE and not inside[ends[wire, side]]:
                support[1 - side, cells[chosen[choice], port]] = 1
        for row in range(whole.first_row[choice], whole.first_row[choice + 1]):
            if regret[row] <= regret[chosen[choice]] + margin:
                rows[count] = row
                count += 1
                for port in range(PORTS):
                    support[port // 2, cells[row, port]] += 1
        first_row[k + 1] = count
    support[:, NO_CELL] = 2**30

    alive, step, changed = np.ones(count, np.bool_), 1, True
    while changed:
        changed = False
        for k in range(0 if step > 0 else count - 1, count if step > 0 else -1, step):
            a, b, c, d = cells[rows[k], 0], cells[rows[k], 1], cells[rows[k], 2], cells[rows[k], 3]
            if alive[k] and min(support[1, a], support[1, b], support[0, c], support[0, d]) == 0:
                alive[k], changed = False, True
                support[0, a] -= 1
                support[0, b] -= 1
                support[1, c] -= 1
                support[1, d] -= 1
        step = -step
    return rows[:count][alive], firsts(alive.astype(np.int64))[first_row]


@compiled
def _rewire(
    whole: Graph, choices: Ints, rows: Ints, first_row: Ints
) -> tuple[Ints, Ints, Ints, Positions, Ints]:
    wires = np.full((len(choices), PORTS), NO_WIRE)
    ends = np.empty((2 * len(choices), 2), np.int64)
    first_cell = np.ones(2 * len(choices) + 1, np.int64)
    cells = np.zeros((len(rows), PORTS), np.uint32)
    cell_in_whole = np.zeros(2 * len(rows) + 1, np.int64)
    new_wire = np.full(len(whole.ends), NO_WIRE, np.int32)
    new_cell = np.zeros(whole.first_cell[-1], np.int32)
    count = 0
    for k, choice in enumerate(choices):
        # A single wire of either kind takes the first port of that kind.
        free_port = [0, 2]
        for port in range(PORTS):
            wire, side = whole.wires[choice, port], port // 2
            if wire == NO_WIRE:
                continue
            if side == 1:
                beyond = first_cell[count]
                for row in rows[first_row[k] : first_row[k + 1]]:
                    if not new_cell[whole.cells[row, port]]:
                        new_cell[whole.cells[row, port]] = beyond
                        cell_in_whole[beyond] = whole.cells[row, port]
                        beyond += 1
                if beyond > first_cell[count] + 1:
                    new_wire[wire], first_cell[count + 1] = count, beyond
                    count += 1
            if new_wire[wire] != NO_WIRE:
                wires[k, free_port[side]], ends[new_wire[wire], 1 - side] = new_wire[wire], k
                for own in range(first_row[k], first_row[k + 1]):
                    cells[own, free_port[side]] = new_cell[whole.cells[rows[own], port]]
                free_port[side] += 1
    return wires, ends[:count], first_cell[: count + 1], cells, cell_in_whole[: first_cell[count]]


@compiled
def reach(graph: Graph, rows: Ints, found: Ints) -> int:
    """How far the rows of one choice can move the levels.

    Fills `found` with the slots that they touch, in order, each with the step that the lowest and
    the highest effect on its account takes there. Returns how many there are.
    """
    first_entry, slot, amount, account = graph.first_entry, graph.slot, graph.amount, graph.account
    count = 0
    for row in rows:
        for entry in range(first_entry[row], first_entry[row + 1]):
            at = count
            while at and found[at - 1, 0] > slot[entry]:
                at -= 1
            if not at or found[at - 1, 0] != slot[entry]:
                for k in range(count, at, -1):
                    found[k, 0] = found[k - 1, 0]
                found[at, 0] = slot[entry]
                count += 1
    for k in range(count):
        found[k, 1], found[k, 2] = 2**30, -(2**30)
    for row in rows:
        entry, effect = first_entry[row], 0
        for k in range(count):
            if k and account[found[k, 0]] != account[found[k - 1, 0]]:
                effect = 0
            if entry < first_entry[row + 1] and slot[entry] == found[k, 0]:
                effect += amount[entry]
                entry += 1
            found[k, 1], found[k, 2] = min(found[k, 1], effect), max(found[k, 2], effect)
    for k in range(count - 1, 0, -1):
        if account[found[k, 0]] == account[found[k - 1, 0]]:
            found[k, 1] -= found[k - 1, 1]
            found[k, 2] -= found[k - 1, 2]
    return count


@compiled
def _merge_slots(
    whole: Graph, levels: Ints, rows: Ints, first_row: Ints, own: Ints
) -> tuple[Ints, Ints, Ints]:
    """The new slot of each old one, an old one for each new, and what each new one is given."""
    size = len(levels)
    # For each slot: the step of the lowest effect of all rows, and what the chosen rows enter.
    lowest, entered = np.zeros(size, np.int64), np.zeros(size, np.int64)
    touched, adds = np.zeros(size, np.bool_), np.zeros(size, np.bool_)
    in_play = np.zeros(len(whole.shortage), np.bool_)
    found = np.empty((size, 3), np.int64)
    for k, mine in enumerate(own):
        for j in range(reach(whole, rows[first_row[k] : first_row[k + 1]], found)):
            touched[found[j, 0]] = in_play[whole.account[found[j, 0]]] = True
            lowest[found[j, 0]] += found[j, 1]
        for entry in range(whole.first_entry[rows[mine]], whole.first_entry[rows[mine] + 1]):
            entered[whole.slot[entry]] += whole.amount[entry]
    for row in rows:
        for entry in range(whole.first_entry[row], whole.first_entry[row + 1]):
            adds[whole.slot[entry]] |= whole.amount[entry] > 0

    renumbered, slot_in_whole = np.empty(size, np.int64), np.empty(size, np.int64)
    given, count = np.empty(size, np.int64), 0
    for account in np.flatnonzero(in_play):
        closing = whole.first_slot[account + 1] - 1
        # `floor` is the least that the rest leaves in the account while the newest slot lasts.
        ours = worst = before = 0
        floor, begun = 0, False
        for slot in range(whole.first_slot[account], closing + 1):
            ours += entered[slot]
            rest = levels[slot] - ours
            if touched[slot] or slot == closing:
                binds = (
                    begun and floor + worst < 0 and (adds[slot] or rest > floor or slot == closing)
                )
                if binds:
                    given[count], before = floor - before, floor
                    count += 1
                if binds or not begun or slot == closing:
                    slot_in_whole[count] = slot
                worst += lowest[slot]
                floor, begun, renumbered[slot] = rest, True, count
            floor = min(floor, rest)
        given[count] = floor - before
        count += 1
    return renumbered, slot_in_whole[:count], given[:count]
