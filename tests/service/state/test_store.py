import asyncio

import pytest

from rescheduler.api import (
    StaleError,
    Verdict,
)
from rescheduler.service.state.journal import UPDATES_KEPT
from rescheduler.service.state.store import InForce, PlanStore


def test_a_watcher_that_stalls_holds_up_nobody_and_is_told_of_its_gap(line):
    async def play():
        store, verdict = PlanStore(), Verdict(())
        quick, slow, seen = store.watch(0), store.watch(0), []
        for number in range(1, UPDATES_KEPT + 3):
            new = InForce.drafted(number, line, line.reference, "", verdict)
            store.publish(new, [new.update.SerializeToString()])
            seen.append((await anext(quick)).in_force.version)
            if number == 1:
                await anext(slow)
        assert seen == [*range(1, UPDATES_KEPT + 3)]
        assert (await anext(store.watch(2))).in_force.version == 3
        with pytest.raises(StaleError, match="cannot go on after version 1"):
            await anext(slow)

    asyncio.run(play())
