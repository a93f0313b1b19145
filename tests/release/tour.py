"""Runs every command that has `--json` on a copy of the files that a release has written.

The recorder takes this tour with the release, and the tests take it with the present code. It uses
nothing but the command line, so that it runs on both.
"""

import json
import os
import shutil
import subprocess
import sys
from contextlib import chdir, contextmanager
from pathlib import Path
from unittest.mock import patch

from click.testing import CliRunner

from tests.release.interfaces import PROGRAMS, describe_json

DATA = Path(__file__).parents[1] / "data"
INPUTS = DATA / "release-inputs"
RELEASES = DATA / "releases"

# The arguments of two commands that the recorder runs first, and the tour runs again.
CAMPAIGN = "--scenario scenario --line A-B --hours 8,10 --duration 60 --out campaign.csv"
ACCEPTANCE = "a1 --request-id first-acceptance"


def run(line, token=None, address=None, codes=(0,)):
    """Runs a command line in this process, and returns its standard output."""
    program, *words = line.split()
    words += ["--server", address] if address else []
    result = CliRunner(env={"RESCHEDULER_TOKEN": token}).invoke(
        PROGRAMS[program], words, catch_exceptions=False
    )
    assert result.exit_code in codes, f"{line}: exit code {result.exit_code}\n{result.output}"
    return result.stdout


@contextmanager
def serving(*arguments):
    """Starts a server on `state` and `users.csv`, and yields its address and its process."""
    command = [sys.executable, "-m", "rescheduler", "serve", *arguments, "--end-with-input"]
    command += ["--state", "state", "--users", "users.csv", "--listen", "127.0.0.1:0"]
    command += ["--drain", "0", "--max-rate", "10000"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as server:
        try:
            line = server.stdout.readline()
            assert line.startswith("listening on "), "the server did not start"
            yield line.split()[-1], server
        finally:
            server.terminate()


def demo_time_limit(seconds):
    """Shortens the solve of `rescheduler demo`, which has no flag for that."""
    report = PROGRAMS["rescheduler"].commands["report"]
    (option,) = (own for own in report.params if "--time-limit" in own.opts)
    return patch.object(option, "default", seconds)


def take_tour(release, scratch):
    """Returns each output by its command, with a note if that command runs more than once."""
    for folder in (INPUTS, release):
        shutil.copytree(folder, scratch, dirs_exist_ok=True)
    outputs = {}

    def step(command, arguments="", note="", **more):
        output = json.loads(run(f"{command} {arguments} --json", **more))
        outputs[f"{command}: {note}" if note else command] = output
        return output

    with chdir(scratch):
        _offline(step)
        outputs["rescheduler watch"] = _online(step)
        step("rescheduler-sim campaign", CAMPAIGN)
        with demo_time_limit(0.2):
            step("rescheduler demo")
    return outputs


def _offline(step):
    step("rescheduler check", "scenario", "reference plan")
    step("rescheduler check", "scenario revised", "revised plan")
    plan = json.loads(Path("scenario/plan.json").read_text())
    plan["starts"]["S1"] = "C"
    Path("broken.json").write_text(json.dumps(plan))
    step("rescheduler check", "scenario broken.json", "broken plan", codes=(1,))
    step("rescheduler plan", "scenario --out planned")
    step("rescheduler solve", "scenario --block B-C@9:00-11:00 --now 8:50 --lock S2")
    step("rescheduler orders", "B scenario revised")
    for form in ("duties", "orders", "html", "gtfs-rt"):
        step(f"rescheduler export {form}", f"scenario revised --out exported.{form}")

    step("rescheduler check", "yard", "yard")
    step("rescheduler yard", "yard --standing yard --now 21:30 --out revised-yard")

    step("rescheduler import services", "services.csv --date 2023-05-16 --out from-services")
    step("rescheduler import gtfs", "gtfs --date 2026-01-13 --out from-gtfs")
    step("rescheduler import robust-rail", "location.json night.json --out from-robust-rail")
    point = "--double-headway 4:51 --buffer 0:44"
    step("rescheduler advise order", f"{point} --first-delay 4:29 --second-delay 0:56")
    step("rescheduler advise buffer", f"observed.csv {point}")
    step("rescheduler-sim replay", "delays.csv --scenario scenario --dry-run", "dry run")


def _online(step):
    """Returns the versions that `watch` prints."""
    tokens = json.loads(Path("tokens.json").read_text())
    step("rescheduler history", "state", "from the folder")
    with serving() as (address, server):
        viewer, dispatcher, admin = (
            {"address": address, "token": tokens[role]}
            for role in ("viewer", "dispatcher", "admin")
        )
        status = step("rescheduler status", **viewer)
        step("rescheduler history", note="from the server", **viewer)
        step("rescheduler compare", f"1 {status['version']}", **viewer)
        # An export has the plan judged anew, and fails if there is a violation.
        step("rescheduler export duties", "--out served.csv", "from the server", **viewer)
        step("rescheduler accept", ACCEPTANCE, "retried", **dispatcher)
        (proposal,) = status["awaiting"]
        run(f"rescheduler accept {proposal}", codes=(1,), **viewer)
        step("rescheduler accept", proposal, **dispatcher)
        step("rescheduler rollback", status["version"], **dispatcher)
        step("rescheduler report", "--withdraw tree --block A-B@11:30-12:00", **dispatcher)

        step("rescheduler load", "scenario", **admin)
        once = "--baseline rule --scenario scenario"
        # Exit code 1 means a conflict or a missed deadline, which depends on solver and machine.
        step("rescheduler-sim drill", f"drill.toml {once}", codes=(0, 1), **admin)
        step("rescheduler-sim replay", f"delays.csv {once}", **admin)
        calls = "--count 12 --reads 100 --plans 100 --delays 100 --blockages 0 --watchers 0"
        step("rescheduler-sim load", f"--scenario scenario {calls}", codes=(0, 1), **admin)
        return _watch(server, **viewer)


def _watch(server, address, token):
    """The command prints until the server stops, so it needs a process of its own."""
    command = [sys.executable, "-m", "rescheduler", "watch", "--after", "0", "--json"]
    env = os.environ | {"RESCHEDULER_TOKEN": token, "RESCHEDULER_SERVER": address}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=env) as watcher:
        try:
            lines = [watcher.stdout.readline()]
            server.terminate()
            return [json.loads(line) for line in [*lines, *watcher.stdout]]
        finally:
            watcher.kill()


def describe_outputs(outputs):
    """Leaves out the keys that tell what happened in this one run, such as the costs incurred."""
    always = ".causes.", ".errors.", ".failed."

    def is_promised(name, path):
        stored_plan = name.startswith("rescheduler check")
        return not any(part in path for part in (*always, *[".cost_parts."] * (not stored_plan)))

    return {
        name: {p: types for p, types in describe_json(output).items() if is_promised(name, p)}
        for name, output in outputs.items()
    }


def stored_contents(outputs):
    """What the commands tell of the stored files, without the wording and without new solves."""

    def version(record):
        keys = "version", "digest", "scenario", "date", "now", "violations"
        return {key: record[key] for key in keys} | {
            key: [{k: v for k, v in item.items() if k != "text"} for item in record[key]]
            for key in ("disruptions", "pins")
        }

    status = outputs["rescheduler status"]
    figures = "trains", "trips", "units", "cancelled_trips", "carriage_km", "violations"
    return {
        "in force": version(status) | {"awaiting": status["awaiting"]},
        "versions": [*map(version, outputs["rescheduler watch"][: status["version"]])],
        "history in the folder": outputs["rescheduler history: from the folder"]["entries"],
        "history from the server": outputs["rescheduler history: from the server"]["entries"],
        "retried request": version(outputs["rescheduler accept: retried"]),
        "accepted proposal": version(outputs["rescheduler accept"]),
        **{
            plan: {key: outputs[f"rescheduler check: {plan}"][key] for key in figures}
            for plan in ("reference plan", "revised plan")
        },
        "shunting orders": outputs["rescheduler orders"]["plan"],
        "yard": outputs["rescheduler check: yard"],
    }
