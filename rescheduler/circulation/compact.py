"""The model as one matrix for the fast search, with X substituted out.

The options are its first columns. The rest are levels and slacks, which follow from the options.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from rescheduler.circulation.ledger import incidence
from rescheduler.circulation.model import Model
from rescheduler.highs import Floats, Ints, Mask, Program


def compact_program(model: Model) -> tuple[Program, Mask]:
    """The program, and its rows that share out stock and tracks rather than join trip to trip."""
    costs = model.problem.scenario.costs
    inventory, pool, platforms = model.inventory, model.pool, model.platforms
    tracks = platforms.given
    yards = np.arange(len(model.yards))
    same = sparse.csc_array(sparse.eye_array(len(yards)))
    last = incidence(yards, np.flatnonzero(inventory.closes), (len(yards), len(inventory)))
    first = incidence(np.flatnonzero(inventory.opens), yards, (len(inventory), len(yards)))

    # Name: (size, cost, upper bound).
    variables: dict[str, tuple[int, ArrayLike, ArrayLike]] = {
        "options": (len(model.options), model.option_cost + model.leaves.T @ model.node_cost, 1),
        "inventory": (len(inventory), 0, np.inf),
        "pool": (len(pool), 0, np.where(pool.closes, 0, np.inf)),
        "platforms": (len(platforms), 0, np.inf),
        "missing": (len(yards), costs.end_deviation, np.inf),
        "patterns": (len(model.patterns), costs.turn_pattern, np.inf),
    }
    # (blocks, lower bound, upper bound).
    rows: list[tuple[dict[str, sparse.csc_array], ArrayLike, ArrayLike]] = [
        ({"options": sparse.csc_array(model.of_trip @ model.leaves)}, 1, 1),
        ({"options": (model.enters - model.leaves)[np.flatnonzero(model.is_open)]}, 0, 0),
        ({"options": model.keep_together()}, -np.inf, 0),
    ]
    joining = len(rows)
    rows += [
        ({"options": -pool.change, "pool": pool.step}, 0, 0),
        ({"options": -platforms.change, "platforms": platforms.step}, tracks, tracks),
        ({"options": -model.patterns.turns, "patterns": model.patterns.covers}, 0, np.inf),
    ]
    balance = {"options": -inventory.change, "inventory": inventory.step}
    evening = {"inventory": last, "missing": same}
    if model.plans_afresh:
        variables["start"] = (len(yards), model.unit_cost, np.inf)
        variables["idle"] = (len(yards), 0, np.inf)
        variables["moved"] = (len(yards), costs.start_deviation, np.inf)
        balance["start"], evening["start"] = -first, -same
        rows += [
            ({"start": model.of_type, "idle": model.of_type}, model.fleet, model.fleet),
            ({"start": same, "idle": same, "moved": same}, model.wished_start, np.inf),
        ]
    rows += [(balance, inventory.given, inventory.given), (evening, model.wished_end, np.inf)]

    heights = [next(iter(blocks.values())).shape[0] for blocks, _, _ in rows]
    widths = [size for size, _, _ in variables.values()]
    matrix = sparse.block_array(
        [[blocks.get(name) for name in variables] for blocks, _, _ in rows], format="csc"
    )
    program = Program(
        cost=_spread([cost for _, cost, _ in variables.values()], widths),
        matrix=sparse.csc_array(matrix),
        row_lower=_spread([lower for _, lower, _ in rows], heights),
        row_upper=_spread([upper for _, _, upper in rows], heights),
        lower=np.zeros(sum(widths)),
        upper=_spread([upper for _, _, upper in variables.values()], widths),
        integer=np.arange(sum(widths)) < len(model.options),
        offset=model.settled_cost,
    )
    return program, np.arange(sum(heights)) >= sum(heights[:joining])


def complete(model: Model, chosen: Ints) -> Floats:
    """The value of every column of the compact program in a solution."""
    options = np.zeros(len(model.options))
    options[chosen] = 1
    inventory = model.inventory.levels(chosen)
    missing = (model.wished_end - inventory[model.inventory.closes]).clip(min=0)
    morning: list[Floats] = []
    if model.plans_afresh:
        start = model.morning(chosen)
        inventory += start[model.inventory.account]
        idle = model.idle(start)
        morning = [start, idle, (model.wished_start - start - idle).clip(min=0)]
    levels = [inventory, model.pool.levels(chosen), model.platforms.levels(chosen)]
    return np.concatenate([options, *levels, missing, model.patterns.used(chosen), *morning])


def _spread(values: list[ArrayLike], sizes: list[int]) -> Floats:
    parts = [np.broadcast_to(value, size) for value, size in zip(values, sizes, strict=True)]
    return np.concatenate(parts, dtype=np.float64)
