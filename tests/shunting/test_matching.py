import random
from itertools import groupby, permutations
from math import sqrt

import pytest

from rescheduler.shunting.yard.blocks import blocks_of
from rescheduler.shunting.yard.params import DEFAULT_YARD_PARAMETERS
from rescheduler.shunting.yard.state import yard_state
from rescheduler.shunting.yard.steps.matching import match
from rescheduler.solver.deadline import Deadline
from tests.yards import comes, goes, layout, planned_yard, random_trains, yard_day


def matching(arrivals, departures):
    return planned_yard(yard_day(layout(400, 400), arrivals, departures)).plan.matching


def test_a_pair_that_came_together_leaves_together_if_its_order_is_right():
    arrivals = [comes("a", "1:00", "S1", "L1"), comes("b", "2:00", "L2", "S2")]
    assert matching(arrivals, [goes("x", "5:00", "S", "L"), goes("y", "6:00", "L", "S")]) == {
        "x": ("S1", "L1"),
        "y": ("L2", "S2"),
    }


def test_one_short_stay_and_one_long_go_before_two_of_middling_length():
    arrivals = [comes("a", "1:00", "S1"), comes("b", "5:00", "S2")]
    assert matching(arrivals, [goes("x", "6:00", "S"), goes("y", "10:00", "S")])["x"] == ("S2",)


def test_a_named_unit_is_given_whatever_it_costs():
    arrivals = [comes("a", "1:00", "S1"), comes("b", "5:00", "S2")]
    assert matching(arrivals, [goes("x", "6:00", "S1"), goes("y", "10:00", "S")])["y"] == ("S2",)


def cost(day, taken):
    """From the definition: 10 for each block, and for each unit the root of its hours."""
    total = 0
    for train in day.arrivals:
        ends = [taken.get((train.id, k)) for k in range(len(train.units))]
        offsets = [end and (end[0].id, end[1] - k) for k, end in enumerate(ends)]
        total += 10 * len(list(groupby(offsets)))
        total += sum(sqrt(((end[0].time if end else day.end) - train.time) / 3600) for end in ends)
    return total


@pytest.mark.parametrize("seed", range(30))
def test_matching_equals_enumeration(seed):
    day = yard_day(layout(400), *random_trains(random.Random(seed), 3, (1, 2, 2), named=False))
    units = [(t, k) for t in day.arrivals for k in range(len(t.units))]
    places = [(t, k) for t in day.departures for k in range(len(t.units))]
    optimum = min(
        cost(day, {(a.id, k): place for (a, k), place in zip(chosen, places, strict=True)})
        for chosen in permutations(units, len(places))
        if all(
            a.types[k] == d.types[n] and a.time < d.time
            for (a, k), (d, n) in zip(chosen, places, strict=True)
        )
    )
    state = yard_state(day, None, None)
    found = match(state, Deadline(), DEFAULT_YARD_PARAMETERS)
    assert len(found) == len(places)
    assert cost(day, found) == pytest.approx(optimum)
    assert sum(len(block.visits) for block in blocks_of(state, found)) == len(units)
