"""Which of a dispatcher's pins cannot be met together."""

from dataclasses import replace

import numpy as np

from rescheduler.circulation.model.model import Model
from rescheduler.circulation.model.presolve import usable_arcs
from rescheduler.railway.pin import Pin


def conflicting_pins(model: Model) -> list[Pin]:
    """Pins that plainly leave no plan, none of which can be left out of that.

    This follows what stock can reach each trip, without a solver. An empty list promises nothing.
    """
    if _is_possible(model):
        return []
    pins = list(model.breaches)
    for pin in list(pins):
        rest = tuple(other for other in pins if other is not pin)
        if not _is_possible(Model(replace(model.problem, pins=rest))):
            pins = list(rest)
    return pins


def _is_possible(model: Model) -> bool:
    if not model.breaches:
        return True
    usable = usable_arcs(model, ~np.logical_or.reduce(list(model.breaches.values())))
    return bool((model.of_trip @ (model.leaves @ usable)).all())
