import re
from dataclasses import fields
from pathlib import Path

import pytest

from rescheduler.railway.clock import HOUR
from rescheduler.railway.violation import Rule
from rescheduler.railway.yard.day import Outage
from rescheduler.shunting.yard.params import YardParameters
from tests.yards import comes, layout, planned_yard, yard_day


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"seed": -1}, "seed must be a whole number of at least 0, not -1"),
        ({"max_legs": 2.5}, "max_legs must be a whole number"),
        ({"parking_gap": 1.5}, "parking_gap must be a number from 0 to 1, not 1.5"),
        ({"track_noise": float("nan")}, "track_noise must be a number"),
        ({"track_noise": float("inf")}, "track_noise must be a number"),
        ({"parking_min_share": 0.9}, "must not exceed parking_max_share"),
    ],
)
def test_a_wrong_parameter_is_refused_by_name(wrong, message):
    with pytest.raises(ValueError, match=message):
        YardParameters(**wrong)


def test_routes_found_under_other_parameters_are_not_reused():
    # With its A end closed, t1 can be reached only by a saw move of two legs.
    closure = Outage("t1_a", range(9 * HOUR))
    day = yard_day(layout(400, dead_ends=0), [comes("a", "1:00", "S1")], closures=(closure,))
    assert planned_yard(day).figures.saw_moves == 1
    one_leg = planned_yard(day, YardParameters(max_legs=1, stall_limit=1, max_restarts=1))
    assert [v.rule for v in one_leg.violations] == [Rule.YARD_UNPLACED]


def test_the_seed_decides_the_random_choices():
    # The track has room for two of the five, and any two are as good.
    day = yard_day(layout(170), [comes(f"a{k}", f"{k}:00", f"S{k}") for k in range(1, 6)])

    def plan(seed):
        return planned_yard(day, YardParameters(seed=seed, stall_limit=20, max_restarts=1)).plan

    plans = [plan(seed) for seed in range(5)]
    assert plan(3) == plans[3]
    assert any(other != plans[0] for other in plans)


def test_the_manual_lists_every_parameter_with_its_default():
    page = Path(__file__).parents[2] / "docs" / "yard-algorithm.md"
    rows = re.findall(r"^\| `(\w+)` \| ([\d.,]+) \|", page.read_text("utf-8"), re.MULTILINE)
    listed = {name: float(default.replace(",", "")) for name, default in rows}
    assert listed == pytest.approx({f.name: f.default for f in fields(YardParameters)}, rel=0.01)
