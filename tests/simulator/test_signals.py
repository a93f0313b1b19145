"""The simulator's own rule for closures, against plans that ignore them.

On the line, train 1 leaves A at 08:00, is at B from 08:20 to 08:24, passes M at 08:32 and reaches C
at 08:40. Train 4 leaves C at 08:00, passes M at 08:08, and is at B from 08:16 to 08:20.
"""

from dataclasses import replace

import pytest

from rescheduler.api import Blockage, ClosedStation, Delay, ShuntingBan, clock, parse_clock
from simulator.events import Event
from simulator.score import score
from simulator.sources.estimates import as_estimates
from tests.simulator.days import day_by


def block(one, other, start, end, **more):
    return Blockage(one, other, parse_clock(start), end and parse_clock(end), **more)


def close(station, start, end, **more):
    return ClosedStation(station, parse_clock(start), parse_clock(end), **more)


def ignoring(line, *events):
    """The day as it goes if the server keeps to the reference plan, whatever it is told."""
    told = [e if isinstance(e, Event) else Event(e.start, (e,)) for e in events]
    return day_by(line, {None: line.reference}, told)


def stands(played):
    lines = played.server.stopped.items()
    return {train: line.partition(" stands ")[2].partition(": ")[0] for train, line in lines}


def test_a_train_that_is_ordered_into_a_closure_stands_until_it_reopens(line):
    played = ignoring(line, block("M", "C", "8:25", "8:42"))
    assert stands(played) == {"1": "at M from 08:32 to 08:42"}
    # It makes up 31 s of the last 8 minutes, and its unit is still in time for train 2.
    result = played.score
    assert (result.ordered_into_closure, result.delay_minutes * 60) == (1, pytest.approx(569))
    assert (played.server.missing, played.violations, played.clean) == ([], {}, False)


ALL = {"let_clear": ("all",)}


@pytest.mark.parametrize(
    ("closure", "expected"),
    [
        # A train that is between two stations reaches the next, and a period excludes its end.
        (block("M", "C", "8:33", "8:50"), {}),
        (block("M", "C", "8:25", "8:32"), {}),
        (block("M", "C", "8:32", "8:33"), {"1": "at M from 08:32 to 08:33"}),
        (block("C", "M", "8:25", "8:42", one_way=True), {}),
        (block("M", "C", "8:25", "8:42", one_way=True), {"1": "at M from 08:32 to 08:42"}),
        (block("M", "C", "8:25", "8:42", let_clear=("1",)), {}),
        (block("M", "C", "8:25", "8:42", let_clear=("4",)), {"1": "at M from 08:32 to 08:42"}),
        # Only a train that is past its last turning station, or inside, is let clear with all.
        (block("M", "C", "8:25", "8:42", **ALL), {}),
        (block("M", "C", "8:22", "8:42", **ALL), {"1": "at M from 08:32 to 08:42"}),
        (block("A", "C", "8:10", "8:30", **ALL), {}),
        (
            block("A", "C", "8:10", "8:30"),
            {"1": "at B from 08:24 to 08:30", "4": "at B from 08:20 to 08:30"},
        ),
        (
            block("A", "C", "8:10", "8:30", obstruction=("M", "C")),
            {"1": "at B from 08:24 to 08:30"},
        ),
        (
            block("A", "C", "8:10", "8:30", obstruction=("A", "B")),
            {"4": "at B from 08:20 to 08:30"},
        ),
        # Heading away excuses only a train that was on the line when it closed.
        (
            block("B", "C", "8:22", "8:30", obstruction=("B", "M")),
            {"1": "at B from 08:24 to 08:30"},
        ),
        (close("C", "8:25", "8:45"), {"1": "at M from 08:32 to 08:37"}),
        (close("C", "8:35", "8:45"), {"1": "outside C from 08:40 to 08:45"}),
        (close("C", "8:35", "8:45", **ALL), {}),
        (close("C", "8:25", "8:45", let_clear=("1",)), {}),
        (close("B", "8:21", "8:30"), {"1": "at B from 08:24 to 08:30"}),
    ],
    ids=str,
)
def test_which_trains_a_closure_stops(line, closure, expected):
    assert stands(ignoring(line, closure)) == expected


def test_a_closure_holds_only_once_it_is_reported(line):
    closure = block("M", "C", "8:25", "8:42")
    assert stands(ignoring(line, Event(parse_clock("8:33"), (closure,)))) == {}


@pytest.mark.parametrize("verb", ["end", "withdraw"])
def test_a_closure_lasts_until_it_is_ended_under_the_id_that_it_was_given(line, verb):
    start = parse_clock("8:25")
    first = Event(start, (ShuntingBan("A", start, None), block("M", "C", "8:25", None)))
    played = ignoring(line, first, Event(parse_clock("8:39"), **{verb: ("d2",)}))
    assert stands(played) == {"1": "at M from 08:32 to 08:39"}


def test_a_train_stands_until_the_real_end_whatever_the_estimates(line):
    closure = block("M", "C", "8:25", "9:41", id="x")
    events = list(as_estimates([closure], parse_clock("12:00")))
    assert [clock(event.at) for event in events] == ["08:25", "09:10", "09:40", "09:41"]
    played = ignoring(line, *events)
    assert stands(played)["1"] == "at M from 08:32 to 09:41"
    assert "S1 is not ready" in played.server.missing[0]


def test_a_partly_blocked_line_takes_so_many_trains_an_hour(line):
    closure = block("A", "B", "7:00", "9:30", one_way=True, trains_per_hour=1)
    assert stands(ignoring(line, closure)) == {}
    # A late train keeps its path, and so does the next.
    late = Event(parse_clock("7:30"), (Delay("1", "A", 300),))
    assert stands(ignoring(line, closure, late)) == {}
    trips = dict(line.timetable.trips)
    trips["1-A"] = replace(trips["1-A"].delayed((120, 120)), late=(0, 0))
    closer = replace(line, timetable=replace(line.timetable, trips=trips))
    assert stands(ignoring(closer, closure)) == {"3": "at A from 09:00 to 09:02"}


def test_a_train_that_begins_on_a_partly_blocked_line_keeps_the_path_of_its_cancelled_part(line):
    formations = line.reference.formations | {"1-A": (), "1-B": ("L1",)}
    plan = replace(line.reference, formations=formations)

    def standing(scenario):
        closure = block("A", "C", "7:00", "9:30", one_way=True, trains_per_hour=1)
        played = day_by(scenario, {None: plan}, [Event(closure.start, (closure,))])
        assert played.server.runs["1-B"].units == ("L1",)
        return stands(played)

    assert standing(line) == {}
    trips = dict(line.timetable.trips)
    trips["1-A"] = replace(trips["1-A"].delayed((120, 120)), late=(0, 0))
    closer = replace(line, timetable=replace(line.timetable, trips=trips))
    assert standing(closer) == {"3": "at A from 09:00 to 09:02"}


def test_a_train_that_is_late_into_a_closure_stands_but_was_not_ordered_into_it(line):
    late = Event(parse_clock("8:30"), (Delay("1", "B", 300),))
    played = ignoring(line, late, block("M", "C", "8:34", "8:45"))
    assert (stands(played), clock(played.server.runs["1-B"].times[2])) == ({}, "08:45")
    assert score(played.by_rule()).ordered_into_closure == 1
