"""The player reports a day's events to a server in order, and runs the trains by its plans."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from math import inf

from rescheduler.api import Client, InputError, Proposal, SolveOptions, Turning, Violation
from rescheduler.railway.amended import amended
from rescheduler.railway.scenario import Scenario
from rescheduler.railway.violation import identity
from simulator.events import Event, Reasons
from simulator.execution import GroundTruth, TrainSimulation
from simulator.rule_of_thumb import RuleOfThumb
from simulator.score import Score, score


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

    def with_fixed_turnarounds(self) -> "PlaybackOptions":
        return PlaybackOptions(replace(self.options, turning=Turning.FIXED), self.delay_time_limit)


OnAnswer = Callable[[Event, Proposal], None]


@dataclass
class PlayedDay:
    """A played day holds the trains as the server ran them, and as the rule of thumb did."""

    server: TrainSimulation
    by_rule: TrainSimulation
    seconds: list[float] = field(default_factory=list)
    violations: dict[object, Violation] = field(default_factory=dict)
    """These are collected from every plan that was in force."""
    unused: Reasons = field(default_factory=Reasons)
    """The messages that the server refused or ignored."""
    refused: list[str] = field(default_factory=list)

    @property
    def scores(self) -> tuple[Score, Score]:
        return score(self.server, len(self.violations), self.seconds), score(self.by_rule)

    @property
    def clean(self) -> bool:
        return not (self.violations or self.server.missing)


class Player:
    def __init__(self, client: Client, scenario: Scenario, playback: PlaybackOptions) -> None:
        self._client, self._scenario, self._playback = client, scenario, playback
        self._reached: int | None = None

    def play(self, events: Sequence[Event], on_answer: OnAnswer = lambda *_: None) -> PlayedDay:
        truth = GroundTruth(self._scenario, events)
        played = PlayedDay(
            TrainSimulation(self._scenario, truth), TrainSimulation(self._scenario, truth)
        )
        rule, began, speed = RuleOfThumb(played.by_rule), time.monotonic(), self._playback.speed
        for event in events:
            self._run_trains(played, rule, event.at)
            # An event that has to wait for the answer to the last is that much later.
            due = began + (event.at - events[0].at) / speed if speed else time.monotonic()
            time.sleep(max(0, due - time.monotonic()))
            self._report(played, event, due, on_answer)
        self._reached = None
        self._run_trains(played, rule, None)
        self._refresh_timetable(played)
        return played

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

    def _run_trains(self, played: PlayedDay, rule: RuleOfThumb, until: int | None) -> None:
        """Run the trains that leave before `until`, by the plan in force."""
        board, self._reached = self._client.departures(self._reached, until), until
        for order in board.departures:
            if order.trip not in played.server.day.timetable.trips:
                self._refresh_timetable(played)
            if not played.server.is_handled(order.trip):
                played.server.carry_out(order)
                played.by_rule.carry_out(rule.order(order, board.blocked))

    def _refresh_timetable(self, played: PlayedDay) -> None:
        """Take over the extra trains and the changes in demand that the server knows of."""
        day = amended(self._scenario, self._client.plan().disruptions, {})
        played.server.day = played.by_rule.day = day
