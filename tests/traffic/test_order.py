import pytest

from rescheduler.railway.advice import ConflictPoint, OrderAdvice
from rescheduler.railway.errors import InputError
from rescheduler.traffic.order import advise_order, buffer_curve

DIEZEBRUG = ConflictPoint(double_headway=291)


def test_the_worked_example_of_the_paper():
    # Delays of 4:29 and 0:56 and a buffer of 0:44 give 2:49 as planned, and 2:02 swapped.
    assert advise_order(DIEZEBRUG, 44, 269, 56) == OrderAdvice(169, 122, swap=True)


def test_a_heavier_first_train_keeps_its_place():
    assert not advise_order(ConflictPoint(double_headway=291, first_weight=1.5), 44, 269, 56).swap


def test_waiting_is_no_hindrance_to_a_train_that_is_early():
    assert advise_order(DIEZEBRUG, 44, 30, -90).planned_hindrance == 0


def test_the_curve():
    # Without a buffer: none, 100 s to the second train, and a swap that costs the first 78 s.
    none, minute = buffer_curve(DIEZEBRUG, [(0, 0), (100, 0), (269, 56)], [60, 0])
    assert (none.supplement, none.first_hindrance) == pytest.approx((100 / 3, 78 / 3))
    assert (minute.supplement, minute.first_hindrance) == pytest.approx((40 / 3, 138 / 3))
    assert (none.hindered_share, none.swapped_share) == pytest.approx((2 / 3, 1 / 3))


def test_bad_input():
    with pytest.raises(InputError, match="needs observed delays"):
        buffer_curve(DIEZEBRUG, [])
    with pytest.raises(InputError, match="the buffer must be"):
        advise_order(DIEZEBRUG, -1, 0, 0)
    with pytest.raises(InputError, match="weight"):
        ConflictPoint(double_headway=291, second_weight=0)
