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
from rescheduler.circulation.search.shortages import relieve_shortages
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
    seen: Ints | None = None
    """Its solution that an earlier stage has had already, if any."""


class MeasureSource(Protocol):
    """Puts more measures on offer between two stages."""

    def seeks_stock(self, problem: Problem, cancelled: AbstractSet[str]) -> bool: ...

    def more(
        self,
        problem: Problem,
        incumbent: Incumbent,
        hit: AbstractSet[str],
        cancelled: AbstractSet[str],
    ) -> Problem: ...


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
    # A measure can be the better way to save a trip, also where the next repair saves it without.
    lacking = incumbent.cancelled
    if lacking and not model.plans_afresh:
        with recorder.phase("repair"):
            relieve_shortages(incumbent)
    # The textbook method takes only its measures from the first solution.
    if is_fast:
        yield Stage(incumbent, searched=False)

    def with_more_measures(problem: Problem, cancelled: frozenset[str]) -> Problem:
        with recorder.phase("measures"):
            taken_up = hit | scopes.circuits_of(cancelled)
            return measures.more(problem, incumbent, taken_up, cancelled) if measures else problem

    with suppress(TimeoutError):
        # The sizes of the scopes still to come. The whole problem follows them.
        sizes = [params.near_trips, params.surroundings_trips] if is_fast else []
        problem = with_more_measures(problem, lacking | incumbent.cancelled)
        while True:
            if scope is not None:
                scopes = Scopes(problem, params)
                scope = scopes.with_surroundings(scope, sizes[0]) if sizes else None
            began = time.monotonic()
            model = _model_of(problem.within(scope), incumbent, deadline)
            if model is not incumbent.model:
                seconds_per_trip = (time.monotonic() - began) / max(len(model.trips), 1)
            until, gap = deadline, options.gap
            if scope is None:
                recorder.forget_bounds()
            else:
                following = min([*sizes[1:], len(problem.open_trips)])
                until = _scope_deadline(deadline, seconds_per_trip * following, params)
                gap = max(gap, params.scope_gap * (until is not deadline))
            building = seconds_per_trip * len(model.trips)
            round_ = _Round(problem, measures, until, deadline, building, params)
            if is_fast:
                wide, seen = _following(incumbent, model, round_.deadline, gap)
            else:
                wide, seen = Incumbent(model, deadline, gap, recorder, params), None
            if wide:
                round_.incumbent = incumbent = wide
                yield Stage(incumbent, seen=seen)
            deadline.raise_if_expired()
            if measures and measures.seeks_stock(problem, incumbent.cancelled):
                problem = with_more_measures(problem, incumbent.cancelled)
            # A scope is searched again if that has brought new measures on offer.
            if not wide or (
                not round_.is_over and problem.within(scope).has_model_of(model.problem)
            ):
                if scope is None:
                    return
                sizes = sizes[1:]
            elif until.expired:
                sizes = sizes[1:]


class _Round:
    """The search of one model, which ends early if its best lacks stock in a new place."""

    def __init__(
        self,
        problem: Problem,
        measures: MeasureSource | None,
        until: Deadline,
        end: Deadline,
        building: float,
        params: SearchParameters,
    ) -> None:
        self._problem, self._measures, self._until, self._end = problem, measures, until, end
        self._least = params.whole_time_factor * building + params.min_round_seconds
        """The seconds that another round needs, to be of any use."""
        self._due = time.monotonic() + max(self._least, params.round_time_share * end.remaining)
        self.is_over = False
        self.incumbent: Incumbent | None = None
        self.deadline = Deadline(until.at, self._interrupted)

    def _interrupted(self) -> bool:
        if self._measures and self.incumbent and not self.is_over:
            in_time = time.monotonic() > self._due and self._end.remaining > self._least
            cancelled = self.incumbent.cancelled
            self.is_over = in_time and self._measures.seeks_stock(self._problem, cancelled)
        return self.is_over or self._until.expired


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


def _scope_deadline(deadline: Deadline, building_next: float, params: SearchParameters) -> Deadline:
    """A scope gets all the time if too little would be left for the next."""
    least, most = (
        min(share * deadline.remaining, params.max_surroundings_seconds)
        for share in params.surroundings_time_share
    )
    seconds = min(
        most,
        deadline.remaining - params.whole_time_factor * building_next - params.min_round_seconds,
    )
    return deadline.within(seconds) if seconds >= least else deadline


def _starves_none(model: Model, chosen: Ints) -> bool:
    """Whether the trains outside the scope still find their units."""
    return bool((model.inventory.levels(chosen) >= 0).all())


def _following(
    incumbent: Incumbent, model: Model, deadline: Deadline, gap: float
) -> tuple[Incumbent | None, Ints | None]:
    """The next stage's incumbent, unless it gets no feasible start, and its warm start, if any."""
    assert incumbent.best is not None
    first: Ints | None = incumbent.best
    if model is not incumbent.model:
        first = warm_start(incumbent.model, incumbent.best, model)
    seen = first
    if first is None:
        with incumbent.recorder.phase("repair"):
            first = repair(model, incumbent.params)
        if not _starves_none(model, first):
            return None, None
    wide = Incumbent(model, deadline, gap, incumbent.recorder, incumbent.params)
    wide.penalise(incumbent.penalised)
    wide.submit(first)
    if not model.plans_afresh:
        with wide.recorder.phase("repair"):
            relieve_shortages(wide)
    return wide, seen
