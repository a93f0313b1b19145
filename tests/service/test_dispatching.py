"""The dispatcher's say, against a real server."""

from dataclasses import replace

import pytest

from rescheduler.api import (
    Acceptance,
    Blockage,
    Client,
    ConflictPoint,
    Delay,
    InputError,
    Outcome,
    SolveOptions,
    StaleError,
    Terms,
)
from rescheduler.formats.plan_file import digest

BLOCK = "B-C@9:00-11:00"


def answer(client, *news, **how):
    *_, last = client.report(news, **how)
    return last


def test_every_kind_crosses_the_wire(client):
    typed = {
        "block": "B>C@11:00-?/1",
        "close": "M@13:00-14:00",
        "cancel": "7@B-C",
        "extra": "90=B@12:00,A@12:20",
        "delay": "3@A+2",
        "fail": "S2@8:00-8:30",
        "close-yard": "C@13:00-14:00",
        "demand": "A-B@9:00-10:00x1,1",
        "forbid-turn": "4@A=7",
        "forbid-composition": "5@B=L+L",
    }
    news = [client.parse(kind, text) for kind, text in typed.items()]
    last = answer(client, *news, now="8:00")
    status = client.status().in_force
    assert all(a.says_the_same(b) for a, b in zip(status.disruptions, news[:8], strict=True))
    assert [str(pin) for pin in status.pins] == [str(pin) for pin in news[8:]]
    assert digest(client.plan()) == last.digest
    assert client.check(last.plan) == last.verdict


def test_a_what_if_changes_nothing(client):
    before = client.status()
    last = answer(client, BLOCK, acceptance=Acceptance.WHAT_IF)
    assert (bool(last.plan.blocked), last.version, last.id, client.status()) == (
        True,
        None,
        None,
        before,
    )


def test_a_proposal_waits_to_be_accepted(client):
    before = client.status().in_force
    offer = answer(client, BLOCK, acceptance=Acceptance.MANUAL)
    assert (client.status().in_force, client.status().awaiting) == (before, (offer.id,))
    assert client.accept(offer.id).digest == digest(offer.plan)
    with pytest.raises(InputError, match="unknown proposal"):
        client.accept("nonsense")


def test_a_proposal_whose_base_has_moved_is_refused_and_its_facts_are_kept(client):
    offer = answer(client, BLOCK, acceptance=Acceptance.MANUAL)
    later = answer(client, Delay("7", "A", 60), now="9:00")
    assert later.plan.blocked == offer.plan.blocked
    with pytest.raises(StaleError, match="revises version"):
        client.accept(offer.id)
    assert client.status().in_force.digest == later.digest


def test_roll_back_where_the_past_allows(client, line):
    first = client.status().in_force.version
    answer(client, BLOCK, now="8:30")
    update = client.roll_back(first)
    assert (update.in_force.version, update.in_force.disruptions) == (first + 2, ())
    assert client.plan().formations == line.reference.formations
    assert client.check().violations == ()
    answer(client, BLOCK, now="8:30")
    answer(client, now="9:30")
    with pytest.raises(StaleError, match="had left"):
        client.roll_back(first)


def test_compare_any_two_versions(client):
    first = client.status().in_force.version
    changes = answer(client, BLOCK).changes
    answer(client, client.parse("extra", "90=B@12:00,A@12:20"))
    assert client.compare(first, first + 1) == changes
    assert client.compare(first + 2, first)
    assert client.compare(first + 1, first + 1) == ()
    with pytest.raises(InputError, match="there is no version"):
        client.compare(first, first + 9)


def test_a_small_delay_is_absorbed_and_a_repeat_of_it_ignored(client):
    (first,) = client.report([Delay("3", "A", 180)])
    assert (first.outcome, {c.kind for c in first.changes}) == (Outcome.ABSORBED, {"delayed"})
    (again,) = client.report([Delay("3", "A", 180)])
    assert (again.outcome, again.version, again.digest) == (
        Outcome.IGNORED,
        first.version,
        first.digest,
    )
    assert again.notes == ("train 3 3 min late at A: already in force as delay-3",)
    assert [(i.subject, i.reason) for i in again.ignored] == [
        ("train 3 3 min late at A", "already in force")
    ]
    with pytest.raises(InputError, match="unknown train"):
        client.report([Delay("99", "A", 60)])
    assert client.status().in_force.digest == first.digest


def test_update_and_end(client):
    blockage = Blockage("B", "C", 9 * 3600, 10 * 3600, id="x")
    short = answer(client, blockage)
    long = answer(client, replace(blockage, end=12 * 3600), now="9:30")
    assert (
        long.plan.blocked > answer(client, end="x", now="10:30").plan.blocked > short.plan.blocked
    )


def test_a_study_changes_nothing(client):
    before = client.status()
    *_, best = client.plan_day(
        SolveOptions(pools=("A",), terms=Terms(costs={"unit_used": 9}, cyclic=True))
    )
    assert (best.verdict.cost_parts["unit_used"], client.status()) == (18, before)
    assert client.indicators(best.plan).carriage_km == 1200


def test_a_client_follows_the_server_to_another_day(client, address, folder):
    answer(client, BLOCK, acceptance=Acceptance.WHAT_IF)
    settings = folder / "scenario.toml"
    settings.write_text(settings.read_text().replace("2026-01-13", "2026-01-14"))
    with Client(address) as other:
        other.load_scenario(folder)
    assert answer(client, Blockage("B", "C", 9 * 3600, 10 * 3600)).blocked_trains == ("2", "3")


def test_advice(client):
    point = ConflictPoint(double_headway=291)
    advice = client.advise_order(point, buffer=44, first_delay=269, second_delay=56)
    assert (advice.planned_hindrance, advice.swapped_hindrance, advice.swap) == (169, 122, True)
    assert [p.supplement for p in client.advise_buffer(point, [(100, 0)], [0, 60])] == [100, 40]
