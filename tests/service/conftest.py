import pytest

from tests.service.stalling import stalling_server


@pytest.fixture(scope="session")
def server():
    """Starting a server takes seconds, so the tests that do not stop theirs share this one."""
    with stalling_server("--max-queue", 4, "--metrics-listen", "127.0.0.1:0") as server:
        assert server.address, server.log
        yield server


@pytest.fixture(scope="session")
def address(server):
    return server.address
