"""Yards in the live service, and the call that plans one by itself."""

from dataclasses import replace

import pytest

from rescheduler.api import (
    AbsentWorker,
    Client,
    ClosedTrack,
    DemandChange,
    InputError,
    Outage,
    Outcome,
    SolveOptions,
    YardRequest,
    parse_clock,
)
from rescheduler.formats.scenario.folder import dump_scenario
from rescheduler.formats.storage import write_files
from rescheduler.formats.yard.folder import dump_yard
from rescheduler.synthetic.yards import YardSize
from tests import railways
from tests.yards import comes, goes, layout, staffed, worker, yard_day

EXACT = SolveOptions(gap=0)
AT_NINE, AT_NOON = parse_clock("9:00"), parse_clock("12:00")
CROWD = DemandChange("A", "B", AT_NINE, parse_clock("10:30"), 3)


@pytest.fixture(scope="module")
def tracked():
    """The three-station line with a spare unit at A, and tracks and staff everywhere."""
    line = replace(railways.line(), fleet=railways.fleet("S1@A", "S2@C", "S3@A"))
    return railways.planned(railways.with_tracks(line, A=YardSize(2, drivers=1)))


@pytest.fixture
def client(address, tracked, tmp_path):
    write_files(tmp_path, dump_scenario(tracked))
    with Client(address) as client:
        client.load_scenario(tmp_path)
        yield client


def answer(client, *news, now="8:10", **more):
    *_, last = client.report(news, now=now, options=EXACT, **more)
    assert client.check(last.plan).violations == last.verdict.violations
    return last


def couplings(proposal):
    return [(m.station, m.trip) for m in proposal.plan.moves if m.kind == "couple"]


def test_the_cheapest_circulation_needs_a_move_that_nobody_can_drive_so_a_dearer_one_is_given(
    client,
):
    cheapest = answer(client, CROWD, acceptance="what_if")
    assert couplings(cheapest) == [("A", "3-A")] and not cheapest.verdict.violations

    away = AbsentWorker("A", "early-driver-1", parse_clock("8:15"), parse_clock("9:10"))
    dearer = answer(client, CROWD, away)
    assert not dearer.verdict.violations and dearer.shunting.unplaced == 0
    assert couplings(dearer) == [("A", "5-A")]
    assert dearer.cost > cheapest.cost
    # The search had not been told of the driver, so its bound is still that of the cheapest.
    assert dearer.bound == pytest.approx(cheapest.cost, abs=0.1)


def test_a_unit_on_a_closed_track_is_not_used_until_that_opens(client):
    plan = client.plan()
    track = next(p.track for p in plan.yards["A"].placements if p.units != plan.units("1-A"))
    proposal = answer(
        client, CROWD, ClosedTrack("aa", track.upper(), parse_clock("8:10"), parse_clock("9:30"))
    )
    assert couplings(proposal) == [("A", "5-A")] and not proposal.verdict.violations


def test_a_closed_track_changes_only_the_shunts_that_were_to_use_it(client):
    before = client.plan()
    last = before.yards["C"].shunts[-1]
    proposal = answer(client, ClosedTrack("C", last.destination, AT_NINE, None), now="11:00")
    assert proposal.plan.formations == before.formations
    assert [proposal.plan.yards[code] == before.yards[code] for code in "ABC"] == [
        True,
        True,
        False,
    ]
    (change,) = proposal.changes
    assert f"was to {last.destination}" in change.text and "closed" in change.cause


def test_a_small_delay_moves_the_shunt_with_it_and_needs_no_solve(client):
    was = client.plan().yards["C"].shunts[-1]
    proposal = answer(client, client.parse("delay", "7@B+4"), now="11:22")
    assert proposal.outcome is Outcome.ABSORBED
    assert 0 < proposal.plan.yards["C"].shunts[-1].start - was.start <= 240


@pytest.mark.parametrize(
    ("news", "cause"),
    [
        (ClosedTrack("A", "t11", AT_NINE, None), 'unknown track "t11"; did you mean t1'),
        (AbsentWorker("A", "nobody", AT_NINE, None), 'unknown worker "nobody"'),
        (ClosedTrack("M", "t1", AT_NINE, None), "no tracks or staff for M"),
    ],
)
def test_a_track_or_worker_that_is_not_there_is_refused(client, news, cause):
    with pytest.raises(InputError, match=cause):
        answer(client, news)


def test_one_yard_is_planned_and_revised_by_a_call_that_changes_nothing(client, tmp_path):
    yard = staffed(layout(400, 400), worker("d1"), worker("d2"))
    day = yard_day(yard, [comes("a", "1:00", "S1", "L1")], [goes("x", "5:00", "L")])
    write_files(tmp_path / "yard", dump_yard(day))
    version = client.status().in_force.version
    first = client.plan_yard(tmp_path / "yard")
    assert not first.violations and first.plan.matching == {"x": ("L1",)}
    assert first.figures.parking_bound == pytest.approx(first.figures.parking_cost)

    away = Outage(first.plan.shunts[-1].driver, range(7200, 36000))
    request = YardRequest(standing=first.plan, now=7200, absences=(away,))
    revised = client.plan_yard(tmp_path / "yard", request)
    assert revised.plan.shunts[:2] == first.plan.shunts[:2] and not revised.violations
    assert revised.plan.shunts[-1].driver not in ("", away.name)
    with pytest.raises(InputError, match='unknown track "t9"'):
        client.plan_yard(tmp_path / "yard", YardRequest(closures=(Outage("t9", range(60)),)))
    assert client.status().in_force.version == version
