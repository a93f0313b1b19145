"""The boundary with HiGHS: the only module that touches highspy."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from rescheduler.solver.arrays import Floats, Mask
from rescheduler.solver.deadline import Deadline

_STATUS = highspy.HighsModelStatus
_PROBING = 1 << 15
_LEAN = {
    "presolve_rule_off": _PROBING,
    "mip_pool_soft_limit": 1,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_heuristic_run_feasibility_jump": False,
}
"""The options that switch off the work which pays only in a long search."""


@dataclass(frozen=True)
class Program:
    """A mixed-integer program.

    It minimises `cost @ x + offset`, subject to `row_lower <= matrix @ x <= row_upper`.
    """

    cost: Floats
    matrix: sparse.csc_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Mask
    offset: float = 0.0


class ProgramBuilder:
    """Collects a small program variable by variable and row by row."""

    def __init__(self) -> None:
        self._columns: list[tuple[float, float, float, bool]] = []
        self._limits: list[tuple[float, float]] = []
        self._terms: list[tuple[int, int, float]] = []

    def variable(self, lower: float, upper: float, cost: float = 0, integer: bool = False) -> int:
        self._columns.append((cost, lower, upper, integer))
        return len(self._columns) - 1

    def row(self, terms: Mapping[int, float], lower: float, upper: float) -> None:
        self._terms += [(len(self._limits), column, value) for column, value in terms.items()]
        self._limits.append((lower, upper))

    def program(self) -> Program:
        cost, lower, upper, integer = np.array(self._columns, dtype=np.float64).T.copy()
        row_lower, row_upper = np.array(self._limits, dtype=np.float64).T.copy()
        rows, columns, values = zip(*self._terms, strict=True)
        matrix = sparse.csc_array((values, (rows, columns)), shape=(len(row_lower), len(cost)))
        return Program(cost, matrix, row_lower, row_upper, lower, upper, integer > 0)


@dataclass(frozen=True)
class Solved:
    """The best solution that HiGHS found, if any, and its lower bound."""

    values: Floats | None
    bound: float


def solve(
    program: Program,
    deadline: Deadline,
    *,
    gap: float = 0.0,
    absolute_gap: float = 1e-6,
    start: Floats | None = None,
    lean: bool = False,
    on_solution: Callable[[Floats], object] | None = None,
    on_bound: Callable[[float], None] | None = None,
) -> Solved:
    """Solve by branch and bound, reporting each better solution and bound as it is found.

    `lean` leaves out the work that pays only in a long search.
    """
    solver = _load(program, deadline)
    for option, value in _LEAN.items() if lean else ():
        solver.setOptionValue(option, value)
    solver.setOptionValue("mip_rel_gap", gap)
    solver.setOptionValue("mip_abs_gap", absolute_gap)
    if start is not None:
        solver.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    if on_solution:
        solver.cbMipImprovingSolution += lambda e: on_solution(np.array(e.data_out.mip_solution))
    if on_bound:
        solver.cbMipInterrupt += lambda e: on_bound(e.data_out.mip_dual_bound)
    solver.run()
    status, info = solver.getModelStatus(), solver.getInfo()
    if status == _STATUS.kInfeasible:
        return Solved(None, float("inf"))
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    values = np.array(solver.getSolution().col_value) if found else None
    if values is not None and on_solution:
        on_solution(values)
    if on_bound:
        on_bound(info.mip_dual_bound)
    return Solved(values, info.mip_dual_bound)


class GrowingProgram:
    """A linear program that gains columns, and is solved again from its last basis."""

    def __init__(self, row_lower: Floats, row_upper: Floats) -> None:
        self._solver: Any = highspy.Highs()
        for option, value in (("output_flag", False), ("threads", 1), ("simplex_strategy", 4)):
            self._solver.setOptionValue(option, value)
        none = np.zeros(0, dtype=np.int32)
        self._solver.addRows(len(row_lower), row_lower, row_upper, 0, none, none, np.zeros(0))

    def add(self, cost: Sequence[float], rows: Sequence[Sequence[int]]) -> None:
        """Add non-negative columns, each with a 1 in its rows."""
        count, sizes = len(cost), np.array([0, *map(len, rows)], dtype=np.int32)
        at = np.array([row for own in rows for row in own], dtype=np.int32)
        limits = np.zeros(count), np.full(count, np.inf)
        starts = sizes.cumsum(dtype=np.int32)[:-1]
        self._solver.addCols(count, np.array(cost), *limits, len(at), starts, at, np.ones(len(at)))

    def require(self, column: int, least: float) -> None:
        self._solver.changeColBounds(column, least, np.inf)

    def solve(self) -> tuple[float, Floats, Floats]:
        """The optimum, the value of each column, and the dual of each row."""
        self._solver.run()
        solution, optimum = self._solver.getSolution(), self._solver.getObjectiveValue()
        return optimum, np.array(solution.col_value), np.array(solution.row_dual)


def _load(program: Program, deadline: Deadline) -> Any:
    solver: Any = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    # The search runs several solvers side by side, one to a core.
    solver.setOptionValue("threads", 1)
    solver.setOptionValue("time_limit", deadline.remaining)
    matrix = program.matrix
    solver.passModel(
        matrix.shape[1],
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        program.offset,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data.astype(np.float64),
        program.integer.astype(np.int32),
    )
    if deadline.interrupted:

        def poll(event: Any) -> None:
            if deadline.expired:
                event.interrupt()

        solver.cbMipInterrupt += poll
    return solver
