import codecs
import gzip
import json
from dataclasses import replace
from pathlib import Path

import pytest

from rescheduler.check.checker import check
from rescheduler.formats.plan_file import digest, dump_plan, parse_plan, read_plan
from rescheduler.formats.scenario.folder import dump_scenario, parse_scenario, read_scenario
from rescheduler.railway.costs import Costs, as_in_the_paper
from rescheduler.railway.errors import InputError
from rescheduler.synthetic.blueprint import build
from rescheduler.synthetic.paper import EXAMPLES
from tests.railways import fleet, random_railway, solve, with_station

FORMAT_1 = Path(__file__).parent.parent / "data" / "format-1"


@pytest.fixture
def files(line):
    return dump_scenario(line)


def edited(files, name, old, new):
    assert old.encode() in files[name]
    return files | {name: files[name].replace(old.encode(), new.encode(), 1)}


@pytest.mark.parametrize("seed", range(10))
def test_a_scenario_reads_back(seed):
    scenario = random_railway(seed, trains=10, units=5, layouts=True)
    assert parse_scenario(dump_scenario(scenario)) == scenario


def test_a_revised_plan_reads_back(line):
    plan = solve(line, "B-C@9:00-11:00", now="8:50").plan
    plan = solve(line, "A-B@9:10-9:50", plan=plan).plan
    read = parse_plan("plan.json", dump_plan(plan))
    assert digest(read) == digest(plan) != digest(line.reference)
    assert check(line, read) == check(line, plan)


def test_files_of_format_1_open_whole():
    scenario = read_scenario(FORMAT_1)
    assert (len(scenario.timetable.trips), len(scenario.fleet.units)) == (16, 3)
    assert check(scenario, scenario.reference).cost == pytest.approx(172)
    revised = read_plan(FORMAT_1 / "revised.json")
    assert (check(scenario, revised).violations, len(revised.blocked)) == ((), 5)
    assert (len({d.kind for d in revised.disruptions}), len({p.kind for p in revised.pins})) == (
        8,
        3,
    )


SAVED_AS = {
    "byte-order mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "spaces": lambda text: text.replace(",", " , ").encode(),
    "title and blank rows": lambda text: ("Our plan\n\n" + text.replace("\n", "\n,,\n")).encode(),
    "extra column": lambda text: text.replace("\n", ",remark\n").encode(),
    "capital header": lambda text: (
        text.split("\n")[0].upper() + text[text.index("\n") :]
    ).encode(),
    "short times": lambda text: text.replace(",08:", ",8.").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("how", SAVED_AS)
def test_tables_as_people_save_them(line, how):
    files = dump_scenario(with_station(line, "M", name="Médiane", min_turn=330))
    saved = {n: SAVED_AS[how](d.decode()) if n.endswith(".csv") else d for n, d in files.items()}
    assert parse_scenario(saved) == parse_scenario(files)


@pytest.mark.parametrize("name", ["Москва".encode("cp1251"), "Médiane".encode() + b"\xe9"])
def test_an_encoding_is_not_guessed_where_it_is_unclear(files, name):
    with pytest.raises(InputError, match=r"stations\.csv, line 5: .* save it as UTF-8"):
        parse_scenario(files | {"stations.csv": files["stations.csv"].replace(b"Middle", name)})


def test_text_cannot_become_a_formula(line):
    files = dump_scenario(with_station(line, "M", name="=1+1"))
    assert b",'=1+1," in files["stations.csv"]
    assert parse_scenario(files).network.stations["M"].name == "=1+1"


def test_a_preset_sets_table_24_and_single_costs_go_before_it(files):
    files = edited(
        files, "scenario.toml", 'g_preset = "standard"', 'g_preset = "high"\nchanged_starter = 7'
    )
    assert parse_scenario(files).costs == replace(
        Costs(),
        new_shunting=200,
        changed_shunting=100,
        dropped_shunting=0,
        changed_shunting_type=100,
        changed_starter=7,
        changed_finisher=100,
    )


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (
            "trips.csv",
            "B,08:20",
            "B,07:20",
            r"line 2: train 1 arrives at B \(07:20\) before it leaves A",
        ),
        ("trips.csv", "1-B,1", "1-A,1", "line 3: trip 1-A is already on line 2"),
        ("trips.csv", ",A,08:00", ",Bea,08:00", 'line 2: unknown station "Bea"; did you mean Bee'),
        ("trips.csv", ",10,80", ",ten,80", 'line 2: demand_first: "ten" is not a number'),
        ("trips.csv", ",10,80", ",10,1.000", "line 2: demand_second: .* two ways"),
        ("trips.csv", ",80,", ",80,Z", 'line 2: unknown family "Z"'),
        ("trips.csv", ",80,,", ",80,X,Z", 'line 2: unknown family "Z"'),
        ("trips.csv", ",80,,", ",80,,X", "line 2: it has substitutes, but no families"),
        ("trips.csv", ",80,", ",80,,,x", "line 2: it has more cells"),
        ("trips.csv", "arrival", "arrives", "has no column arrival"),
        ("connections.csv", "1-A,1-B", "1-A,2-C", "line 2: its trips are at different stations"),
        (
            "connections.csv",
            "1-A,1-B",
            "3-A,1-B",
            "line 2: train 3 arrives at B at 09:20, too late",
        ),
        ("connections.csv", "through", "split", "line 2: a split connection has 1 arriving and 2"),
        ("stations.csv", "yes,front", "yes,left", "line 2: couple must be one of"),
        ("stations.csv", ",5,20,", ",5,2,", "line 2: min_reuse at A"),
        ("sections.csv", ",30", ",0", "line 2: km must be above 0"),
        ("units.csv", "S1,S", "S1,T", 'line 2: unknown unit type "T"'),
        ("scenario.toml", "format = 2", "format = 3", "newer than this release"),
        ("scenario.toml", "carriage_km", "carriage_kms", "did you mean carriage_km"),
        ("scenario.toml", "shunting = 10", "shunting = -1", "cost shunting must be a number"),
        ("scenario.toml", '"standard"', '"papers"', "preset must be one of standard, paper"),
        ("scenario.toml", "swap_time = 5", "swap_time = -5", "rule swap_time must be from 0"),
        ("scenario.toml", "Europe/Amsterdam", "Mars", "unknown time zone"),
        ("scenario.toml", "[rules]", "[rules", "line"),
        ("plan.json", '"format": 1', '"format": 3', "newer than this release"),
        ("plan.json", '"starts": {', '"starts": 5, "x": {', r"\$.starts"),
        ("plan.json", "{", "", "not JSON"),
    ],
)
def test_a_fault_is_named_with_its_place(files, name, old, new, message):
    with pytest.raises(InputError, match=f"^{name}.*{message}"):
        parse_scenario(edited(files, name, old, new))


def test_all_faults_of_a_table_are_told_at_once(files):
    with pytest.raises(InputError) as caught:
        parse_scenario(files | {"trips.csv": files["trips.csv"].replace(b",10,", b",x,")})
    assert len(caught.value.faults) == 16


def test_a_missing_table_is_named(files):
    del files["units.csv"]
    with pytest.raises(InputError, match=r"lacks units\.csv"):
        parse_scenario(files)


def test_the_plan_file_is_plain_json(files):
    assert json.loads(files["plan.json"])["formations"]["1-A"] == ["S1"]


PAPER = as_in_the_paper(Costs())
NO_HARM = Costs(cancelled_km=0, cancelled_passenger_km=0, passenger_put_off=0)


@pytest.mark.parametrize(
    ("number", "lines", "costs"),
    [
        (1, "cancelled_trip = 1000000", Costs()),
        (1, "", Costs()),
        (1, "cancelled_trip = 5000", replace(NO_HARM, cancelled_trip=5000)),
        (1, "cancelled_trip = 0\ncancelled_km = 7", replace(NO_HARM, cancelled_km=7)),
        (1, 'cancelled_trip = 1e6\npreset = "paper"', PAPER),
        (2, "cancelled_trip = 1000000", Costs(cancelled_trip=1_000_000)),
        (2, 'preset = "Paper"\nchanged_trip = 3', replace(PAPER, changed_trip=3)),
    ],
)
def test_the_price_of_a_cancellation_in_each_format(files, number, lines, costs):
    text = (FORMAT_1 / "scenario.toml").read_text().replace("format = 1", f"format = {number}")
    text = text.replace("cancelled_trip = 1000000", lines)
    scenario = parse_scenario(files | {"scenario.toml": text.encode()})
    assert scenario.costs == costs
    assert parse_scenario(dump_scenario(scenario)).costs == costs


def test_changing_the_preset_of_a_written_file_has_its_whole_effect(line):
    for costs, old, new, other in (
        (Costs(), "standard", "paper", PAPER),
        (PAPER, "paper", "standard", Costs()),
    ):
        files = dump_scenario(replace(line, costs=costs))
        files = edited(files, "scenario.toml", f'\npreset = "{old}"', f'\npreset = "{new}"')
        assert parse_scenario(files).costs == other


def test_substitutes_are_the_other_families_that_a_trip_allows(line):
    files = dump_scenario(replace(line, fleet=fleet("S1", "D1"), reference=None))
    scenario = parse_scenario(edited(files, "trips.csv", ",80,,", ",80,X,y x"))
    first = scenario.timetable.trips["1-A"]
    assert (first.families, first.substitutes) == ({"X"}, {"Y"})
    assert parse_scenario(dump_scenario(scenario)) == scenario


def test_the_bundled_tables_are_those_of_the_generator():
    bundled = replace(read_scenario("noordoost"), reference=None)
    assert bundled == parse_scenario(dump_scenario(build(EXAMPLES["noordoost"])))
    rules = {(t.families, t.substitutes) for t in bundled.timetable.in_order if t.families}
    assert rules == {(frozenset({"ICM"}), frozenset({"VIRM"}))}


@pytest.mark.parametrize("name", [name for name in EXAMPLES if name.startswith("paper")])
def test_the_examples_of_the_paper_have_its_costs_and_no_substitutes(name):
    scenario = build(EXAMPLES[name])
    assert scenario.costs == PAPER
    assert not any(trip.substitutes for trip in scenario.timetable.in_order)
