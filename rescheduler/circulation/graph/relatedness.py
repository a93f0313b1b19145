"""Which choices to set free together: those that stock can pass between."""

import heapq
from typing import NamedTuple

import numpy as np

from rescheduler.circulation.graph.structure import NO_WIRE, PORTS, Graph
from rescheduler.solver.arrays import Floats, Ints, Mask
from rescheduler.solver.jit import compiled


class Contacts(NamedTuple):
    """A contact is between a choice and an account that it can make an entry in."""

    span: Ints
    """Of each choice: its first contact, and one beyond its last."""
    choice: Ints
    account: Ints
    neighbours: Ints
    """The contact before it and the one after it with the same account, or -1."""


@compiled
def contacts_of(graph: Graph, by_time: Ints) -> Contacts:
    count = len(graph.wires)
    span, owner = np.zeros((count, 2), np.int64), np.empty(len(graph.slot), np.int64)
    neighbours, latest = np.empty((len(owner), 2), np.int64), np.full(len(graph.shortage), -1)
    accounts, made = np.empty(len(owner), np.int64), 0
    for choice in by_time:
        span[choice, 0] = made
        for row in range(graph.first_row[choice], graph.first_row[choice + 1]):
            for entry in range(graph.first_entry[row], graph.first_entry[row + 1]):
                account = graph.account[graph.slot[entry]]
                if latest[account] < span[choice, 0]:
                    owner[made], neighbours[made, 0], neighbours[made, 1] = (
                        choice,
                        latest[account],
                        -1,
                    )
                    if latest[account] >= 0:
                        neighbours[latest[account], 1] = made
                    accounts[made], latest[account] = account, made
                    made += 1
        span[choice, 1] = made
    return Contacts(span, owner[:made].copy(), accounts[:made].copy(), neighbours[:made].copy())


@compiled
def nearest(
    graph: Graph,
    contacts: Contacts,
    time: Ints,
    centre: int,
    size: int,
    change: Floats,
    wait: float,
) -> Mask:
    """So many choices around a centre, by Dijkstra's method.

    Along a train the distance is the time. Through a yard or pool it is `wait` times the time,
    and the `change` of the choice that is reached.
    """
    count = len(time)
    reached = np.zeros(count + len(contacts.choice), np.bool_)
    queue = [(0.0, centre)]
    while queue and size:
        distance, node = heapq.heappop(queue)
        if reached[node]:
            continue
        reached[node] = True
        if node < count:
            size -= 1
            for port in range(PORTS):
                if graph.wires[node, port] != NO_WIRE:
                    other = graph.ends[graph.wires[node, port], port // 2]
                    if not reached[other]:
                        heapq.heappush(queue, (distance + abs(time[other] - time[node]), other))
            for contact in range(contacts.span[node, 0], contacts.span[node, 1]):
                if not reached[count + contact]:
                    heapq.heappush(queue, (distance, count + contact))
        else:
            own = contacts.choice[node - count]
            if not reached[own]:
                heapq.heappush(queue, (distance + change[own], own))
            for side in range(2):
                contact = contacts.neighbours[node - count, side]
                if contact >= 0 and not reached[count + contact]:
                    apart = abs(time[contacts.choice[contact]] - time[own])
                    heapq.heappush(queue, (distance + wait * apart, count + contact))
    return reached[:count]
