"""Two trains at a conflict point are put in the order that causes the least delay.

The formulas and sections are those of Weeda, Wiggenraad and Middelkoop (2005).
"""

from collections.abc import Sequence
from statistics import fmean

from rescheduler.railway.advice import BufferPoint, ConflictPoint, OrderAdvice, require_duration
from rescheduler.railway.errors import InputError

USUAL_BUFFERS = tuple(range(0, 181, 15))
LARGEST_CURVE = 5_000_000
"""The limit on the number of observations multiplied by the number of buffer times."""


def advise_order(
    point: ConflictPoint, buffer: float, first_delay: float, second_delay: float
) -> OrderAdvice:
    require_duration("buffer", buffer, least=0)
    require_duration("first delay", first_delay)
    require_duration("second delay", second_delay)
    # An early second train that has to wait is only brought back on time, which is no hindrance.
    planned = max(0.0, first_delay - max(second_delay, 0) - buffer)  # (1)
    swapped = max(0.0, second_delay - first_delay + buffer + point.double_headway)  # (2)
    return OrderAdvice(
        planned, swapped, point.first_weight * swapped < point.second_weight * planned
    )


def buffer_curve(
    point: ConflictPoint, observed: Sequence[tuple[float, float]], buffers: Sequence[float] = ()
) -> tuple[BufferPoint, ...]:
    """The expected hindrance for each buffer time (sections 3.3 and 4).

    The observed pairs of delays are taken not to depend on the buffer.
    """
    buffers = sorted(set(buffers or USUAL_BUFFERS))
    if not observed:
        raise InputError("a curve needs observed delays, and there are none")
    if len(observed) * len(buffers) > LARGEST_CURVE:
        raise InputError(f"observations times buffer times can be {LARGEST_CURVE:,} at most")
    curve = []
    for buffer in buffers:
        advice = [advise_order(point, buffer, *delays) for delays in observed]
        second = [0 if a.swap else a.planned_hindrance for a in advice]
        first = [a.swapped_hindrance if a.swap else 0 for a in advice]
        hindered = fmean(bool(one or other) for one, other in zip(first, second, strict=True))
        curve.append(
            BufferPoint(
                buffer, fmean(second), fmean(first), hindered, fmean(a.swap for a in advice)
            )
        )
    return tuple(curve)
