"""The core of a graph: its rows of least regret, which are few and hold very good solutions."""

from collections.abc import Callable

import numpy as np

from rescheduler.circulation.graph.mip import columns_of, program_of
from rescheduler.circulation.graph.presolve import hopeless
from rescheduler.circulation.graph.structure import Graph, cost_of, levels_of
from rescheduler.circulation.graph.subproblem import Part, cut
from rescheduler.solver import highs
from rescheduler.solver.arrays import Floats, Ints, Mask
from rescheduler.solver.deadline import Deadline


def only(graph: Graph, chosen: Ints, rows: Mask) -> Part:
    """The graph with these rows, and those of the solution."""
    barred = np.where(rows, 0.0, 1.0)
    barred[chosen] = 0
    return cut(graph, chosen, levels_of(graph, chosen), np.arange(len(chosen)), barred, 0.5)


def tightened(part: Part, rounds: int) -> Part:
    for _ in range(rounds):
        if not (barred := hopeless(part.graph)).any():
            break
        part = part.then(only(part.graph, part.chosen, barred == 0))
    return part


def cost(graph: Graph, chosen: Ints) -> float:
    return cost_of(graph, chosen, levels_of(graph, chosen))


def threshold(regret: Floats, rows: float) -> float:
    """The regret below which there are so many rows."""
    return float(np.partition(regret, int(rows))[int(rows)]) if rows < len(regret) else np.inf


def solve_core(
    graph: Graph,
    chosen: Ints,
    rows: Mask,
    deadline: Deadline,
    tolerance: float,
    found: Callable[[Ints], None],
    *,
    lean: bool = True,
) -> float:
    """Branch and bound on these rows, from a solution. Returns a bound on all their solutions."""
    core = tightened(only(graph, chosen, rows), rounds=5)
    if not len(core.chosen):
        return cost(graph, chosen)
    least = own = cost(core.graph, core.chosen)

    def report(values: Floats) -> None:
        nonlocal least
        taken = np.flatnonzero(values[: len(core.rows)] > 0.5)
        if len(taken) == len(core.chosen) and (total := cost(core.graph, taken)) < least:
            least = total
            found(core.put_back(taken, chosen))

    solved = highs.solve(
        program_of(core.graph),
        deadline,
        absolute_gap=tolerance,
        start=columns_of(core.graph, core.chosen),
        lean=lean,
        on_solution=report,
    )
    # The program has the solution that it started from, whatever HiGHS says of it.
    return cost(graph, chosen) + solved.bound - own if solved.bound <= own + 1e-3 else -np.inf
