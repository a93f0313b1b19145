"""The first delay after a load is checked incrementally, like any later one."""

import asyncio

import pytest

from rescheduler.check.incremental import scope_of_all, scope_of_changes
from rescheduler.formats.scenario.folder import dump_scenario
from rescheduler.railway.version import Clock
from rescheduler.recovery.absorption import absorb
from rescheduler.service.server.coordinator import Coordinator
from rescheduler.service.server.settings import ServerSettings
from tests.calls import counting
from tests.railways import state_after


@pytest.mark.parametrize("clock", list(Clock))
def test_the_first_absorbed_delay_needs_no_full_check(line, clock):
    """On the wall clock, the scenario is moved to today's date as it is loaded."""

    async def loaded():
        coordinator = Coordinator(ServerSettings(clock=clock), lambda: asyncio.sleep(0))
        try:
            await coordinator.open(dump_scenario(line))
            return coordinator.state.in_force
        finally:
            await coordinator.close(0)

    in_force = asyncio.run(loaded())
    scenario, plan = in_force.scenario, in_force.plan
    assert (scenario.day == line.day) == (clock is Clock.SIMULATED)
    with counting(scope_of_all, scope_of_changes) as runs:
        assert absorb(scenario, plan, in_force.verdict, state_after(scenario, "delay 3@A+1"))
    assert runs == {"scope_of_changes": 1}
