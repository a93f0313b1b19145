"""Picks the groups to set free together: those that units can pass between.

This is the relatedness of Shaw ("Using constraint programming and local search methods to solve
vehicle routing problems", CP 1998), measured as the length of a path along trains and stocks.
"""

import heapq
from typing import NamedTuple

import numpy as np

from rescheduler.circulation.graph.structure import NO_EDGE, PORTS, Graph
from rescheduler.solver.arrays import Floats, Ints, Mask
from rescheduler.solver.jit import compiled


class StockIncidence(NamedTuple):
    """The pairs of a group and a stock in which one of its columns has an entry."""

    span: Ints
    """For each group, its first pair and one beyond its last."""
    group: Ints
    stock: Ints
    neighbours: Ints
    """For each pair, the one before and the one after it in time with the same stock, or -1."""


@compiled
def incidence_of(graph: Graph, by_time: Ints) -> StockIncidence:
    count = len(graph.edges)
    span, owner = np.zeros((count, 2), np.int64), np.empty(len(graph.period), np.int64)
    neighbours, latest = np.empty((len(owner), 2), np.int64), np.full(len(graph.shortage), -1)
    stocks, made = np.empty(len(owner), np.int64), 0
    for group in by_time:
        span[group, 0] = made
        for column in range(graph.first_column[group], graph.first_column[group + 1]):
            for entry in range(graph.first_entry[column], graph.first_entry[column + 1]):
                stock = graph.stock[graph.period[entry]]
                if latest[stock] < span[group, 0]:
                    owner[made] = group
                    neighbours[made, 0], neighbours[made, 1] = latest[stock], -1
                    if latest[stock] >= 0:
                        neighbours[latest[stock], 1] = made
                    stocks[made], latest[stock] = stock, made
                    made += 1
        span[group, 1] = made
    return StockIncidence(span, owner[:made].copy(), stocks[:made].copy(), neighbours[:made].copy())


@compiled
def most_related(
    graph: Graph,
    incidence: StockIncidence,
    time: Ints,
    centre: int,
    size: int,
    change: Floats,
    wait: float,
) -> Mask:
    """The `size` groups that are nearest to the centre, by Dijkstra's algorithm.

    Along a train the distance is the time. Through a yard or pool it is `wait` times the time,
    plus the `change` of the group that is reached.
    """
    count = len(time)
    reached = np.zeros(count + len(incidence.group), np.bool_)
    queue = [(0.0, centre)]
    while queue and size:
        distance, node = heapq.heappop(queue)
        if reached[node]:
            continue
        reached[node] = True
        if node < count:
            size -= 1
            for port in range(PORTS):
                if graph.edges[node, port] != NO_EDGE:
                    other = graph.ends[graph.edges[node, port], port // 2]
                    if not reached[other]:
                        heapq.heappush(queue, (distance + abs(time[other] - time[node]), other))
            for pair in range(incidence.span[node, 0], incidence.span[node, 1]):
                if not reached[count + pair]:
                    heapq.heappush(queue, (distance, count + pair))
        else:
            own = incidence.group[node - count]
            if not reached[own]:
                heapq.heappush(queue, (distance + change[own], own))
            for side in range(2):
                pair = incidence.neighbours[node - count, side]
                if pair >= 0 and not reached[count + pair]:
                    apart = abs(time[incidence.group[pair]] - time[own])
                    heapq.heappush(queue, (distance + wait * apart, count + pair))
    return reached[:count]
