import pytest

from tests.sim_backend.iiod.emulated import adi_or_skip, serve


@pytest.fixture
def server():
    adi_or_skip()
    with serve() as server:
        yield server
