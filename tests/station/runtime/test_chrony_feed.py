"""When the station gives chrony its time."""

from contextlib import closing
from types import SimpleNamespace

from station.config import load_config
from station.runtime.devices import open_chrony
from station.runtime.housekeeping import Housekeeping
from tests.rig import STATION_TOML, Rig

SERIAL = '[gnss]\ndriver = "serial"\ndevice = "gnss"\n'


def test_only_a_station_with_a_real_radio_and_a_named_socket_feeds_chrony(monkeypatch, tmp_path):
    def feed(tables):
        (path := tmp_path / "station.toml").write_text(STATION_TOML + tables)
        return open_chrony(load_config(path))

    monkeypatch.delenv("SKYMAST_CHRONY_SOCKET", raising=False)
    assert not feed(SERIAL + '[radio]\ndriver = "fpga"')
    monkeypatch.setenv("SKYMAST_CHRONY_SOCKET", str(tmp_path / "sock"))
    assert not feed(SERIAL)
    with closing(feed(SERIAL + '[radio]\ndriver = "fpga"')) as opened:
        assert opened


def test_only_locked_time_is_offered():
    rig, offered = Rig(faults=[("gnss-loss", 1, 60)]), []
    components = SimpleNamespace(
        devices=SimpleNamespace(chrony=SimpleNamespace(offer=offered.append)),
        loop_thread=SimpleNamespace(utc_offset_ns=7),
        runner=rig.runner,
    )
    housekeeping = Housekeeping(components, print)
    housekeeping.feed_chrony()
    rig.run(6)
    housekeeping.feed_chrony()
    assert offered == [7]
