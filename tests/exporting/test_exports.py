import csv
import io
from dataclasses import replace

from google.transit import gtfs_realtime_pb2 as rt

from rescheduler.api import parse_clock
from rescheduler.exporting.realtime import trip_updates
from rescheduler.exporting.tables import duties_table, orders_table
from rescheduler.formats.scenario.folder import read_scenario
from rescheduler.railway.division import divided
from simulator.events import merged
from simulator.sources.realtime import read_realtime
from tests.feeds import imported, own_names, write_feed
from tests.railways import fleet, planned, solve
from tests.report import revisions


def updates(scenario, plan, names):
    feed = rt.FeedMessage.FromString(trip_updates(scenario, plan, names)[0])
    assert feed.IsInitialized()
    return {entity.id: entity.trip_update for entity in feed.entity}


def rows(table):
    return list(csv.DictReader(io.StringIO(table[0].decode())))


def test_an_export_has_the_feeds_own_names_and_reads_back(tmp_path):
    scenario, names = imported(write_feed(tmp_path / "feed.zip"))
    scenario = planned(scenario)
    news = "delay 3@AA+7", "cancel shuttle_1030", "cancel 2@B1-AA", "extra 9=C@12:00,B1@12:10"
    plan = solve(scenario, *news, now="7:00").plan
    found = updates(scenario, plan, names)
    first = found["3"].stop_time_update[0]
    assert (found["3"].trip.trip_id, first.stop_id, first.departure.delay) == ("t3", "a1", 420)
    assert first.departure.time == scenario.day.start.timestamp() + parse_clock("24:17")
    shuttle = found["shuttle_1030"].trip
    assert (shuttle.trip_id, shuttle.start_time) == ("shuttle", "10:30:00")

    (tmp_path / "out.pb").write_bytes(trip_updates(scenario, plan, names)[0])
    recording = read_realtime(tmp_path / "out.pb", scenario, scenario.day, names)
    (event,) = merged(recording.events)
    again = solve(scenario, *event.news, now=event.at).plan
    assert (recording.applied, again.blocked, again.delays) == (4, plan.blocked, plan.delays)


def test_nobody_rides_through_a_train_that_is_cut_in_two():
    scenario = read_scenario("noordoost")
    blocked = {"557-AMF"}
    formations = {k: v for k, v in scenario.reference.formations.items() if k not in blocked}
    plan = replace(scenario.reference, formations=formations, blocked=frozenset(blocked))
    found = updates(scenario, plan, own_names(scenario))
    served = {
        name: [s.stop_id for s in own.stop_time_update if s.schedule_relationship != s.SKIPPED]
        for name, own in found.items()
    }
    assert served == {"557": ["GVC", "GD", "UT", "AMF"], "557_2": ["ZL", "ASN", "GN"]}
    assert found["557_2"].trip.schedule_relationship == rt.TripDescriptor.ADDED


def test_duties_and_orders_have_the_whole_plan_and_no_formulas(line):
    scenario = planned(replace(line, fleet=fleet("S1@A", "S2@C", "L1@B"), reference=None))
    units = {name.replace("S1", "=S1"): unit for name, unit in scenario.fleet.units.items()}
    units["=S1"] = replace(units["=S1"], id="=S1")
    scenario = planned(
        replace(scenario, fleet=replace(scenario.fleet, units=units), reference=None)
    )
    duties, orders = (
        rows(table(scenario, scenario.reference)) for table in (duties_table, orders_table)
    )
    assert [row["trip"] for row in duties if row["unit"] == "'=S1"][:3] == ["1-A", "1-B", "2-C"]
    assert (len(duties), len(orders)) == (16 + 1, len(scenario.reference.moves))
    assert not any(cell.startswith("=") for row in duties + orders for cell in row.values())


def test_orders_in_a_yard_name_tracks_and_staff():
    scenario = read_scenario("noordoost")
    yards, orders = scenario.reference.yards, rows(orders_table(scenario, scenario.reference))
    assert len(orders) == sum(len(own.shunts) + len(own.tasks) for own in yards.values())
    assert all(
        row["staff"] and row["from"] != row["to"] for row in orders if row["work"] == "shunt"
    )


def served(update):
    return [s.stop_id for s in update.stop_time_update if s.schedule_relationship != s.SKIPPED]


def test_passengers_are_told_of_a_way_back_and_not_of_an_empty_run(line):
    found = updates(line, revisions.going_back(line), own_names(line))
    assert {name: served(own) for name, own in found.items()} == {
        "3": ["A", "B"],
        "3R": ["M", "B"],
        "5": ["A", "B"],
        "8": ["B", "A"],
    }
    assert found["3R"].trip.schedule_relationship == rt.TripDescriptor.ADDED
    assert [s.stop_id for s in found["3"].stop_time_update] == ["A", "B", "C"]


def test_nobody_rides_through_a_train_that_ends_late_and_restarts_on_time(line):
    found = updates(line, revisions.ending_after_a_wait(line), own_names(line))
    assert {name: served(own) for name, own in found.items()} == {
        "2": ["C", "B"],
        "2_2": ["B", "A"],
    }


def test_a_waiting_or_held_train_has_its_delay_also_on_a_divided_trip(line):
    plan = divided(revisions.holding(line), [revisions.AT_MIDDLE])
    found = updates(line, plan, own_names(line))
    assert found.keys() == {"3", "8", "7"}
    assert [s.arrival.delay for s in found["3"].stop_time_update] == [0, 0, 1200]
    assert found["8"].stop_time_update[0].departure.delay == 300


def test_a_divided_trip_that_runs_as_before_is_not_published_or_changed(line):
    plan = divided(line.reference, [revisions.AT_MIDDLE])
    assert updates(line, plan, own_names(line)) == {}
    assert {row["changed"] for row in rows(duties_table(line, plan))} == {"no"}


def test_the_tables_mark_the_measures_in_their_last_columns(line):
    line = revisions.with_other_family(line)

    def marked(table, plan, *key):
        found = rows(table(line, plan))
        assert list(found[0])[-5:] == ["format", "working", "held_until", "substitute", "swap"]
        marks = {" ".join(map(row.get, key)): list(row.values())[-4:] for row in found}
        return {name: own for name, own in marks.items() if own != ["", "", "no", "no"]}

    back, held, swap = (
        f(line) for f in (revisions.going_back, revisions.holding, revisions.swapping)
    )
    assert marked(duties_table, back, "unit", "trip") == {
        "S1 E1": ["empty_run", "", "no", "no"],
        "S2 3-B": ["goes_back", "", "no", "no"],
        "S2 3R": ["way_back", "", "no", "no"],
    }
    assert marked(duties_table, held, "trip") == {
        "3-B": ["waits", "09:52", "no", "no"],
        "8-C": ["", "10:05", "no", "no"],
    }
    assert marked(duties_table, swap, "unit", "trip") == {"D1 7-B": ["", "", "yes", "yes"]}
    assert marked(orders_table, back, "work", "train") == {
        "starter E1": ["empty_run", "", "no", "no"]
    }
    assert marked(orders_table, swap, "work", "units") == {
        "starter D1": ["", "", "yes", "yes"],
        "finisher S2": ["", "", "no", "yes"],
        "finisher D1": ["", "", "yes", "no"],
    }
