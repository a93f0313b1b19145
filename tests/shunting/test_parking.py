import random
from dataclasses import replace
from itertools import combinations, pairwise, product

import pytest

from benchmarks.yards import peak_use
from rescheduler.check.yard.checker import check_yard
from rescheduler.railway.side import Side
from rescheduler.railway.yard.layout import Part
from rescheduler.shunting.yard.blocks import blocks_of
from rescheduler.shunting.yard.coupling import CouplingTimes
from rescheduler.shunting.yard.hints import Hint
from rescheduler.shunting.yard.insertion.reservations import ReservationTable
from rescheduler.shunting.yard.params import YardParameters
from rescheduler.shunting.yard.state import yard_state
from rescheduler.shunting.yard.steps.matching import preferred_matching
from rescheduler.shunting.yard.steps.parking import Parking
from rescheduler.solver.deadline import Deadline
from rescheduler.synthetic.nights import ENSCHEDE, ZWOLLE, night
from tests.yards import GIVE_UP_SOON, comes, goes, layout, planned_yard, random_trains, yard_day


def tracks(proposal):
    assert not proposal.violations
    return {s.units[0]: s.destination for s in proposal.plan.shunts if s.source}


FIRST_IN_FIRST_OUT = (
    [comes("a", "1:00", "S1"), comes("b", "2:00", "S2")],
    [goes("x", "3:00", "S1"), goes("y", "4:00", "S2")],
)


def test_a_dead_end_does_not_take_a_block_in_front_of_one_that_leaves_sooner():
    found = tracks(planned_yard(yard_day(layout(400, 400, dead_ends=2), *FIRST_IN_FIRST_OUT)))
    assert found["S1"] != found["S2"]


def test_a_free_track_takes_both_by_using_its_other_end():
    proposal = planned_yard(yard_day(layout(400, dead_ends=0), *FIRST_IN_FIRST_OUT))
    assert set(tracks(proposal).values()) == {"t1"}
    assert proposal.figures.saw_moves == 1


def test_only_a_diesel_goes_where_there_is_no_catenary_and_a_type_goes_where_it_is_preferred():
    bare = Part("bare", length=400, parking=True, catenary=False)
    outer = Part("outer", length=400, parking=True, prefers=frozenset("L"))
    arrivals = [comes("a", "1:00", "S1"), comes("b", "2:00", "D1"), comes("c", "3:00", "L1")]
    found = tracks(planned_yard(yard_day(layout(bare, 400, outer), arrivals)))
    assert found == {"D1": "bare", "S1": "t2", "L1": "outer"}


def test_as_many_blocks_as_possible_are_parked_and_the_rest_is_named():
    # 170 m takes two S, or one L.
    arrivals = [comes("a", "1:00", "L1"), comes("b", "2:00", "S1"), comes("c", "3:00", "S2")]
    proposal = planned_yard(yard_day(layout(170), arrivals), GIVE_UP_SOON)
    assert [(u.train, u.text) for u in proposal.plan.undone] == [
        ("a", "no track, route and time were found for L1 of a")
    ]
    assert [v.message for v in proposal.violations] == ["a at 01:00 leaves L1 unparked"]
    assert (proposal.figures.blocks, proposal.figures.parked) == (3, 2)


def played(day, track, stays):
    """What the blocks on one track cost each other, or None if they cross or do not fit."""
    row, cost = [], 0
    events = [(spot.since, 0, b, spot) for b, spot in stays] + [
        (s.until, 1, b, s) for b, s in stays if s.out_end
    ]
    for _, leaves, block, spot in sorted(events, key=lambda event: event[:2]):
        if leaves and row.pop(0 if spot.out_end is Side.A else -1) is not block:
            return None
        if not leaves:
            cost += 2 * sum(set(other.types) != set(block.types) for other in row)
            row.insert(0 if spot.in_end is Side.A else len(row), block)
            if sum(day.length(other.types) for other in row) > track.length:
                return None
    for (one, a), (other, b) in combinations(stays, 2):
        close = a.out_end and a.out_end is b.out_end and abs(a.until - b.until) < 900
        cost += 2 * bool(
            close and one.target is not other.target and a.since <= b.until and b.since <= a.until
        )
    return cost


@pytest.mark.parametrize("seed", range(30))
def test_parking_equals_enumeration(seed):
    rng = random.Random(seed)
    parts = [Part(f"t{k}", length=rng.choice([110, 170, 250]), parking=True) for k in (1, 2)]
    parts[0] = replace(parts[0], catenary=seed % 4 > 0, prefers=frozenset("L" * (seed % 3 == 0)))
    day = yard_day(
        layout(*parts), *random_trains(rng, 3 + seed % 2, (1, 1, 2) if seed % 2 == 0 else (1,))
    )
    state = yard_state(day, None, None)
    blocks = blocks_of(state, preferred_matching(state))
    exact = YardParameters(parking_gap=0)
    coupling_times = CouplingTimes(state, blocks, ReservationTable(state, exact).crew, exact)
    parking = Parking(state, blocks, coupling_times, lambda _: Hint(), exact)
    neighbours = coupling_times.neighbours
    joints = [
        p
        for own in (*neighbours.of_source.values(), *neighbours.of_target.values())
        for p in pairwise(own)
    ]

    def choices(block):
        yield None, 1000
        for part, *ends in product(parts, Side, Side if block.target else [None]):
            spot = parking.spots(dict.fromkeys(blocks, (part.name, *ends)))[block]
            ways = [
                parking.routes(block, spot, way) for way in (True, False)[: 1 + bool(block.target)]
            ]
            astray = parts[0].prefers and (
                set(block.types) != {"L"} if part is parts[0] else "L" in block.types
            )
            if all(ways):
                yield spot, sum(routes[0].cost for routes in ways) + 3 * bool(astray)

    def total(chosen):
        spots = {block: spot for block, (spot, _) in zip(blocks, chosen, strict=True) if spot}
        own = [
            played(day, p, [(b, s) for b, s in spots.items() if s.track == p.name]) for p in parts
        ]
        together = sum(
            a in spots and b in spots and spots[a].track == spots[b].track for a, b in joints
        )
        return (
            1e9
            if None in own
            else sum(own) + sum(c for _, c in chosen) + 3 * (len(joints) - together)
        )

    optimum = min(map(total, product(*(list(choices(block)) for block in blocks))))
    found = parking.solve(Deadline())
    assert found.cost == pytest.approx(optimum)
    assert found.bound == pytest.approx(optimum, abs=0.01)


@pytest.mark.parametrize(("size", "seed"), [(ENSCHEDE, 0), (ENSCHEDE, 1), (ZWOLLE, 2)])
def test_a_full_night_of_the_papers_size_is_parked_near_its_bound(size, seed):
    made = night(size, seed)
    assert not check_yard(*made) and peak_use(made) >= 0.75
    proposal = planned_yard(made.day)
    figures = proposal.figures
    assert not proposal.violations
    assert figures.parked == figures.blocks == size.blocks
    assert 0.99 * figures.parking_cost <= figures.parking_bound <= figures.parking_cost
