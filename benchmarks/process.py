"""This module runs a server as a process that can be signalled, and whose log can be read."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from rescheduler.service.local import LISTENING


class Server:
    """A server process on a free loopback port. If it does not start, `address` is empty."""

    def __init__(
        self, *arguments: object, env: Mapping[str, str] | None = None, module: str = "rescheduler"
    ) -> None:
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name, "log")
        command = [sys.executable, "-m", module, "serve", "--listen", "127.0.0.1:0"]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [*command, *map(str, arguments)],
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                env=env,
            )
        assert self.process.stdout
        self.address = self.process.stdout.readline().removeprefix(LISTENING).strip()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.kill()
        self._folder.cleanup()

    def kill(self) -> None:
        with self.process:
            self.process.kill()

    @property
    def log(self) -> str:
        return self._log.read_text()

    def events(self, name: str) -> list[dict[str, Any]]:
        lines = (json.loads(line) for line in self.log.splitlines() if line.endswith("}"))
        return [line for line in lines if line["event"] == name]
