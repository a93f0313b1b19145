"""The shunting of a plan depends on what its parts say, and not on which objects they are."""

from copy import deepcopy
from dataclasses import replace

import pytest

from rescheduler.railway.clock import parse_clock
from rescheduler.railway.plan import Move, MoveKind
from rescheduler.railway.yard.station_day import as_trains, trip_of_train
from rescheduler.shunting.replan import ShuntingReplanner
from tests import railways


@pytest.fixture(scope="module", params=["given routes", "tracks"])
def scenario(request, line):
    return railways.planned(railways.with_tracks(line)) if request.param == "tracks" else line


def test_equal_copies_of_the_begun_moves_are_not_planned_again(scenario):
    in_force, now = scenario.reference, parse_clock("9:00")
    begun = [move for move in in_force.moves if move.time < now]
    assert 0 < len(begun) < len(in_force.moves)
    replanner = ShuntingReplanner(scenario, scenario, in_force, deepcopy(begun))
    plan = replanner.replan(replace(in_force, moves=(), now=now))
    assert (plan.moves, plan.yards) == (in_force.moves, in_force.yards)


def test_what_does_not_change_stays_the_same_object(scenario):
    in_force = scenario.reference
    plan = ShuntingReplanner(scenario, scenario, in_force, ()).replan(replace(in_force, moves=()))
    assert plan.moves
    assert all(new is old for new, old in zip(plan.moves, in_force.moves, strict=True))
    assert all(plan.yards[code] is yard for code, yard in in_force.yards.items())


@pytest.mark.parametrize("trip", ["3-A", "3-A extra", "3-A again"])
def test_the_id_of_a_yard_train_gives_back_its_trip(trip):
    trains = as_trains([Move(MoveKind.COUPLE, "A", trip, ("S1",), 0, 0, 0)] * 3)
    assert list(trains) == [f"{trip} couple{' again' * k}" for k in range(3)]
    assert {trip_of_train(name) for name in trains} == {trip}
