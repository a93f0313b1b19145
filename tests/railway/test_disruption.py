from dataclasses import replace

import pytest

from rescheduler.formats.notation import NOTATIONS, notation_for, parse_notation
from rescheduler.formats.plan_file import dump_plan, parse_plan
from rescheduler.formats.scenario.folder import read_scenario
from rescheduler.railway.disruption import KINDS, Blockage, Disruption, Lasting
from rescheduler.railway.errors import InputError
from rescheduler.railway.pin import DutyLock
from rescheduler.service.wire.fields import Fields
from tests.railways import state_after


@pytest.mark.parametrize("names", ["B-C", "b-c", "Bee - Cee-on-Sea", "bee-C"])
def test_stations_by_code_or_name(line, names):
    assert parse_notation("block", f"{names}@9:00-10:00", line.network) == Blockage(
        "B", "C", 32400, 36000
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Midle-C@9:00-10:00", r'unknown station "Midle"; did you mean Middle \(M\)'),
        ("B-C@10:00-9:00", r"the end \(09:00\) is not after the start \(10:00\)"),
        ("B-C", "write it like"),
        ("B@9:00-10:00", "write it like"),
        ("B-C@9:00", "not a period"),
        ("B-b@9:00-10:00", "two different stations"),
    ],
)
def test_bad_blockages(line, text, cause):
    with pytest.raises(InputError, match=cause):
        state_after(line, text)


@pytest.fixture(scope="module")
def noordoost():
    return read_scenario("noordoost")


@pytest.fixture(scope="module")
def examples(noordoost):
    """The state after the example of each notation has been reported."""
    return {
        name: state_after(
            noordoost, f"{name} {notation.example}", now="16:00" if name == "fail" else "15:00"
        )
        for name, notation in NOTATIONS.items()
    }


@pytest.mark.parametrize("name", NOTATIONS)
def test_the_example_of_each_notation_is_accepted(examples, name):
    found = examples[name]
    assert len(found.disruptions + found.pins) == 1
    assert [notation_for(d) for d in found.disruptions] == [name] * len(found.disruptions)


def subclasses(base):
    return {found for own in base.__subclasses__() for found in (own, *subclasses(own))}


def test_every_subclass_is_in_the_union_of_kinds():
    assert subclasses(Disruption) - {Lasting} == set(KINDS.values())


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_survives_notation_plan_file_and_wire(noordoost, line, examples, kind):
    typed = tuple(d for state in examples.values() for d in state.disruptions if d.kind == kind)
    assert typed, "no notation gives this kind"
    stored = dump_plan(replace(line.reference, disruptions=typed))
    assert parse_plan("plan.json", stored).disruptions == typed
    fields = Fields(noordoost.day)
    assert tuple(fields.disruption_in(fields.disruption_out(d)) for d in typed) == typed


def test_located_is_another_name_for_resolve(line):
    scenario = line.network, line.fleet, line.timetable
    assert Blockage("bee", "c", 0, 60).located(*scenario) == Blockage("B", "C", 0, 60)
    assert DutyLock(unit := min(line.fleet.units)).located(*scenario).unit == unit


def test_now_is_the_first_start_unless_the_day_is_further_on(line):
    assert state_after(line, "A-B@10:00-11:00", "B-C@9:00-10:00").now == 9 * 3600
    later = replace(line.reference, now=9 * 3600 + 60)
    assert state_after(line, "B-C@9:00-10:00", plan=later).now == later.now
    with pytest.raises(InputError, match="is before 09:01"):
        state_after(line, "B-C@9:00-10:00", plan=later, now="9:00")
    with pytest.raises(InputError, match="already over"):
        state_after(line, "B-C@8:00-9:00", plan=later)


def test_a_repeated_blockage_is_taken_in_once(line):
    first = state_after(line, "B-C@9:00-10:00")
    plan = replace(line.reference, now=first.now, disruptions=first.disruptions)
    assert (
        state_after(line, "C-B@9:00-10:00", plan=plan, now="9:30").disruptions == first.disruptions
    )
