"""The options for the measures, and for the trains under way towards a closure."""

import pytest

from rescheduler.api import Measure
from rescheduler.cli.conventions import solve_options
from tests.cli.test_commands import BLOCK, record, run


def orders(answer):
    return {d["id"]: (d.get("obstruction"), sorted(d["let_clear"])) for d in answer["disruptions"]}


def test_the_measures_are_a_list_or_none():
    assert solve_options("", ()).measures == tuple(Measure)
    assert solve_options("", (), measures="None").measures == ()
    options = solve_options("", (), measures="swap, hold", max_hold=7.5, paper_costs=True)
    assert (options.measures, options.max_hold) == ((Measure.HOLD, Measure.SWAP), 450)
    assert options.terms.paper_costs


def test_an_obstruction_goes_to_the_blockage_whose_line_holds_it(folder):
    closures = "--block", "A-B@9:00-9:30", *BLOCK, "--close", "A@11:00-11:10"
    told = "--obstruction", "middle-c", "--let-clear", "3,2", "--let-clear", "3"
    assert orders(record("solve", folder, *closures, *told)) == {
        "d1": ([], ["2", "3"]),
        "d2": (["M", "C"], ["2", "3"]),
        "d3": (None, ["2", "3"]),
    }


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((*BLOCK, "--measures", "hold,none"), "a list of hold, empty, substitute, swap, or none"),
        ((*BLOCK, "--measures", ""), "--measures takes a list"),
        ((*BLOCK, "--max-hold", "nan"), "the longest hold must be from 0 to 60 minutes"),
        (
            (*BLOCK, "--obstruction", "A-M"),
            "obstruction A-M: it is not within a blocked line (B-C)",
        ),
        ((*BLOCK, "--obstruction", "M-X"), 'obstruction M-X: unknown station "X"'),
        ((*BLOCK, "--obstruction", "M-M"), "two different stations"),
        ((*BLOCK, "--obstruction", "B-M", "--obstruction", "M-C"), "has one already"),
        ((*BLOCK, "--let-clear", ","), "--let-clear needs a train number"),
        (("--close", "B@9:00-10:00", "--obstruction", "B-M"), "--obstruction needs a --block"),
        (("--delay", "3@A+2", "--let-clear", "3"), "--let-clear needs a --block or a --close"),
    ],
)
def test_bad_options_are_refused_with_their_cause(folder, arguments, cause):
    assert cause in run("solve", folder, *arguments, code=2).stderr


def test_orders_are_added_to_a_blockage_in_force_and_outlast_its_updates(client, address):
    def report(*arguments):
        return orders(record("report", "--server", address, *arguments))

    tree = "--id", "tree"
    assert report(*tree, *BLOCK, "--obstruction", "M-C") == {"tree": (["M", "C"], [])}
    assert report(*tree, *BLOCK, "--let-clear", "3") == {"tree": (["M", "C"], ["3"])}
    assert report(*tree, "--let-clear", "2") == {"tree": (["M", "C"], ["2", "3"])}
    assert report(*BLOCK, "--obstruction", "B-M") == {"tree": (["B", "M"], ["2", "3"])}
    assert report(*tree, "--block", "B-C@9:00-10:00") == {"tree": (["B", "M"], ["2", "3"])}
    assert report(*tree, "--block", "M-C@9:00-10:00") == {"tree": ([], ["2", "3"])}
    assert report(*tree, "--let-clear", "none") == {"tree": ([], [])}
    assert report(*tree, "--let-clear", "3,ALL") == {"tree": ([], ["all"])}
    refused = run("report", "--server", address, "--id", "cow", "--let-clear", "3", code=2)
    assert 'no blockage or closed station is in force as "cow"' in refused.stderr
