"""Nothing acknowledged is lost: kills, a full disk, damage, backups and the turn of the day."""

import os
import resource
import shutil
import sqlite3
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from click.testing import CliRunner

from benchmarks.crashes import crash_rounds
from benchmarks.process import Server
from rescheduler.api import (
    Acceptance,
    Blockage,
    BusyError,
    Client,
    Delay,
    EntryState,
    InputError,
    Outcome,
    RunError,
    clock,
)
from rescheduler.cli.main import main
from rescheduler.formats.plan_file import digest
from rescheduler.formats.scenario.folder import dump_scenario
from rescheduler.formats.storage import write_files
from rescheduler.service.server.settings import ServerSettings
from rescheduler.service.state.server_state import ServerState

BLOCK = "B-C@9:00-11:00"


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def contents(folder):
    return {p.name: p.read_bytes() for p in folder.iterdir() if not p.name.endswith("-shm")}


@pytest.fixture(scope="module")
def killed(line, tmp_path_factory):
    """The state of a server that was killed, and what its callers had been told."""
    root = tmp_path_factory.mktemp("killed")
    write_files(root / "line", dump_scenario(line))
    with (
        Server(root / "line", "--state", root / "state") as server,
        Client(server.address) as client,
    ):
        *_, first = client.report([BLOCK], now="8:50", request_id="one")
        *_, _ = client.report([client.parse("lock", "S1")], now="8:50")
        *_, offer = client.report(["A-B@11:00-11:10"], now="8:50", acceptance=Acceptance.MANUAL)
        assert run("backup", root / "state", root / "backup").exit_code == 0
        second = Server("--state", root / "state")
        with second:
            assert second.process.wait() == 2
            assert "in use by another server" in second.log
        return root, first, offer, client.status(), client.plan(), client.compare(1, 2)


@pytest.fixture
def state(killed, tmp_path):
    return shutil.copytree(killed[0] / "state", tmp_path / "state")


def test_a_restart_goes_on_where_the_last_server_died(killed, state):
    _, first, offer, status, plan, changes = killed
    with Server("noordoost", "--state", state) as server, Client(server.address) as client:
        assert client.status() == status
        assert digest(client.plan()) == digest(plan)
        assert client.compare(1, 2) == changes
        [again] = client.report([BLOCK], now="8:50", request_id="one")
        assert (again.version, again.changes, digest(again.plan)) == (
            2,
            first.changes,
            first.digest,
        )
        updates = client.watch(after=1)
        assert [next(updates).in_force.digest for _ in range(2)] == [first.digest, digest(plan)]
        assert not server.events("solving")

        accepted = client.accept(offer.id, request_id="two")
        assert accepted.digest == digest(offer.plan)
        assert client.accept(offer.id, request_id="two") == accepted
        assert client.roll_back(2).in_force.disruptions[0].id == "d1"
        history = [(e.who, e.version) for e in client.history()]
        assert history == [("server", 1), *(("anonymous", v) for v in (2, 3, 4, 4, 5))]


def test_kills_under_traffic(folder, tmp_path):
    record = crash_rounds(folder, tmp_path / "state", rounds=3)
    assert record.faults == []
    assert len(record.answered) == len(record.sent) > 3


def test_a_backup_is_restored_and_its_history_read(killed, tmp_path):
    root, *_, status, _, _ = killed
    assert run("restore", root / "backup", tmp_path / "new").exit_code == 0
    assert "is not empty" in run("restore", root / "backup", tmp_path / "new").output
    assert "exists" in run("backup", tmp_path / "new", root / "backup").output
    with closing(ServerState(ServerSettings(state=tmp_path / "new"))) as restored:
        assert digest(restored.in_force.plan) == status.in_force.digest
    lines = run("history", root / "backup").output.splitlines()
    assert lines[1].endswith("anonymous  version 2     B-C blocked 09:00-11:00")
    assert "awaiting" in lines[3]


def test_the_state_of_format_1_opens(tmp_path):
    stored = Path(__file__).parents[2] / "data/format-1/state.sqlite"
    assert run("restore", stored, tmp_path / "state").exit_code == 0
    with closing(ServerState(ServerSettings(state=tmp_path / "state"))) as restored:
        assert restored.store.latest == 3
        assert (
            len(restored.in_force.plan.pins),
            len(restored.unaccepted),
            [*restored.pending],
        ) == (
            1,
            1,
            ["a1"],
        )


def checkpointed(state):
    with closing(sqlite3.connect(state / "journal.sqlite")) as database:
        database.execute("SELECT * FROM versions")
    return state / "journal.sqlite"


def overwrite(path, start, count):
    data = path.read_bytes()
    path.write_bytes(data[:start] + b"\x55" * count + data[start + count :])


def flip_in_plan(state):
    with closing(sqlite3.connect(checkpointed(state))) as database:
        [(piece,)] = database.execute("SELECT data FROM pieces ORDER BY since DESC LIMIT 1")
    overwrite(
        state / "journal.sqlite", (state / "journal.sqlite").read_bytes().index(piece[20:50]), 1
    )


@pytest.mark.parametrize(
    "damage",
    [
        lambda state: overwrite(checkpointed(state), 0, 40),
        lambda state: overwrite(checkpointed(state), 4096, 9000),
        lambda state: os.truncate(checkpointed(state), 10_000),
        lambda state: os.truncate(checkpointed(state), 0),
        lambda state: overwrite(state / "journal.sqlite-wal", 5000, 100),
        lambda state: (state / "journal.sqlite-wal").unlink(),
        lambda state: (state / "journal.sqlite").unlink(),
        flip_in_plan,
    ],
)
def test_a_damaged_state_is_refused_and_left_as_it_was(state, damage):
    damage(state)
    before = contents(state)
    with pytest.raises(InputError, match="is damaged: "):
        ServerState(ServerSettings(state=state))
    assert contents(state) == before


def test_a_newer_format_is_refused(state):
    with closing(sqlite3.connect(state / "journal.sqlite")) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(RunError, match="format 99, which needs a newer"):
        ServerState(ServerSettings(state=state))


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="it needs Linux")
def test_on_a_full_disk_writes_are_refused_and_reads_go_on(state, folder):
    with Server("--state", state) as server, Client(server.address) as client:
        before, delay = client.status(), [Delay("7", "A", 60)]
        usual = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (1, usual[1]))
        for write in (
            lambda: [*client.report(delay, now="8:50", request_id="late")],
            lambda: client.roll_back(2),
            lambda: client.load_scenario(folder),
        ):
            with pytest.raises(BusyError, match="cannot write its state"):
                write()
        assert client.status() == before
        assert digest(client.plan()) == before.in_force.digest
        assert [*client.report(delay, now="8:50", acceptance=Acceptance.WHAT_IF)]
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, usual)
        *_, answer = client.report(delay, now="8:50", request_id="late")
        assert (answer.version, answer.outcome) == (before.in_force.version + 1, Outcome.SOLVED)


def test_the_next_day_takes_over_with_what_is_still_blocked(folder, tmp_path):
    def dated(day):
        text = (folder / "scenario.toml").read_text()
        own = shutil.copytree(folder, tmp_path / str(day))
        text = text.replace("2026-01-13", str(day)).replace("Europe/Amsterdam", "UTC")
        (own / "scenario.toml").write_text(text)
        return own

    now = datetime.now(UTC)
    today, yesterday = now.date(), now.date() - timedelta(days=1)
    seconds = now.hour * 3600 + now.minute * 60 + now.second
    wall = "--state", tmp_path / "state", "--clock", "wall", "--day-turns-at"
    with (
        Server(dated(yesterday), *wall, clock(seconds + 600)) as server,
        Client(server.address) as client,
    ):
        list(client.report([Blockage("A", "B", 20 * 3600, None, id="bridge")]))
        with pytest.raises(InputError, match="not after"):
            client.load_scenario(tmp_path / str(yesterday), next_day=True)
        assert client.load_scenario(dated(today), next_day=True).day.date == yesterday
    with Server(*wall, clock(seconds)) as server, Client(server.address) as client:
        updates = client.watch(after=2)
        new, revised = next(updates).in_force, next(updates).in_force
        assert (new.day.date, new.disruptions, client.status().next_day) == (today, (), None)
        assert [(d.id, d.end) for d in revised.disruptions] == [("bridge", None)]
        assert 0 <= revised.disruptions[0].start - seconds <= time.time() - now.timestamp() + 1
        assert [(e.who, e.state) for e in client.history(2)] == [("server", EntryState.DONE)] * 2
