"""`local_server` runs a private server on loopback for the length of a `with` block."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rescheduler.railway.errors import InputError, RunError
from rescheduler.railway.version import Clock
from rescheduler.service.server.settings import ENVIRONMENT_PREFIX

LISTENING = "listening on "


@contextmanager
def local_server(
    scenario: str | Path | None = None, *, clock: Clock = Clock.SIMULATED
) -> Iterator[str]:
    """Start `rescheduler serve` on a free port, and yield its address."""
    command = [sys.executable, "-m", "rescheduler", "serve", "--listen", "127.0.0.1:0"]
    command += ["--clock", clock, "--drain", "0", "--end-with-input"]
    command += ["--", str(scenario)] if scenario else []
    # Settings that are meant for a real server must not lead this one to its state.
    env = {
        key: value for key, value in os.environ.items() if not key.startswith(ENVIRONMENT_PREFIX)
    }
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, text=True, env=env
        ) as server,
    ):
        try:
            assert server.stdout
            line = server.stdout.readline()
            if not line.startswith(LISTENING):
                code = server.wait()
                log.seek(0)
                cause = log.read().partition("error: ")[2].strip() or "the server did not start"
                raise InputError(cause) if code == 2 else RunError(cause)
            yield line.removeprefix(LISTENING).strip()
        finally:
            server.terminate()
            try:
                server.wait(10)
            except subprocess.TimeoutExpired:
                server.kill()
