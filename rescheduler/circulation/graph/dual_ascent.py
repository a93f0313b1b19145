"""The compiled loops that evaluate the Lagrangian bound and raise it.

With multipliers on the stocks, only edges tie the groups together. They form a forest, apart from
the few that close a loop of splits and combines, which get multipliers too. Dynamic programming
from the leaves to the roots then finds the cheapest columns, and any multipliers give a valid bound
(Fisher, "The Lagrangian relaxation method for solving integer programming problems", Management
Science 27, 1981).

To raise the bound, every minimum is replaced by a log-sum-exp at some temperature (Nesterov,
"Smooth minimization of non-smooth functions", Mathematical Programming 103, 2005). The two passes
are then the sum-product algorithm (Kschischang, Frey and Loeliger, "Factor graphs and the
sum-product algorithm", IEEE Transactions on Information Theory 47, 2001). The smoothed bound has
the expected entries as its gradient, and their variance as its curvature. An accelerated projected
gradient method maximises it, with longer steps where there is less curvature (Beck and Teboulle,
"A fast iterative shrinkage-thresholding algorithm for linear inverse problems", SIAM Journal on
Imaging Sciences 2, 2009).
"""

from typing import NamedTuple

import numpy as np

from rescheduler.circulation.graph.structure import (
    NEVER,
    NO_EDGE,
    NO_STATE,
    PORTS,
    Graph,
    Multipliers,
    Positions,
)
from rescheduler.solver.arrays import Floats, Ints
from rescheduler.solver.jit import compiled

ROOT = -1


class Forest(NamedTuple):
    """A spanning forest of the graph."""

    order: Positions
    """The groups, each after its parent."""
    up: Ints
    """For each group, the port that leads to its parent, or ROOT."""
    up_state: Positions
    """For each column, its state in that port."""
    non_tree: Positions
    """The states of the edges that are not in the forest."""


class MomentumState(NamedTuple):
    """What the ascent carries from step to step, for the periods and then the non-tree states."""

    velocity: Floats
    curvature: Floats


@compiled
def spanning_forest(graph: Graph) -> Forest:
    count, edges, ends = len(graph.edges), graph.edges, graph.ends
    order, up = np.empty(count, np.uint32), np.full(count, ROOT)
    up_state = np.zeros(len(graph.cost), np.uint32)
    seen, left_out = np.zeros(count, np.bool_), np.ones(len(ends), np.bool_)
    done = found = 0
    for root in range(count):
        if not seen[root]:
            seen[root], order[found] = True, root
            found += 1
        while done < found:
            for port in range(PORTS):
                edge = edges[order[done], port]
                if edge != NO_EDGE and not seen[ends[edge, port // 2]]:
                    child = ends[edge, port // 2]
                    seen[child], order[found], left_out[edge] = True, child, False
                    found += 1
                    up[child] = 0
                    while edges[child, up[child]] != edge:
                        up[child] += 1
                    for column in range(graph.first_column[child], graph.first_column[child + 1]):
                        up_state[column] = graph.states[column, up[child]]
            done += 1
    non_tree, size = np.empty(graph.first_state[-1], np.uint32), 0
    for edge in range(len(ends)):
        if left_out[edge]:
            for state in range(graph.first_state[edge], graph.first_state[edge + 1]):
                non_tree[size] = state
                size += 1
    return Forest(order, up, up_state, non_tree[:size])


@compiled
def _upward_pass(
    graph: Graph,
    forest: Forest,
    multipliers: Multipliers,
    temperature: float,
    value: Floats,
    total: Floats,
) -> float:
    """Go from the leaves to the roots, and return the bound.

    The messages along the tree edges are left in `multipliers.coupling`. At temperature 0, `value`
    becomes how much dearer each column is than the best with the same state towards the root.
    Otherwise it becomes the column's weight, and `total` the weight of each state.
    """
    first_column, edges, _, first_state, states, cost, first_entry, periods, amounts = graph[:9]
    order, up, up_state, _ = forest
    inventory, coupling = multipliers
    bound, fading = 0.0, 1 / (16 * temperature) if temperature else 0.0
    for period, given in enumerate(graph.given):
        bound -= inventory[period] * given
    for group in order[::-1]:
        port, first, beyond = up[group], first_column[group], first_column[group + 1]
        low = np.uint32(NO_STATE) if port == ROOT else first_state[edges[group, port]]
        high = np.uint32(NO_STATE + 1) if port == ROOT else first_state[edges[group, port] + 1]
        for state in range(low, high):
            coupling[state], total[state] = 0.0, NEVER
        for column in range(first, beyond):
            own = cost[column] + coupling[states[column, 0]] + coupling[states[column, 1]]
            own -= coupling[states[column, 2]] + coupling[states[column, 3]]
            for entry in range(first_entry[column], first_entry[column + 1]):
                own -= inventory[periods[entry]] * amounts[entry]
            value[column], total[up_state[column]] = own, min(total[up_state[column]], own)
        for state in range(low, high):
            coupling[state], total[state] = total[state], 0.0
        for column in range(first, beyond):
            own = value[column] - coupling[up_state[column]]
            if temperature:
                # This is nearly exp(-own / temperature), and several times quicker.
                own = max(0.0, 1 - own * fading) ** 16
                total[up_state[column]] += own
            value[column] = own
        sign = -1.0 if port == 0 or port == 1 else 1.0
        for state in range(low, high):
            smoothing = temperature * np.log(total[state]) if total[state] > 1.0001 else 0.0
            coupling[state] = sign * (coupling[state] - smoothing)
        if port == ROOT:
            bound += coupling[NO_STATE]
            coupling[NO_STATE] = 0.0
            for column in range(first, beyond if temperature else first):
                value[column] /= total[NO_STATE]
    return bound


@compiled
def _downward_pass(
    graph: Graph,
    forest: Forest,
    marginal: Floats,
    total: Floats,
    gradient: Floats,
    variance: Floats,
) -> None:
    """Go from the roots to the leaves, turning the weights in `marginal` into marginals.

    The expected entries go into `gradient`, and their variance into `variance`.
    """
    first_column, _, _, _, states, _, first_entry, periods, amounts = graph[:9]
    order, up, up_state, non_tree = forest
    # How much of each state is received, and how much is sent.
    flow = np.zeros((2, len(total)))
    for period, given in enumerate(graph.given):
        gradient[period], variance[period] = -given, 0.0
    for group in order:
        port = up[group]
        parent = np.uint32(port < 2)
        for column in range(first_column[group], first_column[group + 1]):
            taken = marginal[column]
            if port != ROOT:
                taken *= flow[parent, up_state[column]] / total[up_state[column]]
            marginal[column] = taken
            if taken > 1e-4:
                for each in range(PORTS):
                    flow[each // 2, states[column, each]] += taken
                for entry in range(first_entry[column], first_entry[column + 1]):
                    gradient[periods[entry]] -= taken * amounts[entry]
                    variance[periods[entry]] += taken * (1 - taken) * min(amounts[entry] ** 2, 4)
    for k, state in enumerate(non_tree):
        received, sent = flow[0, state], flow[1, state]
        gradient[len(graph.given) + k] = received - sent
        variance[len(graph.given) + k] = received * (1 - received) + sent * (1 - sent)


@compiled
def _project(graph: Graph, inventory: Floats, weight: Floats) -> None:
    """Project onto the multipliers that never rise within a stock.

    This is weighted isotonic regression by pooling adjacent violators (Best and Chakravarti,
    "Active set algorithms for isotonic regression", Mathematical Programming 47, 1990). The
    multiplier of the final period is held between the costs of a surplus and of a shortage.
    """
    first_period, shortage = graph.first_period, graph.shortage
    size, mass = np.empty(len(inventory), np.int64), np.empty(len(inventory))
    for stock, surplus in enumerate(graph.surplus):
        first, beyond, floor = first_period[stock], first_period[stock + 1], -surplus
        for _ in range(2):
            # Each pooled run keeps its mean, size and mass at its last period.
            for period in range(first, beyond):
                mean, count, own = inventory[period], 1, weight[period]
                while period - count >= first and inventory[period - count] < mean:
                    other = period - count
                    mean += (inventory[other] - mean) * mass[other] / (own + mass[other])
                    count, own = count + size[other], own + mass[other]
                inventory[period], size[period], mass[period] = mean, count, own
            period = beyond - 1
            while period >= first:
                mean, count = max(inventory[period], floor), size[period]
                for pooled in range(period - count + 1, period + 1):
                    inventory[pooled] = mean
                period -= count
            if inventory[first_period[stock + 1] - 1] <= shortage[stock]:
                break
            beyond -= 1
            inventory[beyond] = floor = shortage[stock]


@compiled
def ascend(
    graph: Graph,
    forest: Forest,
    multipliers: Multipliers,
    carried: MomentumState,
    temperature: float,
    step_size: float,
    momenta: Floats,
    min_curvature: float,
    curvature_memory: float,
) -> tuple[Floats, float]:
    """Improve the multipliers in place, by one gradient step for each of `momenta`.

    Returns each column's marginal, and by how much the smoothed bound has risen.
    """
    (inventory, coupling), (velocity, curvature), non_tree = multipliers, carried, forest.non_tree
    marginal, total = np.empty(len(graph.cost)), np.empty(len(coupling))
    size = len(velocity)
    gradient, weight, previous = np.empty(size), np.empty(size), np.empty(size)
    periods, smoothed = len(inventory), np.empty(len(momenta))
    for step, momentum in enumerate(momenta):
        for k in range(periods):
            previous[k] = inventory[k]
            inventory[k] += momentum * velocity[k]
        for k, state in enumerate(non_tree):
            previous[periods + k] = coupling[state]
            coupling[state] += momentum * velocity[periods + k]
        smoothed[step] = _upward_pass(graph, forest, multipliers, temperature, marginal, total)
        _downward_pass(graph, forest, marginal, total, gradient, weight)
        for k in range(size):
            curvature[k] = max(weight[k], curvature_memory * curvature[k])
            weight[k] = curvature[k] + min_curvature
            gradient[k] *= step_size * temperature / weight[k]
        for k in range(periods):
            inventory[k] += gradient[k]
        _project(graph, inventory, weight)
        for k in range(periods):
            velocity[k] = inventory[k] - previous[k]
        for k, state in enumerate(non_tree):
            coupling[state] += gradient[periods + k]
            velocity[periods + k] = coupling[state] - previous[periods + k]
    return marginal, smoothed[-1] - smoothed[0]


@compiled
def line_search(
    graph: Graph,
    forest: Forest,
    multipliers: Multipliers,
    direction: Floats,
    temperature: float,
    trials: int,
) -> None:
    """Move the multipliers along a direction, doubling the step while the smoothed bound rises."""
    inventory, coupling = multipliers
    non_tree, periods = forest.non_tree, len(inventory)
    start, weight = np.concatenate((inventory, coupling[non_tree])), np.ones(periods)
    value, total = np.empty(len(graph.cost)), np.empty(len(coupling))
    best, highest, length = start.copy(), -NEVER, 0.0
    for _ in range(trials):
        tried = start + length * direction
        _project(graph, tried[:periods], weight)
        inventory[:], coupling[non_tree] = tried[:periods], tried[periods:]
        bound = _upward_pass(graph, forest, multipliers, temperature, value, total)
        if bound <= highest:
            break
        best[:], highest, length = tried, bound, max(2 * length, 0.5)
    inventory[:], coupling[non_tree] = best[:periods], best[periods:]
    _upward_pass(graph, forest, multipliers, temperature, value, total)


@compiled
def reduced_costs(graph: Graph, forest: Forest, multipliers: Multipliers) -> tuple[float, Floats]:
    """The exact bound, and by how much it would rise if each column had to be taken.

    Strictly these are min-marginals, which allow for the best choice in all other groups.
    """
    states, first_column = graph.states, graph.first_column
    order, up, up_state, _ = forest
    reduced_cost = np.empty(len(graph.cost))
    bound = _upward_pass(
        graph, forest, multipliers, 0.0, reduced_cost, np.empty(len(multipliers.coupling))
    )
    least = np.full((2, len(multipliers.coupling)), NEVER)
    for group in order:
        for column in range(first_column[group], first_column[group + 1]):
            if up[group] != ROOT:
                reduced_cost[column] += least[np.uint32(up[group] < 2), up_state[column]]
            for port in range(PORTS):
                state = states[column, port]
                least[port // 2, state] = min(least[port // 2, state], reduced_cost[column])
    return bound, reduced_cost
