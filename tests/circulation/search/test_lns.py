"""The neighbourhood search on one thread, where nothing depends on timing."""

from rescheduler.circulation.model.model import Model
from rescheduler.circulation.problem import Problem
from rescheduler.circulation.search.bounding import ascend_whole
from rescheduler.circulation.search.incumbent import Incumbent
from rescheduler.circulation.search.lns import LargeNeighbourhoodSearch
from rescheduler.circulation.search.params import Neighbourhood, SearchParameters
from rescheduler.circulation.search.presolved import PresolvedGraph
from rescheduler.circulation.search.repair import repair
from rescheduler.solver.deadline import Deadline
from tests.railways import random_railway


def search(seed):
    """The score before and after each of ten small neighbourhoods, and the statistics."""
    model = Model(Problem(random_railway(0, trains=30, units=18)))
    params = SearchParameters(
        seed=seed, neighbourhoods=((Neighbourhood.NEARBY, False),), lns_core_seconds=60
    )
    incumbent = Incumbent(model, Deadline(), 0, params=params)
    incumbent.submit(repair(model))
    presolved = PresolvedGraph(incumbent)
    *_, dual = ascend_whole(incumbent, presolved, incumbent.penalties)
    lns, scores = LargeNeighbourhoodSearch(incumbent, presolved, stream=0), [incumbent.score]
    for _ in range(10):
        lns.improve(dual)
        scores.append(incumbent.score)
    return scores, incumbent.recorder.statistics()


def test_the_seed_decides_the_course_of_the_search():
    assert search(1)[0] == search(1)[0] != search(2)[0]


def test_it_improves_and_keeps_statistics():
    scores, statistics = search(0)
    assert scores == sorted(scores, reverse=True)
    assert statistics.counts["improvements"] >= len(set(scores)) - 1 > 0
    assert statistics.counts["neighbourhoods"] == 10
    assert statistics.counts["dual_iterations"] > 0 and statistics.seconds["lns"] > 0
    assert 0 < statistics.bounds[-1][1] <= scores[-1]
