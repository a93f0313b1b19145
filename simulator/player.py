"""Tells a server the events of a day, each in its turn, and runs the trains by its plans."""

import re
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
    """How the events are told."""

    options: SolveOptions
    delay_time_limit: float = inf
    """For a message that holds nothing but delays."""
    speed: float = 0
    """Seconds of the day for each second. With 0, an event follows the answer to the last."""
    scripted: bool = False
    """Each answer comes with its plan, and a refusal ends the day."""

    def options_for(self, event: Event) -> SolveOptions:
        limit = self.delay_time_limit if event.has_only_delays else inf
        return replace(self.options, time_limit=min(limit, self.options.time_limit))

    def with_fixed_turnarounds(self) -> "PlaybackOptions":
        return PlaybackOptions(replace(self.options, turning=Turning.FIXED), self.delay_time_limit)


OnAnswer = Callable[[Event, Proposal], None]


@dataclass
class PlayedDay:
    server: TrainSimulation
    by_rule: TrainSimulation
    seconds: list[float] = field(default_factory=list)
    violations: dict[object, Violation] = field(default_factory=dict)
    """Of every plan that was in force."""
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
        for note in answer.notes:
            what, _, reason = note.rpartition(": ")
            general = re.sub(r" as \S+$", "", reason) if what else "no longer in force"
            played.unused.add(f"that the server ignored: {general}", what or note)
        on_answer(event, answer)

    def _run_trains(self, played: PlayedDay, rule: RuleOfThumb, until: int | None) -> None:
        """Those that the plan in force has leave before the next event."""
        board, self._reached = self._client.departures(self._reached, until), until
        for order in board.departures:
            if order.trip not in played.server.day.timetable.trips:
                self._refresh_timetable(played)
            if not played.server.is_handled(order.trip):
                played.server.carry_out(order)
                played.by_rule.carry_out(rule.order(order, board.blocked))

    def _refresh_timetable(self, played: PlayedDay) -> None:
        """With the extra trains and the changes in demand that the server has been told."""
        day = amended(self._scenario, self._client.plan().disruptions, {})
        played.server.day = played.by_rule.day = day
