"""This module invents passenger demand, with a morning and an evening peak."""

from math import exp

from rescheduler.railway.clock import HOUR

FIRST_CLASS_SHARE = 0.14


def peaked_demand(
    midday: float, time: int, morning: float = 1, evening: float = 1
) -> tuple[int, int]:
    """Passengers in first and second class. `morning` and `evening` scale the two peaks."""
    hour = time / HOUR
    awake = 0.35 + 0.65 / (1 + exp(2 * (6.3 - hour))) / (1 + exp(0.9 * (hour - 21)))
    peaks = 0.9 * morning * exp(-(((hour - 8.0) / 1.0) ** 2))
    peaks += 0.75 * evening * exp(-(((hour - 17.3) / 1.25) ** 2))
    passengers = round(midday * (awake + peaks))
    first = round(passengers * FIRST_CLASS_SHARE)
    return first, passengers - first
