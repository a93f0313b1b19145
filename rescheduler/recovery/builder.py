"""Steps 3 to 5 of the pipeline: from a circulation in unit types to a checked plan."""

from dataclasses import replace

from rescheduler.check.checker import checker_of
from rescheduler.circulation.duties import assign_units
from rescheduler.circulation.model.decode import decode
from rescheduler.circulation.model.model import Model, MoveKey
from rescheduler.circulation.problem import Circulation, Problem
from rescheduler.circulation.statistics import Recorder
from rescheduler.railway.amended import day_of
from rescheduler.railway.errors import RunError
from rescheduler.railway.pin import DutyLock
from rescheduler.railway.plan import MoveKind, Plan
from rescheduler.railway.proposal import Verdict
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.violation import Rule
from rescheduler.railway.yard.station_day import undone_moves
from rescheduler.recovery.retiming import with_held_trains, without_unused_runs
from rescheduler.shunting.replan import ShuntingReplanner
from rescheduler.shunting.yard_replan import YardReplanner
from rescheduler.solver.arrays import Ints
from rescheduler.solver.deadline import Deadline

DAYS_KEPT = 4


class PlanBuilder:
    """Gives each circulation of one problem its units and its shunting, and has it checked."""

    def __init__(
        self, scenario: Scenario, problem: Problem, deadline: Deadline, recorder: Recorder
    ) -> None:
        self._scenario, self._problem, self._in_force = scenario, problem, problem.in_force
        self._before = day_of(scenario, problem.in_force) if problem.in_force else scenario
        self.retimed = problem.scenario.timetable.changed_trips(self._before.timetable)
        """The trips that have other times, or other passengers, than in the plan in force."""
        self._checker = checker_of(scenario)
        self._deadline, self._recorder = deadline, recorder
        self._days: list[tuple[Plan, ShuntingReplanner]] = []
        """A plan for each set of times and empty runs so far, with what plans its shunting."""

    def assign_units(self, model: Model, solution: Ints) -> Plan:
        with self._recorder.phase("duties"):
            return with_units(self._scenario, model.problem, decode(model, solution))

    def plan_shunting(self, plan: Plan, yard_time_limit: float) -> Plan:
        with self._recorder.phase("shunting"):
            same = (
                d
                for d in self._days
                if (d[0].workings, d[0].delays) == (plan.workings, plan.delays)
            )
            if not (known := next(same, None)):
                self._days = [known := (plan, self._shunter(plan)), *self._days[: DAYS_KEPT - 1]]
            # With the very same objects, what has been derived from them is found again.
            plan = replace(plan, workings=known[0].workings, delays=known[0].delays)
            return known[1].replan(plan, self._deadline, yard_time_limit)

    def _shunter(self, plan: Plan) -> ShuntingReplanner:
        problem, in_force, day = self._problem, self._in_force, day_of(self._scenario, plan)
        locked = {pin.unit for pin in problem.binding_pins if isinstance(pin, DutyLock)}
        frozen = problem.past.formations.keys()
        yards = YardReplanner(day, in_force, frozen, {*problem.failed, *locked})
        return ShuntingReplanner(day, self._before, in_force, problem.past.moves, yards)

    def check(self, plan: Plan) -> Verdict:
        self._recorder.count("checked_plans")
        with self._recorder.phase("check"):
            verdict = self._checker.check(plan, self._in_force)
        if verdict.cost is None:
            raise RunError(f"the solver's plan is malformed: {verdict.violations[0].message}")
        return verdict


def undrivable(model: Model, solution: Ints, plan: Plan, verdict: Verdict) -> set[MoveKey]:
    """The moves and measures that did not fit, and that another circulation could do without."""
    problem, later = model.problem, model.timed(solution)
    trips = problem.scenario.timetable.trips

    def key(trip: str, kind: MoveKind | None) -> MoveKey:
        return MoveKey(trip, kind, later.get(trip, trips[trip]).departure)

    unfit = [*(move for move in plan.moves if move.time > move.latest), *undone_moves(plan)]
    found = {key(move.trip, move.kind) for move in unfit if move.kind is not MoveKind.RETURN}
    # The model does not see how a held train or an empty run meets other trains on the line.
    held = sorted((until, trip) for trip, until in plan.holds.items() if trip in later)
    for fault in (v for v in verdict.violations if not v.rule.is_timing and v.time is not None):
        empty = [trip for trip in fault.trips if trips[trip].empty]
        if fault.rule is Rule.SPECIAL_WORKING and empty:
            found.add(key(empty[0], None))
        elif any(plan.delays.get(trip) != problem.delays.get(trip) for trip in fault.trips):
            causes = [trip for until, trip in held if until <= (fault.time or 0)]
            found.update(key(trip, None) for trip in causes[-1:])
    return found


def with_units(scenario: Scenario, problem: Problem, circulation: Circulation) -> Plan:
    """The plan of a circulation, still without its moves."""
    duties = assign_units(problem, circulation)
    plan = Plan(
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
        holds=problem.holds,
        released=problem.released,
        workings=problem.workings,
        stranded=problem.stranded,
        since=problem.in_force.since_or(problem.now) if problem.in_force else None,
    )
    if plan.workings.runs:
        plan = without_unused_runs(plan, frozenset(move.trip for move in problem.past.moves))
    return with_held_trains(scenario, plan, circulation.holds) if circulation.holds else plan
