"""The cheapest ways to fill one track, by Russian doll search.

An option is a block with its ends of entry and exit. The options are in order of arrival, and those
of one block together. The best for the blocks from each one on is found first, and bounds the rest.
"""

from functools import cache

import numpy as np

from rescheduler.solver.arrays import Floats, Ints
from rescheduler.solver.jit import compiled

BARRED = 1e9
"""The cost of two options that cross, or of one that a track cannot take."""
DEEPEST = 64


@compiled
def fillings(
    block: Ints,
    since: Ints,
    until: Ints,
    length: Floats,
    own: Floats,
    pair: Floats,
    bonus: Floats,
    owed: Floats,
    room: float,
    limit: float,
    slack: float,
    steps: int,
    found: Ints,
) -> tuple[int, float, bool]:
    """Writes sets of options that cost less than `limit` to the rows of `found`, ending in -1.

    Without `slack` each is cheaper than the last, and the latest overwrite the first. With it, they
    are all there are, provided that no set costs less than `limit - slack`. `bonus` is the most
    that an option can save later ones, and `owed` that earlier ones can save it.

    Returns their number, the least cost, and whether it is sure.
    """
    size = len(block)
    doll = np.zeros(size + 1)
    options, added = np.empty((DEEPEST + 1, size), np.int64), np.empty((DEEPEST + 1, size))
    hope = np.empty((DEEPEST + 1, size + 1))
    count, at = np.zeros(DEEPEST + 1, np.int64), np.zeros(DEEPEST + 1, np.int64)
    cost, saving = np.zeros(DEEPEST + 1), np.zeros(DEEPEST + 1)
    chosen, written, least, sure = np.empty(DEEPEST, np.int64), 0, 0.0, True
    useful = np.empty(size, np.int64)
    for option in range(size):
        useful[count[0]] = option
        count[0] += own[option] - bonus[option] - owed[option] < slack
    total = count[0]
    for root in range(total - 1, -1, -1):
        for k in range(root, total):
            options[0, k], added[0, k] = useful[k], own[useful[k]]
        depth, at[0], left = 0, root, steps // (root + 1)
        while depth >= 0:
            k = at[depth]
            if k >= count[depth] or (depth == 0 and k > root) or left < 0:
                depth -= 1
                continue
            at[depth] += 1
            option, wanted = options[depth, k], limit if slack else least
            if depth and cost[depth] + max(hope[depth, k], doll[option] - saving[depth]) >= wanted:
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
                sure = False
                continue
            left, steps = left - count[depth] + k, steps - count[depth] + k
            for j in range(k + 1, count[depth]):
                other = options[depth, j]
                more = added[depth, j] + pair[option, other]
                if more - bonus[other] - owed[other] < slack:
                    used = length[other]
                    for d in range(depth + 1):
                        used += length[chosen[d]] * (until[chosen[d]] >= since[other])
                    if used <= room:
                        options[depth + 1, size_below], added[depth + 1, size_below] = other, more
                        size_below += 1
            if size_below:
                depth += 1
                count[depth], at[depth], cost[depth] = size_below, 0, now
                saving[depth] = saving[depth - 1] + bonus[option]
                # Each block counts once, at its best.
                hope[depth, size_below] = beyond = 0.0
                for j in range(size_below - 1, -1, -1):
                    other = options[depth, j]
                    if j + 1 < size_below and block[options[depth, j + 1]] != block[other]:
                        beyond = hope[depth, j + 1]
                    hope[depth, j] = min(
                        hope[depth, j + 1], beyond + added[depth, j] - bonus[other]
                    )
        sure &= left >= 0
        for option in range(useful[root - 1] + 1 if root else 0, useful[root] + 1):
            doll[option] = least
    return written, least, sure


@cache
def warm_up_pricing() -> None:
    """So that no timed solve waits for the compiler."""
    whole, real, found = (
        np.zeros(1, dtype=np.int64),
        np.zeros(1),
        np.zeros((1, DEEPEST + 1), np.int64),
    )
    fillings(whole, whole, whole, real, real, np.zeros((1, 1)), real, real, 0.0, 0.0, 0.0, 0, found)
