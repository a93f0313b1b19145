"""Steps 3 to 5 of the pipeline: from a circulation in unit types to a checked plan."""

from rescheduler.check.checker import checker_of
from rescheduler.circulation.duties import assign_units
from rescheduler.circulation.model.decode import decode
from rescheduler.circulation.model.model import Model
from rescheduler.circulation.problem import Circulation, Problem
from rescheduler.circulation.statistics import Recorder
from rescheduler.railway.amended import day_of
from rescheduler.railway.errors import RunError
from rescheduler.railway.pin import DutyLock
from rescheduler.railway.plan import MoveKind, Plan
from rescheduler.railway.proposal import Verdict
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.yard.station_day import undone_moves
from rescheduler.shunting.replan import ShuntingReplanner
from rescheduler.shunting.yard_replan import YardReplanner
from rescheduler.solver.arrays import Ints
from rescheduler.solver.deadline import Deadline
from rescheduler.traffic.delays import holds_from


class PlanBuilder:
    """Gives each circulation of one problem its units and its shunting, and has it checked."""

    def __init__(
        self, scenario: Scenario, problem: Problem, deadline: Deadline, recorder: Recorder
    ) -> None:
        day, in_force, past = problem.scenario, problem.in_force, problem.past
        before = day_of(scenario, in_force) if in_force else scenario
        locked = {pin.unit for pin in problem.binding_pins if isinstance(pin, DutyLock)}
        yards = YardReplanner(day, in_force, past.formations.keys(), {*problem.failed, *locked})
        self.retimed = day.timetable.changed_trips(before.timetable)
        """The trips that have other times, or other passengers, than in the plan in force."""
        self._shunter = ShuntingReplanner(day, before, in_force, past.moves, yards)
        self._checker, self._in_force = checker_of(scenario), in_force
        self._deadline, self._recorder = deadline, recorder

    def assign_units(self, model: Model, solution: Ints) -> Plan:
        with self._recorder.phase("duties"):
            return with_units(model.problem, decode(model, solution))

    def plan_shunting(self, plan: Plan, yard_time_limit: float) -> Plan:
        with self._recorder.phase("shunting"):
            return self._shunter.replan(plan, self._deadline, yard_time_limit)

    def check(self, plan: Plan) -> Verdict:
        self._recorder.count("checked_plans")
        with self._recorder.phase("check"):
            verdict = self._checker.check(plan, self._in_force)
        if verdict.cost is None:
            raise RunError(f"the solver's plan is malformed: {verdict.violations[0].message}")
        return verdict


def unfit_moves(plan: Plan) -> set[tuple[str, MoveKind]]:
    """The moves that were late or found no place, and that another circulation could do without."""
    unfit = [*(move for move in plan.moves if move.time > move.latest), *undone_moves(plan)]
    return {move.key for move in unfit if move.kind is not MoveKind.RETURN}


def with_units(problem: Problem, circulation: Circulation) -> Plan:
    """The plan of a circulation, still without its moves."""
    duties = assign_units(problem, circulation)
    return Plan(
        starts=duties.starts,
        formations=duties.formations,
        connections=duties.connections,
        moves=(),
        blocked=problem.blocked,
        disruptions=problem.disruptions,
        now=problem.now if problem.in_force else None,
        announced=problem.announced,
        terms=problem.terms,
        pins=problem.pins,
        delays=problem.delays,
        waits=problem.waits,
        holds=holds_from(problem.in_force, problem.now) if problem.in_force else {},
        released=problem.released,
        workings=problem.workings,
        stranded=problem.stranded,
        since=problem.in_force.since_or(problem.now) if problem.in_force else None,
    )
