"""The player reports a day's events to a server in order, and runs the trains by its plans."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from math import inf

from rescheduler.api import (
    Client,
    DemandChange,
    ExtraTrain,
    InputError,
    Proposal,
    RunError,
    SolveOptions,
    Violation,
)
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.violation import identity
from simulator.events import Closure, Event, Reasons
from simulator.execution import TrainSimulation
from simulator.orders import OrderBook
from simulator.rule_of_thumb import RuleOfThumb
from simulator.score import Score, score
from simulator.truth import GroundTruth


@dataclass(frozen=True)
class PlaybackOptions:
    """These options say how fast events are reported, and how they are solved."""

    options: SolveOptions
    delay_time_limit: float = inf
    """This time limit applies to an event with nothing but delays."""
    speed: float = 0
    """This many seconds of the day pass in each real second. With 0, each event follows as soon as
    the previous one is answered.
    """
    scripted: bool = False
    """In a scripted drill, each answer comes with its plan, and a refusal ends the day."""

    def options_for(self, event: Event) -> SolveOptions:
        limit = self.delay_time_limit if event.has_only_delays else inf
        return replace(self.options, time_limit=min(limit, self.options.time_limit))


OnAnswer = Callable[[Event, Proposal], None]


@dataclass
class PlayedDay:
    """A played day holds the server's orders and answers, and runs the trains by those orders."""

    scenario: Scenario
    truth: GroundTruth
    orders: OrderBook = field(default_factory=OrderBook)
    seconds: list[float] = field(default_factory=list)
    violations: dict[object, Violation] = field(default_factory=dict)
    """These are collected from every plan that was in force."""
    unused: Reasons = field(default_factory=Reasons)
    """The messages that the server refused or ignored."""
    refused: list[str] = field(default_factory=list)

    @cached_property
    def server(self) -> TrainSimulation:
        """The trains as the server ran them. The day must be over."""
        simulation = TrainSimulation(self.orders.day(self.scenario), self.truth, self.orders)
        simulation.run_as_ordered()
        return simulation

    def by_rule(self) -> TrainSimulation:
        """Run the same day's trains by the rule of thumb."""
        day = self.orders.day(self.scenario, empty_runs=False)
        RuleOfThumb(simulation := TrainSimulation(day, self.truth, self.orders)).run()
        return simulation

    @property
    def score(self) -> Score:
        return score(self.server, len(self.violations), self.seconds)

    @property
    def clean(self) -> bool:
        return not (self.violations or self.server.missing or self.server.stopped)

    @property
    def held_near_closure(self) -> bool:
        """Whether the server held a train on its way to a closure, while that was known."""
        timetable, signals = self.server.day.timetable, self.server.signals
        known = [range(own.known_at or 0, own.effect.stop) for own in self.truth.closures]
        return any(
            signals.guard(here.station, there.station)
            for order in self.orders.departures.values()
            if order.held_until is not None and order.trip in timetable.trips
            if any(timetable.trips[order.trip].departure in period for period in known)
            for trip in timetable.of_train(order.train)
            if trip.arrival > timetable.trips[order.trip].departure
            for here, there in pairwise(trip.calls)
        )


class Player:
    def __init__(self, client: Client, scenario: Scenario, playback: PlaybackOptions) -> None:
        self._client, self._scenario, self._playback = client, scenario, playback
        self._reached: int | None = None

    def play(self, events: Sequence[Event], on_answer: OnAnswer = lambda *_: None) -> PlayedDay:
        played = PlayedDay(self._scenario, GroundTruth(self._scenario, events))
        began, speed = time.monotonic(), self._playback.speed
        for event in self._with_reminders(events, played.truth):
            self._take_orders(played, event.at)
            # An event that has to wait for the answer to the last is that much later.
            due = began + (event.at - events[0].at) / speed if speed else time.monotonic()
            time.sleep(max(0, due - time.monotonic()))
            self._report(played, event, due, on_answer)
        self._take_orders(played, None)
        self._complete(played, events)
        return played

    def _with_reminders(self, events: Sequence[Event], truth: GroundTruth) -> Iterator[Event]:
        """Add a report whenever the end that the server assumes for a closure comes too soon."""
        lead = self._scenario.rules.assumed_duration // 8
        open_ended = [own for own in truth.closures if own.end is None and own.until is not None]
        for event in events:
            while names := {own.id for own in open_ended if own.held_at(event.at - 1)}:
                in_force = self._client.status().in_force
                ends = (
                    own.window.end
                    for own in (in_force.disruptions if in_force else ())
                    if isinstance(own, Closure) and own.id in names
                )
                end = min(ends, default=event.at)
                if end >= event.at or end - lead <= (self._reached or 0):
                    break
                yield Event(end - lead, place=event.place)
            yield event

    def _report(self, played: PlayedDay, event: Event, due: float, on_answer: OnAnswer) -> None:
        """Report an event. If the server refuses it, report its items one by one."""
        try:
            *_, answer = self._client.report(
                event.news,
                end=event.end,
                withdraw=event.withdraw,
                unpin=event.unpin,
                now=event.at,
                options=self._playback.options_for(event),
                include_plan=self._playback.scripted,
            )
        except InputError as error:
            if self._playback.scripted:
                raise InputError(*(f"{event.place}: {fault}" for fault in error.faults)) from None
            if len(parts := event.parts()) == 1:
                played.refused.append(f"{event}: {error}")
                played.unused.add("that the server refused", played.refused[-1])
            for part in parts if len(parts) > 1 else ():
                self._report(played, part, due, on_answer)
            return
        played.seconds.append(time.monotonic() - due)
        played.violations |= {identity(own): own for own in answer.verdict.violations}
        for item in answer.ignored:
            played.unused.add(f"that the server ignored: {item.reason}", item.subject)
        on_answer(event, answer)

    def _take_orders(self, played: PlayedDay, until: int | None) -> None:
        """Take down the orders for the trains that leave before `until`, by the plan in force."""
        played.orders.note(self._client.departures(self._reached, until), self._reached)
        self._reached = until

    def _complete(self, played: PlayedDay, events: Sequence[Event]) -> None:
        """Fetch what the departures have not told. Most days need neither of these large reads."""
        orders, in_force = played.orders, self._client.status().in_force
        news = [*(in_force.disruptions if in_force else ()), *(n for e in events for n in e.news)]
        special = {own.rest for own in orders.workings.divisions}
        special |= {run.trip for run in orders.workings.runs}
        unknown = orders.departures.keys() - self._scenario.timetable.trips.keys() - special
        if unknown or any(isinstance(item, ExtraTrain | DemandChange) for item in news):
            orders.disruptions = self._client.plan().disruptions
        trips = orders.day(self._scenario).timetable.trips
        # A trip has been left out if a later plan put its departure before that plan's own time.
        if trips.keys() - orders.departures.keys():
            orders.note(self._client.departures())
        left = (own for own in orders.departures.values() if own.units)
        if lost := next((own for own in left if own.trip not in trips), None):
            raise RunError(f"the server's last plan lacks trip {lost.trip}, which had left")
