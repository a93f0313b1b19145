import pytest

from rescheduler.api import Client, local_server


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
