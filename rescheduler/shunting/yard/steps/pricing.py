"""The pricing problem of parking asks for the cheapest sets of blocks on one track.

An option is a block with its ends of entry and exit. The options are in order of arrival, with
those of one block together. The method is Russian doll search (Verfaillie, Lemaître and Schiex,
1996): a branch and bound that solves the problem for the last option, then for the last two, and so
on. Each optimum is a lower bound in the searches that follow.
"""

from functools import cache

import numpy as np

from rescheduler.solver.arrays import Floats, Ints
from rescheduler.solver.jit import compiled

BARRED = 1e9
"""The cost of two options that cross, or of one that a track cannot take."""
DEEPEST = 64
"""The depth of the search tree, which limits the blocks that one track can take in a day."""


@compiled
def price_track(
    block: Ints,
    since: Ints,
    until: Ints,
    length: Floats,
    own: Floats,
    pair: Floats,
    max_given: Floats,
    max_received: Floats,
    room: float,
    limit: float,
    slack: float,
    steps: int,
    found: Ints,
) -> tuple[int, float, bool]:
    """Write sets of options that cost less than `limit` to the rows of `found`, ending in -1.

    Without `slack`, each set is cheaper than the last, and the latest overwrite the first. With it,
    all such sets are enumerated, provided that none costs less than `limit - slack`. `max_given` is
    the most that an option can save later ones, and `max_received` the most that earlier ones can
    save it.

    Returns the number of sets, the least cost, and whether the search was exhaustive.
    """
    size = len(block)
    doll = np.zeros(size + 1)
    options, added = np.empty((DEEPEST + 1, size), np.int64), np.empty((DEEPEST + 1, size))
    rest_bound = np.empty((DEEPEST + 1, size + 1))
    count, at = np.zeros(DEEPEST + 1, np.int64), np.zeros(DEEPEST + 1, np.int64)
    cost, saving = np.zeros(DEEPEST + 1), np.zeros(DEEPEST + 1)
    chosen, written, least, exact = np.empty(DEEPEST, np.int64), 0, 0.0, True
    useful = np.empty(size, np.int64)
    for option in range(size):
        useful[count[0]] = option
        count[0] += own[option] - max_given[option] - max_received[option] < slack
    total = count[0]
    for root in range(total - 1, -1, -1):
        for k in range(root, total):
            options[0, k], added[0, k] = useful[k], own[useful[k]]
        depth, at[0], steps_left = 0, root, steps // (root + 1)
        while depth >= 0:
            k = at[depth]
            if k >= count[depth] or (depth == 0 and k > root) or steps_left < 0:
                depth -= 1
                continue
            at[depth] += 1
            option, wanted = options[depth, k], limit if slack else least
            if (
                depth
                and cost[depth] + max(rest_bound[depth, k], doll[option] - saving[depth]) >= wanted
            ):
                depth -= 1
                continue
            chosen[depth], now = option, cost[depth] + added[depth, k]
            if now < min(wanted, limit) - 1e-9:
                if slack and written == len(found):
                    return written, least, False
                for j in range(depth + 1):
                    found[written % len(found), j] = chosen[j]
                found[written % len(found), depth + 1] = -1
                written += 1
            least, size_below = min(least, now), 0
            if depth + 2 == DEEPEST:
                exact = False
                continue
            steps_left, steps = steps_left - count[depth] + k, steps - count[depth] + k
            for j in range(k + 1, count[depth]):
                other = options[depth, j]
                more = added[depth, j] + pair[option, other]
                if more - max_given[other] - max_received[other] < slack:
                    used = length[other]
                    for d in range(depth + 1):
                        used += length[chosen[d]] * (until[chosen[d]] >= since[other])
                    if used <= room:
                        options[depth + 1, size_below], added[depth + 1, size_below] = other, more
                        size_below += 1
            if size_below:
                depth += 1
                count[depth], at[depth], cost[depth] = size_below, 0, now
                saving[depth] = saving[depth - 1] + max_given[option]
                # Each block counts once, at its best.
                rest_bound[depth, size_below] = beyond = 0.0
                for j in range(size_below - 1, -1, -1):
                    other = options[depth, j]
                    if j + 1 < size_below and block[options[depth, j + 1]] != block[other]:
                        beyond = rest_bound[depth, j + 1]
                    rest_bound[depth, j] = min(
                        rest_bound[depth, j + 1], beyond + added[depth, j] - max_given[other]
                    )
        exact &= steps_left >= 0
        for option in range(useful[root - 1] + 1 if root else 0, useful[root] + 1):
            doll[option] = least
    return written, least, exact


@cache
def warm_up_pricing() -> None:
    """Compile the pricing now, so that no timed solve waits for the compiler."""
    whole, real, found = (
        np.zeros(1, dtype=np.int64),
        np.zeros(1),
        np.zeros((1, DEEPEST + 1), np.int64),
    )
    price_track(
        whole, whole, whole, real, real, np.zeros((1, 1)), real, real, 0.0, 0.0, 0.0, 0, found
    )
