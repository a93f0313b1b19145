from dataclasses import replace

import pytest

from rescheduler.formats.notation import NOTATIONS, parse_notation
from rescheduler.formats.scenario.folder import read_scenario
from rescheduler.railway.disruption import Blockage
from rescheduler.railway.errors import InputError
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


@pytest.mark.parametrize("kind", NOTATIONS)
def test_the_example_of_each_notation_is_taken_in(kind):
    found = state_after(
        read_scenario("noordoost"),
        f"{kind} {NOTATIONS[kind].example}",
        now="16:00" if kind == "fail" else "15:00",
    )
    assert len(found.disruptions + found.pins) == 1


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
