"""Plays one drill, on whichever machine it is sent to."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from rescheduler.api import Client, RunError, local_server
from rescheduler.formats.scenario.folder import parse_scenario
from rescheduler.railway.scenario import Scenario
from simulator.baselines import scores_beside
from simulator.campaign.drills import Drill
from simulator.player import PlaybackOptions, PlayedDay, Player
from simulator.score import SERVER
from simulator.target_server import LOADING

IDLE = 30
"""Seconds after which a server that has no drill is stopped."""

Scores = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class CampaignSetup:
    """The setup is what all drills of a campaign share."""

    files: Mapping[str, bytes]
    playback: PlaybackOptions
    baselines: frozenset[str]
    let_clear: bool = False
    """Whether all trains under way drive on through each closure."""


class ServerPool:
    """The pool reuses local servers, since starting one takes as long as a drill."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running: dict[Client, ExitStack] = {}
        self._idle: dict[Client, threading.Timer] = {}

    @contextmanager
    def one(self) -> Iterator[Client]:
        with self._lock:
            client, timer = self._idle.popitem() if self._idle else (None, None)
        if timer:
            timer.cancel()
        if client is None:
            stack = ExitStack()
            client = stack.enter_context(
                Client(stack.enter_context(local_server()), timeout=LOADING)
            )
            self._running[client] = stack
        try:
            yield client
        except BaseException:
            self._stop(client)
            raise
        with self._lock:
            self._idle[client] = timer = threading.Timer(IDLE, self._retire, [client])
            timer.daemon = True
            timer.start()

    def _retire(self, client: Client) -> None:
        with self._lock:
            idle = self._idle.pop(client, None)
        if idle:
            self._stop(client)

    def _stop(self, client: Client) -> None:
        if stack := self._running.pop(client, None):
            stack.close()

    def stop_all(self) -> None:
        with self._lock:
            self._idle.clear()
        for client in list(self._running):
            self._stop(client)


SERVERS = ServerPool()


@lru_cache(maxsize=1)
def _scenario(files: tuple[tuple[str, bytes], ...]) -> Scenario:
    return parse_scenario(dict(files))


def play_drill(setup: CampaignSetup, drill: Drill) -> Scores:
    scenario = _scenario(tuple(setup.files.items()))
    events = [own.letting_all_clear() if setup.let_clear else own for own in drill.events]
    with SERVERS.one() as client:

        def play(name: str, playback: PlaybackOptions) -> PlayedDay:
            client.load_scenario(setup.files)
            played = Player(client, scenario, playback).play(events)
            if played.refused:
                raise RunError(f"the server refused {played.refused[0]} (playing {name})")
            return played

        scores = scores_beside(play(SERVER, setup.playback), setup.playback, setup.baselines, play)
    return {name: score.record() for name, score in scores.items()}
