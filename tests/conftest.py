import os
from pathlib import Path

import pytest

from rescheduler.api import Client, local_server
from rescheduler.formats.scenario.folder import dump_scenario
from rescheduler.formats.storage import write_files
from rescheduler.recovery.warmup import warm_up
from tests import railways


@pytest.fixture(scope="session", autouse=True)
def compiled():
    warm_up()


@pytest.fixture(scope="session")
def line():
    """The three-station line, with its optimal reference plan."""
    return railways.planned(railways.line())


@pytest.fixture
def folder(line, tmp_path):
    write_files(tmp_path / "line", dump_scenario(line))
    return tmp_path / "line"


@pytest.fixture(scope="session")
def real_data():
    if not os.environ.get("RESCHEDULER_TEST_DATA"):
        pytest.skip("RESCHEDULER_TEST_DATA does not name the folder with the real data")
    return Path(os.environ["RESCHEDULER_TEST_DATA"])


@pytest.fixture(scope="module")
def address():
    with local_server() as address:
        yield address


@pytest.fixture
def client(address, folder):
    """A client of a real server, which has just been given the three-station line."""
    with Client(address) as client:
        client.load_scenario(folder)
        yield client
