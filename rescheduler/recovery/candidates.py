"""Step 2 of the pipeline: the circulations that are worth completing, while the search goes on."""

import time
from collections.abc import Iterator
from collections.abc import Set as AbstractSet
from typing import NamedTuple

from rescheduler.circulation.problem import Problem
from rescheduler.circulation.search.incumbent import Incumbent
from rescheduler.circulation.search.params import SearchParameters
from rescheduler.circulation.search.stages import repair_again, stages
from rescheduler.circulation.search.threads import search
from rescheduler.recovery.measures import Measures
from rescheduler.recovery.selection import Selection, refuse_conflicting_pins
from rescheduler.solver.arrays import Ints
from rescheduler.solver.deadline import Deadline

MARGIN = 0.3
"""Seconds kept back for delivering the answer."""
REPAIRS = 3
"""The most first plans. Each is made without the moves that did not fit in the one before."""
YARD_TIME_LIMIT = 0.25
"""Seconds that a yard gets for all four steps, before the circulation has to do without a move."""


class Candidate(NamedTuple):
    """A solution of the incumbent's model, with the time that each yard may spend on it."""

    incumbent: Incumbent
    solution: Ints
    yard_time_limit: float = 0


def candidates(
    problem: Problem,
    retimed: AbstractSet[str],
    selection: Selection,
    deadline: Deadline,
    params: SearchParameters,
) -> Iterator[Candidate]:
    """Ever better solutions. The time that the caller spends on one paces those that follow."""
    options, effort = selection.options, 0.0
    measures = Measures(selection.scenario, options, params)
    scopes = stages(problem, retimed, options, deadline, selection.recorder, params, measures)
    for number, stage in enumerate(scopes):
        incumbent, solution = stage.incumbent, stage.seen
        selection.note_bound(incumbent)
        if number == 0:
            refuse_conflicting_pins(incumbent.model)
        # The first plan is delivered before the search takes the cores.
        for attempt in range(REPAIRS if number == 0 else 0):
            if attempt and (
                deadline.expired or not (incumbent.penalised and repair_again(incumbent))
            ):
                break
            if (solution := incumbent.best) is not None:
                began = time.monotonic()
                yield Candidate(incumbent, solution)
                effort = time.monotonic() - began
        if stage.searched:
            with search(incumbent, options.method):
                while (solution := incumbent.next(solution, effort)) is not None and (
                    not effort or 1.5 * effort < deadline.remaining + MARGIN
                ):
                    began = time.monotonic()
                    selection.note_bound(incumbent)
                    has_time = problem.in_force and deadline.remaining > 4 * YARD_TIME_LIMIT
                    yield Candidate(incumbent, solution, YARD_TIME_LIMIT if has_time else 0)
                    effort = (effort + time.monotonic() - began) / 2
            selection.note_bound(incumbent)
