import pytest

from board.image.layout import BOOT, MIB


@pytest.fixture
def card(tmp_path):
    """The part of a blank card that lies before the first partition."""
    path = tmp_path / "card"
    with path.open("wb") as file:
        file.truncate(BOOT.start_mib * MIB)
    return path
