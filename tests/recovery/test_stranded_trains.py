"""The orders for trains under way, on the long line. Train 1 is at P 8:18-8:20 and Q 8:28-8:30."""

from dataclasses import replace

import pytest

from rescheduler.check.checker import check
from rescheduler.railway.amended import day_of
from rescheduler.railway.clock import MINUTE, clock, parse_clock
from rescheduler.railway.disruption import ALL_TRAINS, Blockage, ClosedStation, Stop
from rescheduler.railway.division import divided
from rescheduler.railway.errors import StaleError
from rescheduler.railway.timetable import Timetable
from rescheduler.railway.violation import Rule
from rescheduler.railway.workings import Division, SpecialRun, Workings
from rescheduler.recovery.absorption import absorb
from rescheduler.recovery.rollback import rolled_back
from rescheduler.recovery.timetable import amended_problem
from tests.long_line import long_line
from tests.railways import fleet, link, planned, solve, state_after, trip


@pytest.fixture(scope="module")
def long():
    return planned(long_line())


def block(line, period, **more):
    return Blockage(*line.split("-"), *map(parse_clock, period.split("-")), **{"id": "x"} | more)


def clean(scenario, *news, **options):
    best = solve(scenario, *news, gap=0.2, **options)
    assert best.verdict.violations == ()
    assert check(scenario, best.plan).violations == ()
    return best.plan


def orders(plan, train="1"):
    return [
        (own.action, own.station, clock(own.time), own.until and clock(own.until))
        for own in plan.stranded
        if own.train == train
    ]


def runs(scenario, plan, *trains):
    """Each trip of these trains that is not blocked, as "A 08:00 D 08:58"."""
    return [
        f"{t.origin} {clock(t.departure)} {t.destination} {clock(t.arrival)}"
        for t in day_of(scenario, plan).timetable.in_order
        if t.train in trains and t.id not in plan.blocked
    ]


def test_a_train_ends_in_the_middle_of_its_trip_at_the_last_turning_station(long):
    plan = clean(long, block("C-D", "8:05-9:30"))
    assert orders(plan) == [("ends", "C", "08:48", None)]
    assert runs(long, plan, "1") == ["A 08:00 C 08:48"]
    (unit,) = plan.units("1-A")
    timetable = day_of(long, plan).timetable
    later = plan.duties(timetable)[unit][1:]
    assert not later or timetable.trips[later[0]].origin == "C"


def test_it_also_ends_at_a_turning_station_that_it_was_to_pass():
    scenario = planned(long_line(passes="B"))
    plan = clean(scenario, block("Q-R", "8:05-9:30"))
    assert runs(scenario, plan, "1") == ["A 08:00 B 08:09", "C 08:50 D 08:58"]


@pytest.mark.parametrize("trips_end_at", ["BC", "BQC", "P"])
def test_the_orders_do_not_depend_on_how_a_run_is_cut_into_trips(long, trips_end_at):
    other = planned(long_line(trips_end_at))
    for period in ("8:05-9:30", "8:15-9:30", "8:15-8:45"):
        one, two = (clean(scenario, block("Q-R", period)) for scenario in (long, other))
        assert orders(one) == orders(two) != []
        assert orders(one, "2") == orders(two, "2") != []


def test_a_trip_that_has_not_left_loses_only_the_part_between_turning_stations(long):
    plan = clean(long, block("Q-R", "9:30-11:00"))
    assert runs(long, plan, "3") == ["A 10:00 B 10:08", "C 10:50 D 10:58"]
    assert plan.stranded == ()


def test_past_its_last_turning_station_it_goes_back_from_its_last_stop(long):
    plan = clean(long, block("Q-R", "8:15-9:30"))
    assert orders(plan) == [("goes_back", "Q", "08:28", None)]
    # It has 5 minutes to reverse, and runs two sections of 8.
    (back,) = (run for run in plan.workings.runs if run.after == "1-A")
    assert [stop.station for stop in back.stops] == ["Q", "P", "B"]
    assert plan.units(back.trip) == plan.units("1-A")
    assert runs(long, plan, "1", "1R") == ["A 08:00 Q 08:28", "Q 08:33 B 08:49", "C 08:50 D 08:58"]


def test_a_train_that_runs_with_a_substitute_goes_back_with_it(long):
    rules = {"families": frozenset("Y"), "substitutes": frozenset("X")}
    trips = {name: replace(own, **rules) for name, own in long.timetable.trips.items()}
    scenario = replace(long, timetable=Timetable(trips, long.timetable.connections))
    plan = clean(scenario, block("Q-R", "8:15-9:30"), measures=())
    (back,) = (run for run in plan.workings.runs if run.after == "1-A")
    assert plan.units(back.trip) == plan.units("1-A") != ()


def test_a_way_back_leaves_without_notice_and_still_reverses_when_it_is_late(long):
    hasty = replace(long, rules=replace(long.rules, notice=9 * MINUTE))
    # It could leave at 8:34, but has to follow train 2, which leaves P at 8:40, by 3 minutes.
    assert runs(hasty, clean(hasty, block("Q-R", "8:29-9:30")), "1R") == ["Q 08:35 B 08:51"]
    plan = clean(long, block("Q-R", "8:15-9:30"))
    late = clean(long, "delay 1@P+10", plan=plan, now="8:16")
    came, back = (day_of(long, late).timetable.of_train(train)[0] for train in ("1", "1R"))
    assert (came.late[1] > 0, back.departure - came.arrival) == (True, 5 * MINUTE)
    assert clean(long, "delay 1R@Q+4", plan=plan, now="8:16").delays[back.id][0] == 4 * MINUTE


def test_it_waits_out_a_short_blockage_and_is_late_for_the_rest_of_its_run(long):
    plan = clean(long, block("Q-R", "8:15-8:45"))
    assert orders(plan) == [("waits", "Q", "08:28", "08:45")]
    # Three sections at 7:29 and two stops of a minute.
    assert runs(long, plan, "1") == ["A 08:00 D 09:09:27"]


def test_within_a_blocked_line_it_stops_at_the_next_station_and_ends_after_a_long_wait(long):
    plan = clean(long, block("B-C", "8:15-9:30"))
    assert orders(plan) == [("waits", "P", "08:18", "09:30")]
    assert runs(long, plan, "1") == ["A 08:00 C 09:54:27", "C 08:50 D 08:58"]
    assert set(plan.units("1-A~C")).isdisjoint(plan.units("1-A"))


def test_trains_drive_away_from_the_obstruction(long):
    plan = clean(long, block("B-C", "8:15-9:30", obstruction=("C", "R")))
    assert orders(plan) == [("goes_back", "P", "08:18", None)]
    # Train 2 is between C and R, and so has the obstruction behind it when it gets there.
    assert (orders(plan, "2"), runs(long, plan, "2")) == ([], ["D 08:00 A 08:58"])


def test_a_train_that_is_let_clear_drives_on_even_if_it_was_waiting(long):
    plan = clean(long, block("B-C", "8:15-9:30", let_clear=("1",)))
    assert (runs(long, plan, "1"), orders(plan), len(plan.stranded)) == (["A 08:00 D 08:58"], [], 1)
    later = clean(long, block("B-C", "8:15-9:30", let_clear=("1", "2")), plan=plan, now="8:25")
    assert orders(later, "2") == [("waits", "R", "08:18", "08:35")]
    assert later.workings.endings == ()


def test_one_way_strands_only_the_trains_in_that_direction(long):
    plan = clean(long, block("B-C", "8:15-9:30", one_way=True))
    assert [(own.train, own.action) for own in plan.stranded] == [("1", "goes_back")]


def test_before_a_closed_station_it_waits_at_the_one_before_or_else_outside(long):
    closed = ClosedStation("R", parse_clock("8:25"), parse_clock("8:50"))
    assert orders(clean(long, closed)) == [("waits", "Q", "08:28", "08:42:31")]
    plan = clean(long, replace(closed, start=parse_clock("8:35")))
    assert orders(plan) == [("waits", "R", "08:38", "08:50")]
    assert plan.stranded[0].event == 7


def test_a_train_behind_one_that_waits_outside_is_cut_and_does_not_queue():
    units = [f"S{k}@{code}" for k, code in enumerate("AADD")]
    scenario = planned(long_line(hours=(8, 8.5), units=units))
    plan = clean(scenario, ClosedStation("R", parse_clock("8:35"), parse_clock("10:00")))
    assert runs(scenario, plan, "3") == ["A 08:30 B 08:38", "C 09:20 D 09:28"]


def test_a_wait_follows_the_end_of_the_blockage(long):
    plan = clean(long, block("Q-R", "8:15-8:45"))
    longer = clean(long, block("Q-R", "8:15-8:55"), plan=plan, now="8:32")
    assert orders(longer) == [("waits", "Q", "08:28", "08:55")]
    ended = clean(long, plan=longer, now="8:34", end=("x",))
    assert orders(ended) == [("waits", "Q", "08:28", "08:44")]
    much_longer = clean(long, block("Q-R", "8:15-10:00"), plan=plan, now="8:32")
    assert orders(much_longer) == [("goes_back", "Q", "08:28", None)]
    assert runs(long, much_longer, "1R") == ["Q 08:37 B 08:53"]


def test_a_withdrawal_lifts_the_orders_that_are_still_to_come(long):
    for closure in (
        block("C-D", "8:05-9:30"),
        block("B-C", "8:15-9:30"),
        block("Q-R", "8:15-8:45"),
    ):
        plan = clean(long, plan=clean(long, closure), withdraw=("x",))
        assert (plan.workings.endings, plan.blocked) == ((), frozenset())
        assert runs(long, plan, "1")[-1].split()[2] == "D"
        assert all(until <= "08:25" for *_, until in orders(plan))


def test_a_wait_stays_when_a_later_delay_is_absorbed(long):
    plan = clean(long, block("Q-R", "8:15-8:55"))
    state = state_after(long, "delay 5@A+2", plan=plan, now="8:31")
    absorbed, verdict = absorb(long, plan, check(long, plan), state)
    assert (absorbed.delays["1-A"], verdict.violations) == (plan.delays["1-A"], ())


def test_a_delay_can_strand_a_train_that_was_to_get_through(long):
    plan = clean(long, block("Q-R", "8:35-8:55"), now="7:30")
    assert plan.blocked == frozenset()
    state = state_after(long, "delay 1@P+10", plan=plan, now="8:19")
    assert absorb(long, plan, check(long, plan), state) is None
    late = clean(long, "delay 1@P+10", plan=plan, now="8:19")
    assert [(action, at, until) for action, at, _, until in orders(late)] == [
        ("waits", "Q", "08:55")
    ]


def test_letting_all_clear_divides_nothing_and_can_be_taken_back(long):
    plan = clean(long, block("B-C", "8:15-10:30", let_clear=(ALL_TRAINS,)))
    assert (plan.workings.divisions, plan.stranded) == ((), ())
    assert plan.blocked == {"3-A", "4-D"}
    later = clean(long, block("B-C", "8:15-10:30"), plan=plan, now="8:25")
    assert orders(later) == [("waits", "Q", "08:28", "10:30")]


def test_an_empty_run_is_cut_or_stranded_like_any_trip(long):
    times = [parse_clock("9:00") + k * 8 * MINUTE for k in range(5)]
    run = SpecialRun("e", "e", tuple(map(Stop, "BPQRC", times, times)))
    plan = replace(
        long.reference,
        workings=Workings(runs=(run,)),
        formations={**long.reference.formations, "e": ("S3",)},
        connections=(*long.reference.connections, link("starter", "", "e"), link("finisher", "e")),
    )

    def problem(closure, now):
        return amended_problem(long, plan, state_after(long, closure, plan=plan, now=now))

    assert problem(block("Q-R", "9:10-9:50"), "8:50").blocked == {"e"}
    caught = problem(block("Q-R", "9:10-9:50"), "9:10")
    assert (caught.blocked, orders(caught, "e")) == (set(), [("waits", "Q", "09:16", "09:50")])


def test_a_plan_from_before_the_orders_can_be_restored_only_until_they_take_effect(long):
    for closure, in_time, too_late in [
        (block("C-D", "8:11-9:30"), "8:12", "8:51"),
        (block("Q-R", "8:15-9:30"), "8:19", "8:21"),
        (block("Q-R", "8:15-8:45"), "8:19", "8:21"),
    ]:
        plan = clean(long, closure)
        rolled_back(long, long.reference, plan, parse_clock(in_time), "version 1")
        with pytest.raises(StaleError, match="version 1 is no longer possible"):
            rolled_back(long, long.reference, plan, parse_clock(too_late), "version 1")


def faults(scenario, plan, rule):
    return [v.message for v in check(scenario, plan).violations if v.rule is rule]


def known(closure, time):
    return replace(closure, known_at=parse_clock(time))


@pytest.mark.parametrize(
    ("closure", "found"),
    [
        (block("Q-R", "8:25-8:45"), ["1 leaves Q at 08:30"]),
        (block("B-C", "8:35-8:45"), ["1 leaves R at 08:40", "2 leaves P at 08:40"]),
        (block("B-C", "8:35-8:45", one_way=True), ["1 leaves R at 08:40"]),
        (block("B-C", "8:35-8:45", let_clear=("1",)), ["2 leaves P at 08:40"]),
        (block("B-C", "8:35-8:45", let_clear=(ALL_TRAINS,)), []),
        (block("B-C", "8:35-8:45", obstruction=("P", "Q")), []),
        (block("B-C", "8:35-8:45", obstruction=("R", "C")), ["1 leaves R at 08:40"]),
        # Train 2 heads away from the obstruction, but is not yet on the line.
        (block("B-P", "8:35-8:45", obstruction=("B", "P")), ["2 leaves P at 08:40"]),
        (block("Q-R", "8:31-8:45"), []),
        (ClosedStation("R", parse_clock("8:35"), parse_clock("8:39")), ["1 reaches R at 08:38"]),
    ],
)
def test_the_checker_names_each_train_that_enters_a_closure(long, closure, found):
    plan = replace(long.reference, disruptions=(known(closure, "8:25"),))
    messages = faults(long, plan, Rule.BLOCKED_LINE)
    assert [f"{m.split()[0]} {m.split(') ')[1].split(',')[0]}" for m in messages] == found


def test_the_checker_wants_a_closure_for_each_cut_and_each_early_ending(long):
    back, waited = (clean(long, block(line, "8:15-9:30")) for line in ("Q-R", "B-C"))
    for plan, station in ((back, "Q"), (waited, "C")):
        elsewhere = replace(plan, disruptions=(known(block("Q-R", "14:00-15:00"), "8:15"),))
        found = faults(long, elsewhere, Rule.SPECIAL_WORKING)
        assert any(f"ends at {station}, but no closure calls for that" in m for m in found)
    cut = clean(long, block("Q-R", "9:30-11:00"))
    shorter = replace(cut, disruptions=(known(block("Q-R", "9:30-10:25"), "9:30"),))
    assert [m.split()[0] for m in faults(long, shorter, Rule.NOT_BLOCKED)] == ["3"]


def test_the_checker_refuses_a_division_where_trains_cannot_turn(long):
    plan = divided(long.reference, [Division("1-A", "Q", 3, "rest")])
    (message,) = faults(long, plan, Rule.SPECIAL_WORKING)
    assert "is divided at Q" in message
    assert check(long, divided(long.reference, [Division("1-A", "B", 1, "rest")])).violations == ()


def test_the_portion_of_a_split_that_is_blocked_is_stabled_during_a_shunting_ban(line):
    network = line.network
    trips = [
        trip(network, "1", "A", "8:00", "B", "8:20"),
        trip(network, "2", "B", "8:24", "C", "8:40"),
        trip(network, "3", "B", "8:34", "A", "8:54"),
    ]
    timetable = Timetable({t.id: t for t in trips}, (link("split", "1-A", "2-B 3-B"),))
    scenario = planned(
        replace(line, timetable=timetable, fleet=fleet("S1@A", "S2@A"), reference=None)
    )
    plan = clean(scenario, "A-B@8:25-10:00", "ban-shunting B@8:25-10:00")
    (move,) = (move for move in plan.moves if move.station == "B")
    assert (move.units, clock(move.time) < "09:00") == (scenario.reference.units("3-B"), True)
