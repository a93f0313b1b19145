"""The models that a solve works through: the trains that are hit, their surroundings, and all."""

import time
from collections.abc import Iterator
from collections.abc import Set as AbstractSet
from dataclasses import dataclass

from rescheduler.circulation.model.model import Model
from rescheduler.circulation.problem import Problem
from rescheduler.circulation.search.incumbent import Incumbent
from rescheduler.circulation.search.params import DEFAULT_PARAMETERS, SearchParameters
from rescheduler.circulation.search.repair import repair
from rescheduler.circulation.search.scope import Scopes
from rescheduler.circulation.search.warm_start import carried_over
from rescheduler.circulation.statistics import Recorder
from rescheduler.railway.request import Method, SolveOptions
from rescheduler.solver.deadline import Deadline

LOCAL_SHARE = 0.3, 0.45
"""The least and the most of the time that the surroundings get, before all is taken up."""
LONGEST_LOCAL = 20.0
WHOLE_EFFORT = 3
"""The whole is of use only with so many times the time that its model takes to build."""


@dataclass(frozen=True)
class Stage:
    incumbent: Incumbent
    searched: bool = True
    """Otherwise its first solution is all that it is for."""


def stages(
    problem: Problem,
    retimed: AbstractSet[str],
    options: SolveOptions,
    deadline: Deadline,
    recorder: Recorder | None = None,
    params: SearchParameters = DEFAULT_PARAMETERS,
) -> Iterator[Stage]:
    """Each starts from the best of the one before. Only the first is built whatever the time."""
    if options.method is Method.TEXTBOOK:
        yield Stage(Incumbent(Model(problem), deadline, options.gap, recorder, params))
        return
    scopes = Scopes(problem)
    scope = scopes.touched(retimed)
    while True:
        began = time.monotonic()
        model = Model(problem.within(scope))
        first = repair(model)
        if (wider := scopes.with_claimants(model, first)) is scope:
            break
        scope = wider
    pace = (time.monotonic() - began) / max(len(model.trips), 1)
    incumbent = Incumbent(model, deadline, options.gap, recorder, params)
    incumbent.submit(first)
    yield Stage(incumbent, searched=scope is None)
    try:
        if scope is not None and (wider := scopes.with_surroundings(scope)) is not None:
            if wider is not scope:
                began = time.monotonic()
                model = Model(problem.within(wider), deadline)
                pace = (time.monotonic() - began) / max(len(model.trips), 1)
            spare = deadline.remaining - WHOLE_EFFORT * pace * len(problem.open_trips)
            local = min(LOCAL_SHARE[1] * deadline.remaining, LONGEST_LOCAL, spare)
            goes_on = local >= min(LOCAL_SHARE[0] * deadline.remaining, LONGEST_LOCAL)
            if wide := _following(
                incumbent, model, deadline.within(local) if goes_on else deadline
            ):
                yield Stage(incumbent := wide)
        if incumbent.model.problem.scope is not None and (
            wide := _following(incumbent, Model(problem, deadline), deadline)
        ):
            yield Stage(wide)
    except TimeoutError:
        return


def repair_again(incumbent: Incumbent) -> bool:
    """Without the moves that are now avoided. Whether that gave a better solution."""
    best, again = incumbent.best, repair(incumbent.model, penalties=incumbent.penalties)
    if incumbent.model.plans_afresh or (incumbent.model.inventory.levels(again) >= 0).all():
        incumbent.submit(again)
    return incumbent.best is not best


def _following(incumbent: Incumbent, model: Model, deadline: Deadline) -> Incumbent | None:
    assert incumbent.best is not None
    first = (
        incumbent.best
        if model is incumbent.model
        else carried_over(incumbent.model, incumbent.best, model)
    )
    if first is None:
        first = repair(model)
        if (model.inventory.levels(first) < 0).any():
            return None
    wide = Incumbent(model, deadline, incumbent.gap, incumbent.recorder, incumbent.params)
    wide.penalise(incumbent.penalised)
    wide.submit(first)
    return wide
