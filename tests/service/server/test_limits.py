import pytest

from rescheduler.api import BusyError
from rescheduler.service.server.limits import RateLimiter, time_allowed


def test_each_user_gets_a_burst_of_two_seconds_and_then_the_rate():
    now = 0
    limiter = RateLimiter(1, clock=lambda: now)
    limiter.take("one")
    limiter.take("one")
    with pytest.raises(BusyError, match="more than 1 calls a second"):
        limiter.take("one")
    limiter.take("other")
    now = 1
    limiter.take("one")
    with pytest.raises(BusyError):
        limiter.take("one")


def test_a_solve_ends_in_time_for_its_answer_to_be_delivered():
    assert time_allowed(10, until_deadline=60) == 10
    assert time_allowed(10, until_deadline=2) == pytest.approx(1.9)
    assert time_allowed(10, until_deadline=0) > 0
