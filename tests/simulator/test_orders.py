"""Orders for trains under way, and the measures, as the simulated trains carry them out."""

from dataclasses import replace

import pytest

from rescheduler.api import Blockage, SolveOptions, clock, parse_clock
from rescheduler.railway.disruption import Stop
from rescheduler.railway.division import divided
from rescheduler.railway.workings import (
    Division,
    SpecialRun,
    StrandedAction,
    StrandedTrain,
    Workings,
)
from simulator.baselines import scores_beside
from simulator.events import Event
from simulator.player import PlaybackOptions
from simulator.score import NO_MEASURES, RULE, score
from tests.railways import link
from tests.simulator.days import day_by, run

NOW = parse_clock("8:25")


def closed_until(end, at=NOW):
    return Event(at, (Blockage("M", "C", NOW, parse_clock(end), id="x"),))


def stops(*calls):
    return tuple(Stop(code, parse_clock(time), parse_clock(time)) for code, time in calls)


def waiting(line, until):
    """Train 1 waits at M, where it is due at 08:32."""
    at, until = parse_clock("8:32"), parse_clock(until)
    order = StrandedTrain("1-B", "1", "M", StrandedAction.WAITS, at, "x", 2, until)
    return replace(line.reference, stranded=(order,))


def going_back(line):
    """Train 1 reverses at M and is back at B at 08:45. All later trains are called off."""
    plan = divided(line.reference, [Division("1-B", "M", 1, "1-B~M")])
    back = SpecialRun("1R", "1R", stops(("M", "8:37"), ("B", "8:45")), after="1-B")
    kept = {trip: plan.units(trip) for trip in ("1-A", "1-B", "4-C", "4-B")}
    return replace(
        plan,
        formations={**kept, "1R": ("S1",)},
        connections=(*plan.connections, link("through", "1-B", "1R")),
        blocked=frozenset(plan.formations.keys() - kept.keys()),
        workings=replace(plan.workings, endings=("1-B",), runs=(back,)),
        stranded=(StrandedTrain("1-B", "1", "M", StrandedAction.GOES_BACK, NOW + 420, "x"),),
    )


def test_a_train_that_has_left_waits_as_it_is_told_and_the_last_word_counts(line):
    plans = {None: line.reference, NOW: waiting(line, "8:55"), NOW + 600: waiting(line, "8:45")}
    played = day_by(line, plans, [closed_until("8:55"), closed_until("8:42", NOW + 600)])
    for simulation in (played.server, played.by_rule()):
        result = score(simulation)
        assert clock(simulation.runs["1-B"].times[2]) == "08:45"
        assert (result.stranded_trains, result.ordered_into_closure) == (1, 0)
        assert result.delay_minutes * 60 == pytest.approx(13 * 60 - 31)


def test_a_wait_that_ends_too_soon_is_an_order_into_the_closure(line):
    plans = {None: line.reference, NOW: waiting(line, "8:40")}
    played = day_by(line, plans, [closed_until("8:45")])
    assert "stands at M from 08:40 to 08:45" in played.server.stopped["1"]


def test_a_train_that_goes_back_takes_its_units_along_under_either_dispatcher(line):
    played = day_by(line, {None: line.reference, NOW: going_back(line)}, [closed_until("12:00")])
    for simulation in (played.server, played.by_rule()):
        result = score(simulation)
        assert simulation.positions["S1"][:2] == ("B", parse_clock("8:45"))
        # Train 1 covers 30 + 10 + 10 km and train 4 50 km, each with 3 carriages.
        assert (result.carriage_km, result.cancelled_trips, result.missing_units) == (300, 0, 0)
        assert (result.stranded_trains, result.delay_minutes) == (1, 5)


def test_the_rule_uses_a_train_that_has_come_back(line):
    plan = going_back(line)
    plan = replace(plan, blocked=plan.blocked - {"2-B"})
    played = day_by(line, {None: line.reference, NOW: plan}, [closed_until("12:00")])
    by_rule = played.by_rule().runs["2-B"]
    assert (by_rule.units, by_rule.fetched, played.server.runs["2-B"].units) == (("S1",), (), ())
    assert played.score.cancelled_passenger_km == 30 * 90


def test_a_train_cannot_be_turned_back_at_a_station_that_it_has_left(line):
    played = day_by(line, {None: line.reference, parse_clock("8:50"): going_back(line)}, [])
    assert played.server.positions["S1"].station == "C"
    assert played.server.missing == ["1R (M 08:37 to B): S1 is at C"]


def with_empty_run(line, unit):
    """The unit runs empty from B to C, ten minutes late."""
    empty = SpecialRun("e1", "e1", stops(("B", "7:00"), ("M", "7:08"), ("C", "7:16")))
    plan = line.reference
    return replace(
        plan,
        formations={**plan.formations, "e1": (unit,)},
        connections=(*plan.connections, link("starter", "", "e1"), link("finisher", "e1")),
        workings=Workings(runs=(empty,)),
        holds={"e1": parse_clock("7:10")},
    )


def test_an_empty_run_moves_its_units_and_is_neither_delay_nor_a_cancellation(line):
    simulation = run(line, with_empty_run(line, "L1"))
    result = score(simulation)
    assert (simulation.positions["L1"].station, result.empty_km) == ("C", 20)
    assert (result.delay_minutes, result.held_trains) == (0, 0)
    result = score(run(line, with_empty_run(line, "S1")))
    assert (result.missing_units, result.cancelled_trips, result.empty_km) == (1, 0, 0)


def test_the_rule_gets_no_empty_run_and_no_hold(line):
    plan = with_empty_run(line, "L1")
    plan = replace(plan, holds={"2-C": parse_clock("9:10")}, delays={"2-C": (600,) * 4})
    assert score(run(line, plan)).held_trains == 1
    by_rule, usual = (score(run(line, own, by_rule=True)) for own in (plan, line.reference))
    assert by_rule == usual


def test_a_substitute_runs_as_ordered_but_not_under_the_rule(line):
    trips = dict(line.timetable.trips)
    trips["7-B"] = replace(trips["7-B"], families=frozenset("Y"), substitutes=frozenset("X"))
    strict = replace(line, timetable=replace(line.timetable, trips=trips))
    ours, theirs = (score(run(strict, line.reference, by_rule=own)) for own in (False, True))
    assert (ours.substituted_trips, ours.cancelled_trips) == (1, 0)
    assert (theirs.substituted_trips, theirs.cancelled_trips) == (0, 1)


def test_a_fresh_set_waits_for_the_passengers_of_the_train_that_it_relieves(line):
    plan = line.reference
    others = [own for own in plan.connections if own.trips not in (("7-A", "7-B"), ("7-B",))]
    plan = replace(
        plan,
        formations={**plan.formations, "7-B": ("L1",)},
        connections=(*others, link("finisher", "7-A"), link("starter", "", "7-B")),
        holds={"7-A": parse_clock("11:10")},
    )
    runs = run(line, plan).runs
    assert (runs["7-B"].fetched, runs["7-B"].times[0] - runs["7-A"].times[-1]) == (("L1",), 240)


@pytest.mark.parametrize(
    ("held", "baselines", "again"),
    [
        ("3-A", {RULE}, [RULE]),
        ("2-B", {RULE}, []),
        ("3-A", {RULE, NO_MEASURES}, [NO_MEASURES]),
    ],
)
def test_the_rule_does_not_inherit_a_cut_that_a_hold_may_have_caused(line, held, baselines, again):
    events, asked = [Event(NOW, (Blockage("M", "C", NOW + 4200, NOW + 4800),))], []
    holds = {held: line.timetable.trips[held].departure + 300}
    ours = replace(line.reference, holds=holds, blocked=frozenset(["7-B"]))

    def play(name, playback):
        asked.append(name)
        assert playback.options.measures == ()
        return day_by(line, {None: line.reference}, events)

    played = day_by(line, {None: ours}, events)
    scores = scores_beside(played, PlaybackOptions(SolveOptions()), baselines, play)
    assert (asked, scores[RULE].blocked_trips) == (again, 0 if again else 1)
