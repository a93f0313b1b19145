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
    run = _Stages(problem, options, deadline, recorder or Recorder(), params, measures, retimed)
    # The textbook method takes only its measures from the first solution.
    if options.method is Method.FAST:
        yield Stage(run.incumbent, searched=False)
    with suppress(TimeoutError):
        yield from run.searched()


class _Stages:
    """The problem, scope and incumbent of a solve, as they pass from one stage to the next."""

    def __init__(
        self,
        problem: Problem,
        options: SolveOptions,
        deadline: Deadline,
        recorder: Recorder,
        params: SearchParameters,
        measures: MeasureSource | None,
        retimed: AbstractSet[str],
    ) -> None:
        """Repairs the plan in force, in the smallest scope that starves no other train."""
        self._problem, self._options, self._deadline = problem, options, deadline
        self._recorder, self._params, self._measures = recorder, params, measures
        self._scopes = scopes = Scopes(problem, params)
        self._hit = scopes.hit(retimed)
        self._scope = scopes.first(self._hit)
        while True:
            model = self._build(Deadline())
            with recorder.phase("repair"):
                first = repair(model, params)
            if (wider := scopes.with_starved_trips(model, first)) == self._scope:
                break
            self._scope = wider
        self.incumbent = Incumbent(model, deadline, options.gap, recorder, params)
        self.incumbent.submit(first)
        self._lacking = self.incumbent.cancelled
        """A measure may be the best way to save these, even where the next repair does without."""
        if self._lacking and not model.plans_afresh:
            with recorder.phase("repair"):
                relieve_shortages(self.incumbent)

    def searched(self) -> Iterator[Stage]:
        """Ever wider scopes. Raises TimeoutError when the time is up."""
        params, is_fast = self._params, self._options.method is Method.FAST
        # The sizes of the scopes that are still to come. The whole problem follows them.
        sizes = [params.near_trips, params.surroundings_trips] if is_fast else []
        self._offer_measures(self._lacking | self.incumbent.cancelled)
        while True:
            if self._scope is not None:
                scopes = Scopes(self._problem, params)
                self._scope = scopes.with_surroundings(self._scope, sizes[0]) if sizes else None
            model = (
                self.incumbent.model
                if self._has(self.incumbent.model)
                else self._build(self._deadline)
            )
            until, gap = self._limits(next_size=min([*sizes[1:], len(self._problem.open_trips)]))
            building = self._seconds_per_trip * len(model.trips)
            round_ = _Round(self._problem, self._measures, until, self._deadline, building, params)
            if is_fast:
                wide, seen = _following(self.incumbent, model, round_.deadline, gap)
            else:
                wide, seen = Incumbent(model, self._deadline, gap, self._recorder, params), None
            if wide:
                round_.incumbent = self.incumbent = wide
                yield Stage(wide, seen=seen)
            self._deadline.raise_if_expired()
            if self._measures and self._measures.seeks_stock(
                self._problem, self.incumbent.cancelled
            ):
                self._offer_measures(self.incumbent.cancelled)
            # A scope is searched again if it was interrupted, or has new measures on offer.
            again = wide and (round_.is_over or not self._has(model)) and not until.expired
            if not again:
                if self._scope is None:
                    return
                sizes = sizes[1:]

    def _build(self, deadline: Deadline) -> Model:
        self._recorder.count("models")
        began = time.monotonic()
        with self._recorder.phase("model"):
            model = Model(self._problem.within(self._scope), deadline)
        self._seconds_per_trip = (time.monotonic() - began) / max(len(model.trips), 1)
        return model

    def _has(self, model: Model) -> bool:
        """Whether this is the model of the present scope and measures."""
        return self._problem.within(self._scope).has_model_of(model.problem)

    def _limits(self, next_size: int) -> tuple[Deadline, float]:
        """The deadline and the gap of a stage. It gets all the time if too little would be left."""
        deadline, params, gap = self._deadline, self._params, self._options.gap
        if self._scope is None:
            self._recorder.forget_bounds()
            return deadline, gap
        least, most = (
            min(share * deadline.remaining, params.max_surroundings_seconds)
            for share in params.surroundings_time_share
        )
        needed = params.whole_time_factor * self._seconds_per_trip * next_size
        seconds = min(most, deadline.remaining - needed - params.min_round_seconds)
        if seconds < least:
            return deadline, gap
        return deadline.within(seconds), max(gap, params.scope_gap)

    def _offer_measures(self, cancelled: frozenset[str]) -> None:
        if self._measures:
            with self._recorder.phase("measures"):
                hit = self._hit | self._scopes.circuits_of(cancelled)
                self._problem = self._measures.more(self._problem, self.incumbent, hit, cancelled)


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


def repair_again(incumbent: Incumbent) -> bool:
    """Repair without the moves that are now penalised. Says whether that is a better solution."""
    model = incumbent.model
    with incumbent.recorder.phase("repair"):
        again = repair(model, incumbent.params, penalties=incumbent.penalties.cost)
    return model.is_feasible(again) and incumbent.submit(again)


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
        if not model.is_feasible(first):
            return None, None
    wide = Incumbent(model, deadline, gap, incumbent.recorder, incumbent.params)
    wide.penalise(incumbent.penalised)
    wide.submit(first)
    if not model.plans_afresh:
        with wide.recorder.phase("repair"):
            relieve_shortages(wide)
    return wide, seen
