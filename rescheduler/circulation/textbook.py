"""TAM with flexible turnarounds, as one integer program, as in Leijte (2012).

Tests and benchmarks compare the fast method with it.

The equation numbers are the paper's. Starters and finishers are connections there, and so are
among the Z here. `Balance.step` turns a level into its change since the event before, which keeps
(3.7), (3.28) and (3.30) linear in size.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import multiply
from scipy import sparse

from rescheduler.circulation.model.arcs import ArcKind
from rescheduler.circulation.model.balance import incidence
from rescheduler.circulation.model.model import Model
from rescheduler.circulation.model.transitions import Field
from rescheduler.circulation.search.incumbent import Incumbent
from rescheduler.solver import highs
from rescheduler.solver.arrays import Floats
from rescheduler.solver.highs import Program


def formulate(model: Model, arc_cost: Floats) -> tuple[cp.Problem, cp.Variable]:
    """The model, and the variable that holds Z, Y and W."""
    costs = model.problem.scenario.costs
    inventory, pool, platforms = model.inventory, model.pool, model.platforms
    way = model.arcs.kind

    X = cp.Variable(len(model.node_trip), boolean=True)  # (3.11)
    arcs = cp.Variable(len(way), boolean=True)  # (3.14), (3.32), (3.33)
    is_Y, is_W = way == ArcKind.TO_POOL, way == ArcKind.FROM_POOL
    Z, Y, W = (multiply(kind, arcs) for kind in (~(is_Y | is_W), is_Y, is_W))
    I_c = cp.Variable(len(inventory), nonneg=True)  # (3.12)
    I_end = I_c[np.flatnonzero(inventory.closes)]  # (3.8), (3.29)
    missing = cp.Variable(len(model.yards), nonneg=True)

    C = (-inventory.change).maximum(0) @ (Z + W)  # (3.5), (3.26)
    U = inventory.change.maximum(0) @ (Z + Y)  # (3.6), (3.27)
    cost = model.node_cost @ X + arc_cost @ arcs + costs.end_deviation * missing.sum()
    opened = np.flatnonzero(model.is_open)
    constraints = [
        model.of_trip @ X == 1,  # (3.2)
        model.leaves @ (Z + Y) == X,  # (3.3), (3.24)
        X[opened] == model.enters[opened] @ (Z + W),  # (3.4), (3.25)
    ]

    # Where a train runs on with passengers and its units leave it, they are put off or change sets.
    handovers = model.handovers
    link, i, j = np.nonzero(handovers.pairs)
    if len(link):
        a, d = model.joined[link, i], model.joined[link, 2 + j]
        ends = model.apart(Field.ARRIVES, runs=True)[a] @ (Z + Y)
        put_off, swap = (cp.Variable(len(link), nonneg=True) for _ in range(2))
        cost += handovers.put_off[link, i, j] @ put_off + handovers.swap[link, i, j] @ swap
        constraints += [
            put_off >= ends + model.apart(Field.DEPARTS, runs=False)[d] @ Z - 1,
            swap >= ends + model.apart(Field.DEPARTS, runs=True)[d] @ (Z + W) - 1,
            ends == put_off + swap,
            multiply(handovers.together[link], swap) == 0,
        ]

    if model.plans_afresh:
        I_start = cp.Variable(len(model.yards), nonneg=True)  # (3.13)
        idle = cp.Variable(len(model.yards), nonneg=True)
        moved = cp.Variable(len(model.yards), nonneg=True)
        yards = np.arange(len(model.yards))
        first = incidence(np.flatnonzero(inventory.opens), yards, (len(inventory), len(yards)))
        cost += model.unit_cost @ I_start + costs.start_deviation * moved.sum()
        constraints += [
            inventory.step @ I_c == first @ I_start + U - C,  # (3.7)
            model.of_type @ (I_start + idle) == model.fleet,
            I_start + idle + moved >= model.wished_start,  # (3.9), priced
            I_end + missing >= I_start,  # (3.10), priced
        ]
    else:
        constraints += [
            inventory.step @ I_c == inventory.given + U - C,  # (3.7), (3.9)
            I_end + missing >= model.wished_end,  # (3.10), priced
        ]

    if len(pool):
        P = cp.Variable(len(pool), nonneg=True)  # (3.31)
        constraints += [
            pool.step @ P == pool.change @ (Y + W),  # (3.28)
            P[np.flatnonzero(pool.closes)] == 0,  # A train that nothing takes is a finisher.
        ]
    if len(platforms):
        free = cp.Variable(len(platforms), nonneg=True)
        constraints.append(
            platforms.step @ free == platforms.given + platforms.change @ (Z + Y + W)  # (3.30)
        )
    if len(model.patterns):
        used = cp.Variable(len(model.patterns), nonneg=True)
        cost += costs.turn_pattern * used.sum()  # (3.34)
        constraints.append(model.patterns.covers @ used >= model.patterns.turns @ (Z + Y))
    return cp.Problem(cp.Minimize(cost), constraints), arcs  # (3.1)


def solve_whole(incumbent: Incumbent) -> None:
    """Hand cvxpy's matrices to HiGHS directly, so that each incumbent is seen as it is found."""
    model = incumbent.model
    while not incumbent.deadline.expired:
        penalties = incumbent.penalties
        problem, arcs = formulate(model, model.arc_cost + penalties.cost)
        program, columns = _compile(problem, arcs, model.settled_cost)
        highs.solve(
            program,
            incumbent.deadline,
            gap=incumbent.gap,
            on_solution=lambda values: incumbent.submit(np.flatnonzero(values[columns] > 0.5)),  # noqa: B023
            on_bound=lambda bound: incumbent.update_bound(bound, penalties),  # noqa: B023
        )
        incumbent.wait_for_penalties(penalties)


def _compile(problem: cp.Problem, arcs: cp.Variable, offset: float) -> tuple[Program, slice]:
    data: dict[str, Any] = problem.get_problem_data(cp.HIGHS)[0]
    size, limits = len(data["c"]), data["b"]
    integer = np.zeros(size, dtype=bool)
    integer[data["bool_vars_idx"]] = True
    lower, upper = data["lower_bounds"], data["upper_bounds"]
    first = data[cp.settings.PARAM_PROB].var_id_to_col[arcs.id]
    program = Program(
        cost=data["c"],
        matrix=sparse.csc_array(data["A"]),
        row_lower=np.where(np.arange(len(limits)) < data["dims"].zero, limits, -np.inf),
        row_upper=limits,
        lower=np.where(integer, 0.0, -np.inf if lower is None else lower),
        upper=np.where(integer, 1.0, np.inf if upper is None else upper),
        integer=integer,
        offset=offset,
    )
    return program, slice(first, first + arcs.size)
