from dataclasses import replace

import pytest

from rescheduler.railway.disruption import Blockage
from rescheduler.railway.errors import InputError
from tests.railways import incident


@pytest.mark.parametrize("names", ["B-C", "b-c", "Bee - Cee-on-Sea", "bee-C"])
def test_stations_by_code_or_name(line, names):
    assert str(Blockage.parse(f"{names}@9:00-10:00", line.network)) == "B-C@09:00-10:00"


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
        incident(line, text)


def test_now_is_the_first_start_unless_the_day_is_further_on(line):
    assert incident(line, "A-B@10:00-11:00", "B-C@9:00-10:00").now == 9 * 3600
    later = replace(line.reference, now=9 * 3600 + 60)
    assert incident(line, "B-C@9:00-10:00", plan=later).now == later.now
    with pytest.raises(InputError, match="is before 09:01"):
        incident(line, "B-C@9:00-10:00", plan=later, now="9:00")
    with pytest.raises(InputError, match="already over"):
        incident(line, "B-C@8:00-9:00", plan=later)


def test_a_repeated_blockage_is_taken_in_once(line):
    first = incident(line, "B-C@9:00-10:00")
    plan = replace(line.reference, now=first.now, disruptions=first.disruptions)
    assert incident(line, "C-B@9:00-10:00", plan=plan, now="9:30").disruptions == first.disruptions
