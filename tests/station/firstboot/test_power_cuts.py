"""A model of two disks that keep only what was synced, cut at every sync in turn."""

import os
import shutil
import stat
from contextlib import suppress
from itertools import count
from pathlib import Path

import pytest

from station.config import load_config
from tests.station.firstboot.cards import edit, files_in

pytestmark = pytest.mark.slow


class PowerCut(BaseException):
    pass


class Disks:
    """A file's data lasts once the file is synced, and a name once its folder is."""

    def __init__(self, roots, syncs):
        self._roots, self._syncs = roots, syncs
        self._data, self._names, self._held = {}, {}, []
        for root in roots:
            for path in [root, *root.rglob("*")]:
                self._keep(path)

    def fsync(self, descriptor):
        if (left := self._syncs) <= 0:
            raise PowerCut
        self._syncs = left - 1
        self._keep(Path(f"/proc/self/fd/{descriptor}").readlink())

    def lose_what_was_not_synced(self, root):
        inode = root.stat().st_ino
        shutil.rmtree(root)
        self._restore(root, inode, is_folder=True)

    def close(self):
        for descriptor in self._held:
            os.close(descriptor)

    def _keep(self, path):
        found = [path, *(path.iterdir() if path.is_dir() else ())]
        self._held += [os.open(each, os.O_RDONLY) for each in found]  # so no number is reused
        if path.is_dir():
            self._names[path.stat().st_ino] = {each.name: each.stat() for each in found[1:]}
        else:
            self._data[path.stat().st_ino] = path.read_bytes()

    def _restore(self, path, inode, is_folder):
        if not is_folder:
            path.write_bytes(self._data.get(inode, b""))
            return
        path.mkdir()
        for name, entry in self._names.get(inode, {}).items():
            self._restore(path / name, entry.st_ino, stat.S_ISDIR(entry.st_mode))


def cuts(board, monkeypatch, card_keeps_all):
    """Yield after each cut, starting each time from the present files."""
    roots = [board.card, board.into.parent]
    for root in roots:
        root.mkdir(exist_ok=True)
        shutil.copytree(root, f"{root}.start")
    for syncs in count():
        for root in roots:
            shutil.rmtree(root)
            shutil.copytree(f"{root}.start", root)
        disks, finished = Disks(roots, syncs), False
        with monkeypatch.context() as patch, suppress(PowerCut):
            patch.setattr(os, "fsync", disks.fsync)
            finished = board.boot().exit_code == 0
        for root in roots[card_keeps_all:]:
            disks.lose_what_was_not_synced(root)
        disks.close()
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", lambda descriptor: None)
            yield
        if finished:
            assert syncs > 3
            return


@pytest.mark.parametrize("card_keeps_all", [False, True])
def test_no_cut_during_the_first_boot_loses_anything(board, monkeypatch, card_keeps_all):
    given = files_in(board.provision().card)
    for _ in cuts(board, monkeypatch, card_keeps_all):
        assert board.boot().exit_code == 0
        assert given.items() <= files_in(board.into).items()
        assert set(files_in(board.card)) == set(given) - {"tls/station.key"}


@pytest.mark.parametrize("card_keeps_all", [False, True])
def test_no_cut_loses_an_edit_from_either_side(booted, monkeypatch, card_keeps_all):
    edit(booted.into / "station.toml", "site_id = 12", "site_id = 7")
    edit(booted.card / "authorized_keys", "tech", "relief")
    for _ in cuts(booted, monkeypatch, card_keeps_all):
        assert booted.boot().exit_code == 0
        for folder in (booted.into, booted.card):
            assert load_config(folder / "station.toml").station.site_id == 7
            assert "relief" in (folder / "authorized_keys").read_text()
