"""Records the present code as a release, in tests/data/releases/VERSION. See `make release-record`.

The record holds files that this version writes, and descriptions of its interfaces. The tests in
this folder hold every later version to every record, so a record is never made twice.
"""

import json
import shutil
import sys
import tempfile
from contextlib import chdir
from importlib.metadata import version
from pathlib import Path

from tests.release.interfaces import describe_api, describe_commands
from tests.release.tour import (
    ACCEPTANCE,
    CAMPAIGN,
    DATA,
    INPUTS,
    RELEASES,
    describe_outputs,
    run,
    serving,
    stored_contents,
    take_tour,
)

# Together these hold every kind of disruption and pin. The last proposal is left unaccepted.
REQUESTS = (
    "report --now 8:30 --block B-C@9:00-11:00 --id tree",
    (
        "report --now 8:32 --demand A-B@10:00-12:00x1.2 --ban-shunting C@13:00-14:00"
        " --close M@14:00-15:00 --close-track A:t2@14:00-15:00 --absent A:day-driver-1@14:00-15:00"
        " --fail L1@8:32-8:45"
    ),
    "report --now 8:34 --pin-turn 4@A=3 --forbid-composition 7@A=L+S --lock S1 --manual",
    f"accept {ACCEPTANCE}",
    "report --now 8:36 --extra 90=A@12:30,B@12:50 --cancel 7@B-C",
    "report --now 8:38 --delay 3@A+1",
    "report --now 8:40 --delay 5@A+2 --manual",
)


def write_files():
    """Has the command line write each kind of stored file into the working directory."""
    shutil.copytree(INPUTS / "line", "scenario")
    run("rescheduler plan scenario")
    run("rescheduler solve scenario --block B-C@9:00-11:00 --now 8:50 --out revised")
    for page in ("report.html", "changes.txt"):
        Path("revised", page).unlink()

    shutil.copytree(DATA / "format-1" / "yard", "yard")
    run("rescheduler yard yard --out yard")

    tokens = {
        role: run(f"rescheduler token a-{role} --role {role} --users users.csv").strip()
        for role in ("viewer", "dispatcher", "admin")
    }
    write_json(Path("tokens.json"), tokens)
    with serving("scenario") as (address, _):
        for request in REQUESTS:
            run(f"rescheduler {request}", tokens["dispatcher"], address)

    # One of the two drills is left for the tests to resume.
    run(f"rescheduler-sim campaign {CAMPAIGN} --drills 1")


def write_json(path, content):
    path.write_text(_dumped(content) + "\n", "utf-8")


def _dumped(value, indent=""):
    """Puts a short value on one line, so that the record can be read and searched."""
    if len(text := json.dumps(value)) <= 90 or not isinstance(value, dict | list):
        return text
    inner = indent + " "
    if isinstance(value, dict):
        items = [f"{json.dumps(key)}: {_dumped(item, inner)}" for key, item in value.items()]
    else:
        items = [_dumped(item, inner) for item in value]
    return f"{text[0]}\n{inner}" + f",\n{inner}".join(items) + f"\n{indent}{text[-1]}"


def main():
    target = RELEASES / version("rescheduler")
    if target.exists():
        return f"{target} is already recorded; raise the version in pyproject.toml first"
    with tempfile.TemporaryDirectory() as scratch:
        (record := Path(scratch, "record")).mkdir()
        with chdir(record):
            write_files()
        outputs = take_tour(record, Path(scratch, "tour"))
        write_json(record / "api.json", describe_api())
        write_json(record / "commands.json", describe_commands())
        write_json(record / "json-keys.json", describe_outputs(outputs))
        write_json(record / "contents.json", stored_contents(outputs))
        shutil.copytree(record, target)
    print(f"Recorded {target}.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
