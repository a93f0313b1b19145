import random

import pytest

from rescheduler.circulation.duties import _trace, assign_units
from rescheduler.circulation.model.decode import decode
from rescheduler.circulation.model.model import Model
from rescheduler.circulation.search.repair import repair
from rescheduler.railway.request import SolveOptions, Turning
from rescheduler.recovery.formulation import build_problem
from tests.railways import planned, random_blockage, random_railway, state_after


def changed(scenario, formations):
    trips, reference = scenario.timetable.in_order, scenario.reference
    return sum(
        [t.id for t in trips if unit in formations.get(t.id, ())]
        != [t.id for t in trips if unit in reference.units(t.id)]
        for unit in scenario.fleet.units
    )


@pytest.mark.parametrize("seed", range(25))
def test_no_assignment_changes_fewer_duties(seed):
    scenario = planned(random_railway(seed, trains=8, units=6), gap=0.3)
    blockage, now = random_blockage(random.Random(seed), scenario)
    state = state_after(scenario, blockage, now=now)
    problem = build_problem(
        scenario, scenario.reference, state, SolveOptions(turning=Turning.FIXED)
    )
    model = Model(problem)
    circulation = decode(model, repair(model))
    places, pieces = _trace(problem, circulation)

    def assignments(k, where):
        """Every way to send a unit that is at hand on each piece."""
        if k == len(pieces):
            yield {}
            return
        piece = pieces[k]
        first, last = piece.trips[0], piece.trips[-1]
        at_hand = [
            unit
            for unit, (station, ready) in where.items()
            if (scenario.fleet.units[unit].type, station) == (piece.type, first.origin)
            and ready <= first.departure
        ]
        for unit in [piece.unit] if piece.unit else at_hand:
            after = where | {unit: (last.destination, problem.reusable(last))}
            yield from ({piece: unit} | rest for rest in assignments(k + 1, after))

    stabled = {unit: (place.station, place.ready) for unit, place in problem.stabled.items()}
    fewest = min(
        changed(
            scenario,
            {
                **problem.past.formations,
                **{t.id: [units[p] for p in places[t.id]] for t in problem.open_trips},
            },
        )
        for units in assignments(0, stabled)
    )
    assert changed(scenario, assign_units(problem, circulation).formations) == fewest
