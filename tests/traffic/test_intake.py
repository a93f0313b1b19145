import pytest

from rescheduler.api import Blockage, ClosedStation, Delay, InputError
from rescheduler.traffic.intake import Report, apply_batch, apply_report
from tests.railways import solve, state_after

HOUR = 3600


def test_a_batch_is_read_like_its_reports_one_by_one(line):
    block, strange = (
        Blockage("B", "C", 9 * HOUR, 11 * HOUR),
        Blockage("B", "Q", 9 * HOUR, 10 * HOUR),
    )
    delay, now = Delay("5", "A", 60), 9 * HOUR
    told = [
        ((block,), now),
        ((delay, strange), now + 90),
        ((block,), now),
        ((delay,), now + 60),
        ((), now + 600),
    ]
    reports = [Report(disruptions=news, now=time) for news, time in told]
    state, answers = apply_batch(line, line.reference, reports)
    whole = apply_report(line, line.reference, Report(disruptions=(block, delay), now=now + 60))
    assert state == whole
    assert [answers[0], answers[1].field, len(answers[2]), *answers[3:]] == [
        (),
        "disruptions[1]",
        1,
        (),
    ]


def blockage(ends="CA", **more):
    return Blockage(*ends, 9 * HOUR, 11 * HOUR, **more)


def test_an_obstruction_and_the_trains_to_let_clear_get_one_spelling(line):
    (found,) = state_after(
        line, blockage(obstruction=("bee", "m"), let_clear=("3 ", "2", "3"))
    ).disruptions
    assert (found.obstruction, found.let_clear) == (("M", "B"), ("2", "3"))
    assert str(found) == "C-A blocked 09:00-11:00, obstructed at M-B, letting 2 and 3 clear"
    (closed,) = state_after(
        line, ClosedStation("B", 9 * HOUR, None, let_clear=("3", "ALL"))
    ).disruptions
    assert (closed.let_clear, str(closed)) == (
        ("all",),
        "B closed 09:00-?, letting all trains clear",
    )


@pytest.mark.parametrize(
    ("news", "fault"),
    [
        (blockage(obstruction=("B",)), "between two different stations, not B"),
        (blockage(obstruction=("B", "b")), "between two different stations, not B-B"),
        (blockage("BC", obstruction=("A", "B")), "within the blocked line, B-M-C, and A does not"),
        (blockage(obstruction=("B", "X")), 'unknown station "X"'),
        (blockage(let_clear=("99",)), 'unknown train "99"'),
        (ClosedStation("B", 9 * HOUR, None, let_clear=("99",)), 'unknown train "99"'),
    ],
)
def test_an_obstruction_or_a_train_that_does_not_fit_is_refused(line, news, fault):
    with pytest.raises(InputError, match=fault):
        state_after(line, news)


def test_an_update_of_only_the_obstruction_or_the_trains_to_let_clear_is_news(line):
    plan = solve(line, blockage(id="x", obstruction=("B", "M"))).plan
    for update in (blockage(id="x"), blockage(id="x", obstruction=("B", "M"), let_clear=("3",))):
        assert state_after(line, update, plan=plan).changes_since(plan)
    reversed_line = blockage("AC", id="x", obstruction=("B", "M"))
    assert "already in force" in state_after(line, reversed_line, plan=plan).notes[0]


def test_a_closure_that_is_reported_again_without_an_id_keeps_the_orders_for_its_trains(line):
    plan = solve(line, blockage(obstruction=("B", "M"), let_clear=("3",))).plan
    again = state_after(line, blockage(), plan=plan)
    assert "already in force" in again.notes[0] and not again.changes_since(plan)
