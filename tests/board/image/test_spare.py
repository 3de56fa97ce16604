import os
from random import Random

import pytest

from board.image.layout import MIB, SPARE_SETTINGS_MIB
from board.image.runtime import data as partition
from board.image.runtime import spare
from board.image.runtime.start import fingerprint


@pytest.fixture
def data(tmp_path):
    folder = tmp_path / "data"
    for name in ("config/station.toml", "config/tls/station.key", "ssh/host", "state/store"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(name)
    (folder / "config/tls/station.key").chmod(0o600)
    return folder


def restored(card):
    (new := card.with_name("new")).mkdir()
    assert spare.restore(card, new)
    return {str(path.relative_to(new)): path for path in new.rglob("*") if path.is_file()}


def test_settings_and_keys_come_back_as_private_as_they_were(card, data):
    (data / "config/skymast.bit").write_bytes(bytes(600_000))
    spare.save(card, data)
    files = restored(card)
    assert sorted(files) == ["config/station.toml", "config/tls/station.key", "ssh/host"]
    assert all(path.read_text() == name for name, path in files.items())
    assert files["config/tls/station.key"].stat().st_mode & 0o777 == 0o600


def test_a_key_that_has_turned_to_zeros_is_put_back_at_the_next_boot(card, data, monkeypatch):
    spare.save(card, data)
    for name, value in (
        ("CARD", card),
        ("DATA_FOLDER", data),
        ("_RESTORED_MARKER", data / ".sound"),
    ):
        monkeypatch.setattr(partition, name, value)
    monkeypatch.setattr(os, "sync", lambda: None)
    (data / ".sound").touch()
    (key := data / "config/tls/station.key").write_text("renewed")
    partition._populate(repaired=False)
    assert key.read_text() == "renewed"
    key.write_bytes(bytes(22))
    partition._populate(repaired=False)
    assert key.read_text() == "config/tls/station.key"


def test_the_card_is_written_only_when_something_has_changed(card, data):
    spare.save(card, data)
    os.utime(card, (0, 0))
    os.utime(data / "config/station.toml", (5, 5))
    spare.save(card, data)
    assert card.stat().st_mtime == 0
    (data / "config/station.toml").write_text("edited")
    spare.save(card, data)
    assert restored(card)["config/station.toml"].read_text() == "edited"


@pytest.mark.parametrize("offset", [0, 16, 40, 150])
def test_a_damaged_copy_restores_nothing(card, data, tmp_path, offset):
    spare.save(card, data)
    with card.open("r+b") as file:
        file.seek(SPARE_SETTINGS_MIB * MIB + offset)
        file.write(b"damage")
    (new := tmp_path / "new").mkdir()
    assert not spare.restore(card, new)
    assert not list(new.iterdir())


def test_too_much_is_refused_and_the_old_copy_stays(card, data):
    spare.save(card, data)
    for number in range(10):
        (data / f"config/{number}").write_bytes(Random(number).randbytes(120_000))
    with pytest.raises(ValueError, match="too large"):
        spare.save(card, data)
    assert len(restored(card)) == 3


def test_an_edit_a_new_file_and_a_removal_each_change_the_fingerprint(data):
    seen = [fingerprint(data)]
    (data / "config/station.toml").write_text("edited")
    seen.append(fingerprint(data))
    (data / "config/authorized_keys").touch()
    seen.append(fingerprint(data))
    (data / "config/tls/station.key").unlink()
    assert len({*seen, fingerprint(data), fingerprint(data)}) == 4
