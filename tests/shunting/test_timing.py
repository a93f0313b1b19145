import random
from itertools import combinations, product

import pytest

from benchmarks.yards import timed_on_given_tracks
from rescheduler.check.yard.checker import check_yard
from rescheduler.shunting.given_routes import FixedRouteMove, Precedence, time_on_given_routes
from rescheduler.shunting.timing import MoveRequest, RouteOption, time_moves
from rescheduler.synthetic.throats import GRONINGEN, UTRECHT, station_traffic

LEAD = frozenset({"lead"})


def test_a_planned_move_makes_way_for_one_that_has_no_other_time():
    planned, new = (
        FixedRouteMove(0, 600, 120, True, LEAD),
        FixedRouteMove(100, 130, 100, False, LEAD),
    )
    # The train at 0 keeps both from before 120. The new move takes 120, the planned one 240.
    assert time_on_given_routes([planned, new], {"lead": [0]}, 120) == [240, 120]


def test_a_move_that_does_not_fit_gets_the_first_free_time_after_its_window():
    assert time_on_given_routes(
        [FixedRouteMove(0, 100, 0, False, LEAD)], {"lead": [50, 200]}, 120
    ) == [320]


def test_moves_on_other_elements_do_not_interfere():
    moves = [
        FixedRouteMove(0, 0, 0, True, LEAD),
        FixedRouteMove(0, 0, 0, True, frozenset({"other"})),
    ]
    assert time_on_given_routes(moves, {"third": [0]}, 120) == [0, 0]


@pytest.mark.parametrize("seed", range(100))
def test_timing_equals_enumeration(seed):
    rng = random.Random(seed)
    headway = rng.randint(1, 3)
    moves = []
    for _ in range(rng.randint(2, 5)):
        earliest = rng.randint(0, 8)
        elements = frozenset(rng.sample("xyz", rng.randint(1, 2)))
        window = earliest, earliest + rng.randint(0, 4)
        moves.append(FixedRouteMove(*window, rng.randint(0, 12), rng.random() < 0.6, elements))
    fixed = {element: sorted(rng.sample(range(14), rng.randint(0, 2))) for element in "xyz"}
    rules = [Precedence(0, 1, 2)] * (moves[0].earliest <= moves[1].earliest and rng.random() < 0.5)

    def clear(times):
        on = [(move, t) for move, t in zip(moves, times, strict=True) if t is not None]
        return all(
            abs(t - u) >= headway for move, t in on for e in move.elements for u in fixed[e]
        ) and all(
            abs(t - u) >= headway
            for (a, t), (b, u) in combinations(on, 2)
            if a.elements & b.elements
        )

    def ordered(times):
        return not rules or None in times[:2] or times[0] + 2 <= times[1]

    def score(times):
        pairs = zip(moves, times, strict=True)
        change = sum(abs(t - move.preferred) for move, t in pairs if move.planned and t is not None)
        return times.count(None), change

    choices = [[None, *range(move.earliest, move.latest + 1)] for move in moves]
    optimum = min(score(times) for times in product(*choices) if clear(times) and ordered(times))
    times = time_on_given_routes(moves, fixed, headway, rules)
    on_time = [t if t <= move.latest else None for move, t in zip(moves, times, strict=True)]
    assert clear(times) and ordered(on_time)
    assert all(t >= move.earliest for move, t in zip(moves, times, strict=True))
    assert score(on_time) == optimum


@pytest.mark.parametrize("seed", range(60))
def test_timing_with_a_choice_of_routes_and_saw_moves_equals_enumeration(seed):
    rng = random.Random(seed)

    def route(first):
        here, there = rng.sample("xyz", 2)
        saw = (here, 0, 2), ("neck", 0, 5), (there, 3, 5)
        times = sorted(rng.sample(range(first, first + 6), 4))
        free = (times[0], times[1] - 1), (times[2], times[3])
        return RouteOption(
            free, rng.choice([saw, ((here, 0, rng.randint(1, 3)),)]), first, rng.randint(0, 3)
        )

    moves = []
    for _ in range(rng.randint(2, 4)):
        first = rng.randint(0, 5)
        moves.append(
            MoveRequest(tuple(route(first) for _ in range(rng.randint(1, 2))), rng.choice([0.5, 2]))
        )

    def score(choices):
        taken = [(m, m.routes[c[0]], c[1]) for m, c in zip(moves, choices, strict=True) if c]
        held = [
            (n, t) for _, w, s in taken for n, a, b in w.occupations for t in range(s + a, s + b)
        ]
        cost = sum(w.cost + m.weight * abs(s - w.preferred) for m, w, s in taken)
        return len(held) > len(set(held)), len(moves) - len(taken), cost

    every = [
        [
            None,
            *((k, t) for k, w in enumerate(m.routes) for a, b in w.free for t in range(a, b + 1)),
        ]
        for m in moves
    ]
    choices, optimal = time_moves(moves, 5)
    assert optimal and all(choice in own for choice, own in zip(choices, every, strict=True))
    assert score(choices) == min(map(score, product(*every)))


@pytest.mark.parametrize("size", [GRONINGEN, UTRECHT])
def test_a_day_of_the_papers_size_is_timed_without_a_late_move(size):
    made = station_traffic(size, 0)
    assert not check_yard(*made)
    plan, routed = timed_on_given_tracks(made, 30)
    assert (len(plan.shunts), routed.late, routed.optimal) == (200, 0, True)
    assert not check_yard(made.day, plan)
