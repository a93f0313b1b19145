"""The models that a solve works through: the trains that are hit, their surroundings, and all."""

import time
from collections.abc import Iterator
from collections.abc import Set as AbstractSet
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

from rescheduler.circulation.model.model import Model
from rescheduler.circulation.problem import Problem
from rescheduler.circulation.search.incumbent import Incumbent
from rescheduler.circulation.search.params import DEFAULT_PARAMETERS, SearchParameters
from rescheduler.circulation.search.repair import repair
from rescheduler.circulation.search.scope import Scopes
from rescheduler.circulation.search.warm_start import warm_start
from rescheduler.circulation.statistics import Recorder
from rescheduler.railway.request import Method, SolveOptions
from rescheduler.solver.arrays import Ints
from rescheduler.solver.deadline import Deadline


@dataclass(frozen=True)
class Stage:
    """The model of one scope, with its incumbent."""

    incumbent: Incumbent
    searched: bool = True
    """Whether to search it. Otherwise it only gives the first solution."""


class MeasureSource(Protocol):
    """Puts more measures on offer between two stages."""

    def seeks_stock(self, problem: Problem, cancelled: AbstractSet[str]) -> bool: ...

    def more(self, problem: Problem, incumbent: Incumbent, hit: AbstractSet[str]) -> Problem: ...


def stages(
    problem: Problem,
    retimed: AbstractSet[str],
    options: SolveOptions,
    deadline: Deadline,
    recorder: Recorder | None = None,
    params: SearchParameters = DEFAULT_PARAMETERS,
    measures: MeasureSource | None = None,
) -> Iterator[Stage]:
    """Each stage starts from the best of the one before. Only the first ignores the deadline."""
    recorder, is_fast = recorder or Recorder(), options.method is Method.FAST
    scopes = Scopes(problem, params)
    hit = scopes.hit(retimed)
    scope = scopes.first(hit)
    while True:
        began = time.monotonic()
        model = _build(problem.within(scope), recorder)
        with recorder.phase("repair"):
            first = repair(model, params)
        if (wider := scopes.with_starved_trips(model, first)) == scope:
            break
        scope = wider
    seconds_per_trip = (time.monotonic() - began) / max(len(model.trips), 1)
    incumbent = Incumbent(model, deadline, options.gap, recorder, params)
    incumbent.submit(first)
    # The textbook method takes only its measures from the first solution.
    if is_fast:
        yield Stage(incumbent, searched=False)

    def with_more_measures(problem: Problem) -> Problem:
        with recorder.phase("measures"):
            taken_up = hit | scopes.circuits_of(incumbent.cancelled)
            return measures.more(problem, incumbent, taken_up) if measures else problem

    with suppress(TimeoutError):
        problem = with_more_measures(problem)
        if is_fast and scope is not None:
            wider = Scopes(problem, params).with_surroundings(scope)
            if wider is not None:
                began = time.monotonic()
                model = _model_of(problem.within(wider), incumbent, deadline)
                if model is not incumbent.model:
                    seconds_per_trip = (time.monotonic() - began) / max(len(model.trips), 1)
                building_whole = seconds_per_trip * len(problem.open_trips)
                until = _surroundings_deadline(deadline, building_whole, params)
                if wide := _following(incumbent, model, until):
                    yield Stage(incumbent := wide)
                    deadline.raise_if_expired()
                    problem = with_more_measures(problem)
        while True:
            began = time.monotonic()
            model = _model_of(problem, incumbent, deadline)
            recorder.forget_bounds()
            round_ = _Round(problem, measures, deadline, time.monotonic() - began, params)
            if not is_fast:
                wide = Incumbent(model, deadline, options.gap, recorder, params)
            elif not (wide := _following(incumbent, model, round_.deadline)):
                return
            round_.incumbent = wide
            yield Stage(incumbent := wide)
            deadline.raise_if_expired()
            if measures and measures.seeks_stock(problem, incumbent.cancelled):
                problem = with_more_measures(problem)
            if not round_.is_over and problem.has_model_of(model.problem):
                return


class _Round:
    """A search of the whole problem, which ends early if its best lacks stock in a new place."""

    def __init__(
        self,
        problem: Problem,
        measures: MeasureSource | None,
        end: Deadline,
        building: float,
        params: SearchParameters,
    ) -> None:
        self._problem, self._measures, self._end = problem, measures, end
        self._least = params.whole_time_factor * building + params.min_round_seconds
        """The seconds that another round needs, to be of any use."""
        self._due = time.monotonic() + max(self._least, params.round_time_share * end.remaining)
        self.is_over = False
        self.incumbent: Incumbent | None = None
        self.deadline = Deadline(end.at, self._interrupted)

    def _interrupted(self) -> bool:
        if self._measures and self.incumbent and not self.is_over:
            in_time = time.monotonic() > self._due and self._end.remaining > self._least
            self.is_over = in_time and self._measures.seeks_stock(
                self._problem, self.incumbent.cancelled
            )
        return self.is_over or self._end.expired


def _model_of(problem: Problem, incumbent: Incumbent, deadline: Deadline) -> Model:
    if problem.has_model_of(incumbent.model.problem):
        return incumbent.model
    return _build(problem, incumbent.recorder, deadline)


def repair_again(incumbent: Incumbent) -> bool:
    """Repair without the moves that are now penalised. Says whether that is a better solution."""
    model = incumbent.model
    with incumbent.recorder.phase("repair"):
        again = repair(model, incumbent.params, penalties=incumbent.penalties.cost)
    return (model.plans_afresh or _starves_none(model, again)) and incumbent.submit(again)


def _build(problem: Problem, recorder: Recorder, deadline: Deadline | None = None) -> Model:
    recorder.count("models")
    with recorder.phase("model"):
        return Model(problem, deadline)


def _surroundings_deadline(
    deadline: Deadline, building_whole: float, params: SearchParameters
) -> Deadline:
    """The surroundings get all the time if too little would be left for the whole problem."""
    least, most = (
        min(share * deadline.remaining, params.max_surroundings_seconds)
        for share in params.surroundings_time_share
    )
    seconds = min(most, deadline.remaining - params.whole_time_factor * building_whole)
    return deadline.within(seconds) if seconds >= least else deadline


def _starves_none(model: Model, chosen: Ints) -> bool:
    """Whether the trains outside the scope still find their units."""
    return bool((model.inventory.levels(chosen) >= 0).all())


def _following(incumbent: Incumbent, model: Model, deadline: Deadline) -> Incumbent | None:
    """The incumbent of the next stage, or None if its model gets no feasible start."""
    assert incumbent.best is not None
    first: Ints | None = incumbent.best
    if model is not incumbent.model:
        first = warm_start(incumbent.model, incumbent.best, model)
    if first is None:
        with incumbent.recorder.phase("repair"):
            first = repair(model, incumbent.params)
        if not _starves_none(model, first):
            return None
    wide = Incumbent(model, deadline, incumbent.gap, incumbent.recorder, incumbent.params)
    wide.penalise(incumbent.penalised)
    wide.submit(first)
    return wide
