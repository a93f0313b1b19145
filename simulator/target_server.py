"""A day is played on a server that the user names, or else on one started for the purpose."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property

from rescheduler.api import Client, Clock, Credentials, InputError, clock, local_server
from rescheduler.check.reference_plan import stored_reference
from rescheduler.formats.scenario.folder import parse_scenario, read_files
from rescheduler.railway.scenario import Scenario
from simulator.events import Event

DEFAULT_SCENARIO = "noordoost"
LOADING = 300
"""Seconds that a call may take. Loading a national scenario on a busy machine is slow."""


class TargetServer:
    """The target server is the one that a day is played on, together with its scenario.

    Nothing is started or loaded until `begin`, so that bad input leaves a server as it was.
    """

    def __init__(
        self, stack: ExitStack, server: str | None, source: str | None, credentials: Credentials
    ) -> None:
        self._stack, self._source = stack, source if server else source or DEFAULT_SCENARIO
        self._external = None
        if server:
            self._external = stack.enter_context(
                Client(server, timeout=LOADING, credentials=credentials)
            )
            if self._external.status().clock is not Clock.SIMULATED:
                raise InputError("this needs a server with --clock simulated")

    @cached_property
    def files(self) -> Mapping[str, bytes]:
        if self._external and not self._source:
            return self._external.scenario_files()
        return read_files(self._source or DEFAULT_SCENARIO)

    @cached_property
    def scenario(self) -> Scenario:
        scenario = parse_scenario(self.files)
        return replace(scenario, reference=stored_reference(scenario))

    def begin(self, first: Event | None) -> Client:
        if not self._external:
            return self.fresh()
        if self._source:
            self._external.load_scenario(self.files)
        in_force = self._external.status().in_force
        if first and in_force and in_force.now is not None and first.at < in_force.now:
            raise InputError(
                f"the server's day has reached {clock(in_force.now)}, and the first event is at "
                f"{clock(first.at)}; pass --scenario to begin again"
            )
        return self._external

    def fresh(self) -> Client:
        """Return a client of the simulator's own server, at the start of the day."""
        self._own.load_scenario(self.files)
        return self._own

    @cached_property
    def _own(self) -> Client:
        address = self._stack.enter_context(local_server())
        return self._stack.enter_context(Client(address, timeout=LOADING))
