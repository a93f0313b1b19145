import pickle

from rescheduler.service.server.patch import Patch
from tests.railways import solve


def test_a_patch_gives_back_the_plan_in_either_direction(line):
    plans = line.reference, solve(line, "B-C@09:00-11:00", now="8:50").plan
    for base, plan in (plans, plans[::-1]):
        assert pickle.loads(pickle.dumps(Patch.between(base, plan))).on(base) == plan
