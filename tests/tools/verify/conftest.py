import pytest

from tests.tools.verify.replays import read_bursts, replay


@pytest.fixture(scope="session")
def short_replay(tmp_path_factory):
    """Six busy seconds, with I/Q."""
    return replay(tmp_path_factory.mktemp("short"), 6, "--iq")


@pytest.fixture(scope="session")
def short(short_replay):
    return read_bursts(short_replay)


@pytest.fixture(scope="session")
def long(tmp_path_factory):
    """Long enough for lists and products to be late."""
    return read_bursts(replay(tmp_path_factory.mktemp("long"), 630, targets=1, every_s=60))
