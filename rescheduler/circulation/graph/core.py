"""Solves a core problem: the graph with only its columns of least reduced cost.

Those columns are few, and hold very good solutions (Caprara, Fischetti and Toth, "A heuristic
method for the set covering problem", Operations Research 47, 1999). A column whose reduced cost
exceeds the gap is in no better solution, so leaving it out is reduced-cost fixing.
"""

from collections.abc import Callable

import numpy as np

from rescheduler.circulation.graph.mip import program_of, values_of
from rescheduler.circulation.graph.presolve import infeasible_columns
from rescheduler.circulation.graph.structure import Graph, cost_of, levels_of
from rescheduler.circulation.graph.subproblem import Subproblem, restrict
from rescheduler.solver import highs
from rescheduler.solver.arrays import Floats, Ints, Mask
from rescheduler.solver.deadline import Deadline


def with_columns(graph: Graph, chosen: Ints, columns: Mask) -> Subproblem:
    """The graph with only these columns and those of the chosen solution."""
    barred = np.where(columns, 0.0, 1.0)
    barred[chosen] = 0
    return restrict(graph, chosen, levels_of(graph, chosen), np.arange(len(chosen)), barred, 0.5)


def presolve(subproblem: Subproblem, rounds: int) -> Subproblem:
    """Remove infeasible columns, in up to so many rounds, since each can expose more."""
    for _ in range(rounds):
        if not (barred := infeasible_columns(subproblem.graph)).any():
            break
        subproblem = subproblem.then(with_columns(subproblem.graph, subproblem.chosen, barred == 0))
    return subproblem


def cost(graph: Graph, chosen: Ints) -> float:
    return cost_of(graph, chosen, levels_of(graph, chosen))


def threshold(values: Floats, count: float) -> float:
    """The value below which there are `count` of these values."""
    return float(np.partition(values, int(count))[int(count)]) if count < len(values) else np.inf


def solve_core(
    graph: Graph,
    chosen: Ints,
    columns: Mask,
    deadline: Deadline,
    tolerance: float,
    found: Callable[[Ints], None],
    *,
    presolve_rounds: int,
    lean: bool = True,
) -> float:
    """Branch and bound on these columns, from the chosen solution.

    Each better solution goes to `found`. Returns a lower bound on all solutions within the core.
    """
    core = presolve(with_columns(graph, chosen, columns), presolve_rounds)
    if not len(core.chosen):
        return cost(graph, chosen)
    least = own = cost(core.graph, core.chosen)

    def report(values: Floats) -> None:
        nonlocal least
        taken = np.flatnonzero(values[: len(core.columns)] > 0.5)
        if len(taken) == len(core.chosen) and (total := cost(core.graph, taken)) < least:
            least = total
            found(core.lift(taken, chosen))

    solved = highs.solve(
        program_of(core.graph),
        deadline,
        absolute_gap=tolerance,
        start=values_of(core.graph, core.chosen),
        lean=lean,
        on_solution=report,
    )
    # The starting solution is feasible, so a bound above its cost is a numerical error of HiGHS.
    return cost(graph, chosen) + solved.bound - own if solved.bound <= own + 1e-3 else -np.inf
