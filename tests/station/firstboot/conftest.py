import pytest

from tests.station.firstboot.cards import Board


@pytest.fixture
def board(tmp_path):
    return Board(tmp_path)


@pytest.fixture
def booted(board):
    assert board.provision().boot().exit_code == 0
    return board
