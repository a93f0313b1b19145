import pytest

from rescheduler.api import local_server


@pytest.fixture(scope="session")
def address():
    """Starting a server takes seconds, so the simulator's tests share this one."""
    with local_server() as address:
        yield address
