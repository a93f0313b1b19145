"""The orders for trains under way, which commands and drill scripts share."""

import pytest

from rescheduler.formats.notation import ClosureOrders, parse_notation
from rescheduler.railway.errors import InputError
from tests.railways import line

NETWORK = line().network


def ordered(kind, text, obstructions=(), let_clear=()):
    news = [parse_notation(kind, text, NETWORK)]
    return ClosureOrders.parse(obstructions, let_clear).applied_to(news, lambda: NETWORK)[0]


def test_a_blockage_gets_an_obstruction_and_trains_to_let_clear():
    blockage = ordered("block", "A-C@9:00-?", ["bee-M"], ["3, 2", "3"])
    assert (blockage.obstruction, blockage.let_clear) == (("B", "M"), ("3", "2"))
    assert ordered("close", "M@9:00-?", let_clear=["3", "ALL"]).let_clear == ("all",)


def test_orders_that_fit_no_closure_are_refused():
    with pytest.raises(InputError, match=r"^let_clear needs a block or a close"):
        ordered("delay", "3@A+2", let_clear=["all"])
    with pytest.raises(InputError, match=r"^obstruction M-C: it is not within"):
        ordered("block", "A-B@9:00-?", ["M-C"])
