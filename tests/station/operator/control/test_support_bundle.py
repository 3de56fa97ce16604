import json
import tarfile

import pytest

from firmware.maintenance.records import Event, Level
from tests.rig import STATION_TOML

HASH = (  # of "correct horse"
    "$scrypt$ln=13,r=8,p=10$000102030405060708090a0b0c0d0e0f$"
    "0ee356f929b441777dc4ad5d617bb5771aab27f8652cefc433db465f6bc6df7b"
)


def unpacked(path):
    with tarfile.open(path) as archive:
        return {
            member.name.split("/")[1]: json.load(archive.extractfile(member)) for member in archive
        }


@pytest.mark.slow
def test_it_holds_the_state_and_no_secret(station, tmp_path):
    (station.state_dir / "station.key").write_text("KEYBYTES")
    station.config.write_text(f'{STATION_TOML}[console]\npassword_hash = "{HASH}"  # swordfish\n')
    quoting = "not reloaded: line 9: invalid value: password = swordfish"
    station.view.logged = [Event(time=1, subject="configuration", level=Level.ALERT, text=quoting)]
    assert station.type("support-bundle", "--out", tmp_path / "b.tar.gz").exit_code == 0
    parts = unpacked(tmp_path / "b.tar.gz")
    names = ("about", "configuration", "status", "events", "reports", "queue", "selftest")
    assert set(parts) == {f"{name}.json" for name in names}
    assert parts["configuration.json"]["uat"]["channels"] == [4, 12, 20]
    assert parts["queue.json"][0]["id"] == "METAR KMEM"
    assert parts["about.json"]["format_version"] == 1
    for secret in ("KEYBYTES", "swordfish", *HASH.split("$")[-2:]):
        assert secret not in json.dumps(parts) + station.type("events").output


@pytest.mark.parametrize("mistake", ['pw = "swordfish"', 'password_hash = "swordfish"'])
def test_with_no_station_and_a_wrong_file_it_says_what_it_lacks(stopped, tmp_path, mistake):
    stopped.config.write_text(f"{STATION_TOML}[console]\n{mistake}\n")
    result = stopped.type("support-bundle", "--out", tmp_path / "b.tar.gz")
    assert result.exit_code == 0
    assert "no station is running" in result.output
    parts = unpacked(tmp_path / "b.tar.gz")
    assert "console" in parts["about.json"]["missing"]["configuration"]
    assert "swordfish" not in json.dumps(parts)


@pytest.mark.slow
def test_it_never_overwrites_nor_follows_a_link(station, tmp_path):
    (tmp_path / "old").write_text("precious")
    (tmp_path / "link").symlink_to(tmp_path / "new")
    for name in ("old", "link"):
        result = station.type("support-bundle", "--out", tmp_path / name)
        assert (result.exit_code, "File exists" in result.stderr) == (2, True)
    assert (tmp_path / "old").read_text() == "precious"
    assert not (tmp_path / "new").exists()


def test_by_default_it_is_made_in_the_current_folder(station, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    output = station.type("support-bundle").output
    (made,) = tmp_path.glob("skymast-support-*.tar.gz")
    assert made.name in output
