"""The models that a solve works through: the trains that are hit, their surroundings, and all."""

import time
from collections.abc import Iterator
from collections.abc import Set as AbstractSet
from contextlib import suppress
from dataclasses import dataclass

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


def stages(
    problem: Problem,
    retimed: AbstractSet[str],
    options: SolveOptions,
    deadline: Deadline,
    recorder: Recorder | None = None,
    params: SearchParameters = DEFAULT_PARAMETERS,
) -> Iterator[Stage]:
    """Each stage starts from the best of the one before. Only the first ignores the deadline."""
    recorder = recorder or Recorder()
    if options.method is Method.TEXTBOOK:
        yield Stage(Incumbent(_build(problem, recorder), deadline, options.gap, recorder, params))
        return
    scopes = Scopes(problem, params)
    scope = scopes.touched(retimed)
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
    yield Stage(incumbent, searched=scope is None)
    with suppress(TimeoutError):
        if scope is not None and (wider := scopes.with_surroundings(scope)) is not None:
            if wider != scope:
                began = time.monotonic()
                model = _build(problem.within(wider), recorder, deadline)
                seconds_per_trip = (time.monotonic() - began) / max(len(model.trips), 1)
            building_whole = seconds_per_trip * len(problem.open_trips)
            until = _surroundings_deadline(deadline, building_whole, params)
            if wide := _following(incumbent, model, until):
                yield Stage(incumbent := wide)
        if incumbent.model.problem.scope is not None and (
            wide := _following(incumbent, _build(problem, recorder, deadline), deadline)
        ):
            yield Stage(wide)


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
    if model.problem.scope != incumbent.model.problem.scope:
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
