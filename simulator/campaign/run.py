"""Hands out the drills that are still to do, and notes each result as it comes in."""

import json
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path
from typing import Any

from rescheduler.api import InputError, RunError, SolveOptions
from rescheduler.formats.scenario.settings import require_format
from rescheduler.formats.storage import write_file
from rescheduler.formats.table import Faults
from rescheduler.formats.unpacking import read_bytes
from simulator.campaign.drills import Drill
from simulator.campaign.worker import SERVERS, CampaignSetup, Scores, play_drill

FORMAT = 1
CONNECTING = 10
"""Seconds for a scheduler to answer, and to have a worker."""


class CampaignJournal:
    """The journal lets an interrupted campaign resume.

    Its first line of JSON identifies the campaign, and each further line is a finished drill.
    """

    def __init__(self, path: Path, setup: CampaignSetup, restart: bool) -> None:
        files = [(name, sha256(data).hexdigest()) for name, data in sorted(setup.files.items())]
        options = setup.playback.options
        terms = options.time_limit, options.gap, options.method, options.turning, options.pools
        told: list[object] = [files, terms, sorted(options.terms.costs.items())]
        told.append(sorted(setup.baselines))
        # Later options count only where they are not the default, so earlier journals resume.
        later = {
            name: value
            for name in ("measures", "max_hold", "improve")
            if (value := getattr(options, name)) != getattr(SolveOptions(), name)
        }
        switches = {"paper_costs": options.terms.paper_costs, "let_clear": setup.let_clear}
        later |= {name: on for name, on in switches.items() if on}
        told += [later] if later else []
        head = {"format": FORMAT, "campaign": sha256(json.dumps(told).encode()).hexdigest()}
        self._path, self.done = path, dict[str, Scores]()
        # What follows the last line's end was cut off in the writing.
        lines = read_bytes(path).split(b"\n")[:-1] if path.exists() and not restart else []
        faults = Faults()
        for number, line in enumerate(lines, 1):
            with faults.at(f"{path}, line {number}"):
                self._take(line, head if number == 1 else None)
            faults.stop_if_any()
        write_file(path, b"".join(line + b"\n" for line in lines or [json.dumps(head).encode()]))

    def _take(self, line: bytes, head: dict[str, Any] | None) -> None:
        way_out = "pass --restart to begin again, or another --out"
        try:
            record = dict(json.loads(line))
            if not head:
                self.done[record["drill"]] = {k: dict(v) for k, v in record["scores"].items()}
                return
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"it is damaged; {way_out}") from None
        require_format(record.get("format"), FORMAT)
        if record != head:
            raise InputError(f"it is of another scenario or other options; {way_out}")

    def note(self, drill: Drill, scores: Scores) -> None:
        try:
            with self._path.open("a", encoding="utf-8") as file:
                file.write(json.dumps({"drill": drill.key, "scores": scores}) + "\n")
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise RunError(f"{self._path}: cannot be written to: {error.strerror}") from None
        self.done[drill.key] = scores


@contextmanager
def executor(scheduler: str | None, workers: int | None) -> Iterator[tuple[Executor, int]]:
    """Yield an executor, and how many drills it runs at once, each on a server of its own."""
    if scheduler:
        with _cluster(scheduler) as (pool, threads):
            yield pool, workers or threads
        return
    # A solver uses two cores.
    count = workers or max(1, (os.cpu_count() or 1) // 2)
    with ThreadPoolExecutor(count) as pool:
        try:
            yield pool, count
        finally:
            SERVERS.stop_all()
    SERVERS.stop_all()


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Executor, int]]:
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask; install it with: pip install ".[dask]"') from None
    try:
        client = distributed.Client(address, timeout=CONNECTING, set_as_default=False)
    except ValueError as error:
        raise InputError(f'"{address}" is not the address of a Dask scheduler: {error}') from None
    except OSError:
        raise RunError(f"no Dask scheduler answers at {address}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=CONNECTING)
        except TimeoutError:
            raise RunError(f"the Dask scheduler at {address} has no workers") from None
        yield client.get_executor(pure=False), sum(client.nthreads().values())


def results(
    pool: Executor, at_once: int, setup: CampaignSetup, drills: Sequence[Drill]
) -> Iterator[tuple[Drill, Scores | BaseException]]:
    """Yield the results as they finish. No more drills are submitted than can begin at once."""
    waiting = list(reversed(drills))
    running: dict[Future[Scores], Drill] = {}
    while waiting or running:
        while waiting and len(running) < at_once:
            drill = waiting.pop()
            running[pool.submit(play_drill, setup, drill)] = drill
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            lost = RunError("the cluster called it off") if future.cancelled() else None
            yield running.pop(future), lost or future.exception() or future.result()
