"""The changes from one plan to another, as a dispatcher reads them."""

from dataclasses import replace

from rescheduler.check.indicators import indicators
from rescheduler.railway.clock import parse_clock
from rescheduler.railway.division import divided
from rescheduler.railway.proposal import Figures, Verdict
from rescheduler.railway.timetable import Call, route_trip
from rescheduler.railway.workings import Division
from rescheduler.report.changes import describe_changes
from rescheduler.report.proposal import propose
from rescheduler.report.text import figure_rows, proposal_text
from tests.railways import link
from tests.report import revisions
from tests.report.revisions import AT_MIDDLE, revised

TREE = "M-C blocked 09:30-10:30"


def told(scenario, before, after, *kinds):
    changes = describe_changes(scenario, before, after)
    return [c.text for c in changes if c.kind in kinds or not kinds]


def test_a_train_that_goes_back_comes_first_and_its_way_back_is_no_other_change(line):
    changes = describe_changes(line, line.reference, revisions.going_back(line))
    assert [(c.kind, c.text) for c in changes] == [
        ("stranded", "3 goes back from Middle at 09:40 to Bee as 3R, arriving 09:48"),
        ("cut", "3 M-C does not run"),
        ("cut", "8 C-B does not run"),
        ("cut", "5 B-C does not run"),
        ("empty_run", "run S1 empty from B 10:35 to C 10:51 as E1, for 6 at 11:00"),
        ("turnaround", "3R from M turns onto 8 to A, leaving 10:20"),
        ("turnaround", "E1 from B turns onto 6 to B, leaving 11:00"),
        ("shunting_new", "bring S1 from the yard to form E1"),
    ]
    assert (changes[0].cause, changes[0].trains, changes[5].cause) == (TREE, ("3", "3R"), TREE)


def test_the_answer_opens_with_the_orders_and_names_no_special_run_as_blocked(line):
    plan = revisions.going_back(line)
    plan = revised(plan, blocked=[*plan.blocked, "E1"])
    proposal = propose(line, line.reference, plan, Verdict(()), 0)
    assert proposal.blocked_trains == ("3", "5", "8")
    text = proposal_text(proposal, ())
    assert text.split("\n\n")[1].startswith("Orders for trains under way (1)")
    assert "E1 B-C" not in text


def test_the_plan_before_may_have_trips_that_the_new_day_lacks(line):
    before = revisions.going_back(line)
    after = revised(line.reference, disruptions=())
    assert told(line, before, after, "stranded", "empty_run", "shunting_dropped") == [
        "3 may go on again, and no longer goes back from Middle",
        "called off: run S1 empty from B 10:35 to C 10:51 as E1",
        "no longer: bring S1 from the yard to form E1",
    ]


def test_a_divided_trip_that_runs_as_before_is_no_change(line):
    cut = divided(line.reference, [AT_MIDDLE])
    for before, after in ((line.reference, cut), (cut, line.reference)):
        proposal = propose(line, before, after, Verdict(()), 0)
        assert (proposal.changes, proposal.changed_duties) == ((), 0)


def test_the_indicators_count_a_divided_trip_once(line):
    longer = revised(line.reference, {"3-B": "L1"})
    found = indicators(line, divided(longer, [AT_MIDDLE]))
    assert (found, found.trips_more_capacity) == (indicators(line, longer), 1)


def test_two_plans_may_have_divided_one_trip_at_different_stations(line):
    times = {"A": "12:00", "B": "12:20", "M": "12:30", "C": "12:40"}
    calls = [Call(code, parse_clock(time), parse_clock(time)) for code, time in times.items()]
    trips = {**line.timetable.trips, "9": route_trip(line.network, "9", "9", "100", calls)}
    longer = replace(line, timetable=replace(line.timetable, trips=trips))
    whole = revised(line.reference, {"9": "S1"}, [link("starter", "", "9"), link("finisher", "9")])
    one = divided(whole, [Division("9", "B", 1, "9-B")])
    other = divided(whole, [Division("9", "M", 2, "9-M")])
    assert told(longer, one, other) == told(longer, other, one) == []
    assert told(longer, one, revised(other, blocked=["9-M"])) == ["9 M-C does not run"]


def test_a_train_that_ends_early(line):
    assert told(line, line.reference, revisions.ending(line), "stranded") == ["3 ends at Bee"]


def test_a_wait_is_told_once_and_again_only_when_it_changes(line):
    first, longer = revisions.waiting(line), revisions.waiting(line, "9:52")
    assert told(line, line.reference, first) == [
        "3 waits at Middle until 09:50; it reaches C 18 min late"
    ]
    assert told(line, first, replace(first, now=parse_clock("9:40"))) == []
    assert told(line, first, longer) == [
        "3 waits at Middle until 09:52 instead of 09:50; it reaches C 20 min late"
    ]
    open_again = replace(revisions.waiting(line, "9:40"), now=parse_clock("9:40"))
    assert told(line, first, open_again) == [
        "3 may go on again from Middle at 09:40 instead of 09:50; it reaches C 8 min late"
    ]


def test_a_train_that_ends_after_a_long_wait(line):
    plan = revisions.ending_after_a_wait(line)
    assert told(line, line.reference, plan, "stranded", "swap", "delayed") == [
        "2 waits at Middle until 10:00; it reaches B 52 min late",
        "2 ends at Bee after its wait",
    ]
    assert told(line, plan, line.reference, "stranded", "swap") == [
        "2 may go on again, and no longer waits at Middle",
        "2 no longer ends at Bee",
    ]


def test_a_hold_has_the_delay_that_it_passes_on_and_can_be_lifted(line):
    before, held = revisions.waiting(line, "9:52"), revisions.holding(line)
    (change,) = describe_changes(line, before, held)
    assert (change.kind, change.trains, change.cause) == ("held", ("8", "7"), "3 is late")
    assert change.text == (
        "8 to A is held 5 min, until 10:05, for S2 off 3 (in at 10:00); "
        "it reaches A 3 min late; 7 leaves A 1 min late"
    )
    assert told(line, held, before) == ["8 to A is no longer held until 10:05, and leaves at 10:00"]
    assert told(line, held, replace(held, holds={})) == []


def test_a_hold_for_shunting(line):
    line = revisions.with_other_family(line)
    before = revisions.swapping(line)
    held = replace(before, delays={"7-B": (120, 60, 60, 0)}, holds={"7-B": parse_clock("11:26")})
    assert told(line, before, held) == [
        "7 to C is held 2 min, until 11:26, for its shunting; it reaches C on time"
    ]


def test_a_swap_and_a_substitute(line):
    line = revisions.with_other_family(line)
    plan, kinds = revisions.swapping(line), ("swap", "substitute", "composition")
    assert told(line, line.reference, plan, *kinds) == [
        "7 B-C runs with D instead of S (120 seats more), as a substitute for X",
        "7 to C changes sets, and its passengers change from S2 to D1",
    ]
    assert told(line, plan, line.reference, "swap") == ["7 to C no longer changes sets"]


def test_a_unit_that_comes_off_or_goes_on_at_a_split(line):
    units = {"5-A": "S1 S2", "5-B": "S1", "7-B": "S2"}
    before = revised(line.reference, units, [link("split", "5-A", "5-B 7-B")])
    texts = told(line, before, revised(before, {"7-B": "L1"}), "swap")
    assert [text for text in texts if "split" in text] == [
        "S2 comes off 5 at its split",
        "L1 goes on 7 at its split",
    ]


def test_a_unit_that_rides_along_is_put_down_to_the_train_that_needs_it(line):
    plan = revised(line.reference, {"5-B": "S1 L1", "6-C": "L1"})
    causes = {c.trains[0]: c.cause for c in describe_changes(line, line.reference, plan)}
    assert causes["5"] == "it takes along L1, which is needed for 6 at Cee-on-Sea"


def test_the_new_key_figures_are_shown_where_they_are_not_zero():
    usual = dict(figure_rows(Verdict(())))
    rows = dict(figure_rows(Verdict((), figures=Figures(empty_runs=2, empty_km=1234.4))))
    assert dict(rows.items() - usual.items()) == {
        "Empty runs": "2",
        "Kilometres run empty": "1,234",
    }
