import subprocess

import pytest

from board.image.runtime import start
from station.pki.credentials import DELIVERED_FOLDER


@pytest.fixture
def boot(tmp_path, monkeypatch):
    """Runs the unit's program, and returns whether it made the card writable."""
    places = {"BOOT_FOLDER": "card", "DATA_FOLDER": "data", "CONFIG_FOLDER": "data/config"}
    places |= {"_SYNCED_FINGERPRINT": "agreed", "_WHY_SILENT": "why", "_NETWORKS": "networks"}
    for name, place in places.items():
        monkeypatch.setattr(start, name, tmp_path / place)
    commands = []
    monkeypatch.setattr(start, "run", lambda *command: commands.append(command))
    monkeypatch.setattr(start.subprocess, "run", lambda x, **_: subprocess.CompletedProcess(x, 0))
    monkeypatch.setattr(start.spare, "is_needed", lambda _: True)
    for owner, name in ((start, "_make_host_key"), (start.site, "apply"), (start.os, "sync")):
        monkeypatch.setattr(owner, name, lambda: None)

    def boot():
        commands.clear()
        assert start.main() == 0
        return any("remount,rw" in command for command in commands)

    return boot


def test_the_card_is_writable_once_after_a_central_delivers_a_renewal(boot, tmp_path):
    (delivered := tmp_path / "data/state" / DELIVERED_FOLDER).mkdir(parents=True)
    assert [boot(), boot()] == [True, False]
    (delivered.parent / "products").write_text("no concern of the card's")
    assert not boot()
    (delivered / "certificate.pem").write_text("renewed")
    assert [boot(), boot()] == [True, False]
