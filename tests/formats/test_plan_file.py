"""The two formats of plan.json."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from rescheduler.formats.plan_file import digest, dump_plan, parse_plan, read_plan
from rescheduler.formats.plan_pieces import changed_pieces, put_together
from rescheduler.railway.disruption import ALL_TRAINS, Blockage, ClosedStation, Stop
from rescheduler.railway.division import divided
from rescheduler.railway.errors import InputError
from rescheduler.railway.plan import Announced
from rescheduler.railway.terms import Terms
from rescheduler.railway.workings import (
    Division,
    SpecialRun,
    StrandedAction,
    StrandedTrain,
    Workings,
)

DATA = Path(__file__).parent.parent / "data"
RELEASE = DATA / "releases" / "0.1.0"
OLD = read_plan(RELEASE / "revised")
AT_M = Division("1-B", "M", 1, "1-M")
BACK = SpecialRun("back", "1", (Stop("M", 31020, 31020), Stop("B", 31500, 31500)), after="1-B")
WAITS = StrandedTrain("1-B", "1", "M", StrandedAction.WAITS, 30720, "tree", event=2, until=32400)


def closed_by(closure):
    return replace(OLD, disruptions=(closure,))


NEWER = {
    "division": divided(OLD, [AT_M]),
    "ending": replace(OLD, workings=Workings(endings=("1-A",))),
    "run": replace(OLD, workings=Workings(runs=(BACK,))),
    "stranded": replace(OLD, stranded=(WAITS,)),
    "fetched": replace(OLD, announced=Announced(fetched={"3-A": ("S", "L")})),
    "stabled": replace(OLD, announced=Announced(stabled={"3-A": ()})),
    "costs by harm": replace(OLD, terms=Terms()),
    "a new cost": replace(OLD, terms=Terms(paper_costs=True, costs={"empty_km": 1.0})),
    "a whole day on the paper's costs": replace(OLD, now=None, disruptions=()),
    "no train clears a line": closed_by(Blockage("A", "C", 0, 60)),
    "no train clears a station": closed_by(ClosedStation("M", 0, 60)),
    "one train clears": closed_by(ClosedStation("M", 0, 60, let_clear=("1",))),
    "obstruction": closed_by(
        Blockage("A", "C", 0, 60, obstruction=("B", "M"), let_clear=(ALL_TRAINS,))
    ),
}


def content(plan):
    """The plan without the order of its connections, which a file does not keep."""
    return replace(plan, connections=()), set(plan.connections)


@pytest.mark.parametrize("path", [RELEASE / "scenario", RELEASE / "revised"], ids=lambda p: p.name)
def test_a_plan_of_format_1_is_written_again_byte_for_byte(path):
    assert dump_plan(read_plan(path)) == (path / "plan.json").read_bytes()


def test_a_plan_of_format_1_keeps_its_meaning():
    revised = read_plan(DATA / "format-1" / "revised.json")
    closures = [d for d in revised.disruptions if isinstance(d, Blockage | ClosedStation)]
    assert {(d.kind, d.let_clear) for d in closures} == {
        ("blockage", (ALL_TRAINS,)),
        ("closed_station", (ALL_TRAINS,)),
    }
    assert revised.terms.paper_costs
    assert not read_plan(DATA / "format-1").terms.paper_costs


@pytest.mark.parametrize("plan", NEWER.values(), ids=NEWER)
def test_what_format_1_cannot_express_reads_back_from_format_2(plan):
    data = dump_plan(plan)
    assert json.loads(data)["format"] == 2
    assert content(parse_plan("plan.json", data)) == content(plan)
    pieces = changed_pieces(OLD, None) | changed_pieces(plan, OLD)
    assert content(put_together(pieces, OLD)) == content(plan)
    assert digest(put_together(pieces, OLD)) == digest(plan)


def test_each_addition_changes_the_digest():
    assert len({digest(plan) for plan in (OLD, *NEWER.values())}) == len(NEWER) + 1


@pytest.mark.parametrize("units", [("S1",), (), None], ids=["runs", "cancelled", "blocked"])
def test_a_divided_trip_has_its_units_in_its_division(units):
    plan = NEWER["division"]
    formations = {
        name: own for name, own in (plan.formations | {"1-B": units}).items() if own is not None
    }
    data = dump_plan(replace(plan, formations=formations))
    stored = json.loads(data)
    assert "1-B" not in stored["formations"]
    assert stored["formations"]["1-M"] == list(OLD.units("1-B"))
    assert stored["divisions"][0].get("units") == (None if units is None else list(units))
    assert parse_plan("plan.json", data).formations == formations


@pytest.mark.parametrize(
    ("name", "old", "new", "fault"),
    [
        ("division", '"formations": {', '"formations": {"1-B": [],', "1-B has its units in two"),
        ("division", '"call":1', '"call":"M"', r"\$.divisions\[0\].call"),
        ("run", "31020", "9" * 30, r"\$.runs\[0\].stops\[0\].arrival"),
        ("stranded", '"action":"waits"', '"action":"flies"', r"\$.stranded\[0\].action"),
    ],
)
def test_a_fault_is_named_with_its_place(name, old, new, fault):
    text = dump_plan(NEWER[name]).decode()
    with pytest.raises(InputError, match=f"^plan.json: .*{fault}"):
        parse_plan("plan.json", text.replace(old, new, 1).encode())
