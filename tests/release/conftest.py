import pytest

from tests.release.tour import RELEASES


@pytest.fixture(scope="module", params=sorted(RELEASES.iterdir()), ids=lambda path: path.name)
def release(request):
    """The folder with the record of one release."""
    return request.param
