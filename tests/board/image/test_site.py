import gzip

import pytest
from msgspec import structs

from board.image.runtime.site import gpsd_options, host_name, public_ports, read_settings
from board.profiles import load_profile
from station.common.config_file import read_toml
from station.feeds.settings import FeedSettings

TEXT = '[station]\nname = "MEM01"  # 35° N\n[central]\nlisten = "0.0.0.0:7978"\n'


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        gzip.compress(TEXT.encode(), mtime=0),
    ],
    ids=["BOM", "UTF-16", "CRLF", "CR", "gzip"],
)
def test_settings_read_as_the_station_reads_them(tmp_path, data):
    (path := tmp_path / "station.toml").write_bytes(data)
    assert read_settings(path) == read_toml(path)


def test_the_firewall_opens_only_what_listens_beyond_loopback():
    settings = {
        "central": {"listen": "[::]:7978", "dial": ["192.0.2.1:1"]},
        "page": {"listen": 8080},
        "feeds": {
            "beast": "192.0.2.7:30005",
            "avr": "127.0.0.1:30002",
            "http": "[::1]:8504",
            "dump978": "localhost:30978",
            "basestation": "0.0.0.0:0",
            "beast_input": "192.0.2.8:30004",
        },
    }
    assert public_ports(settings) == [7978, 30005]
    assert public_ports({}) == []


def test_every_feed_that_can_listen_is_known_to_the_firewall():
    keys = [each.name for each in structs.fields(FeedSettings) if "Address" in str(each.type)]
    ports = {key: 1000 + n for n, key in enumerate(keys) if not key.endswith("_input")}
    feeds = {key: f"0.0.0.0:{port}" for key, port in ports.items()}
    assert public_ports({"feeds": feeds}) == list(ports.values()) != []


def test_gpsd_has_the_receiver_only_if_the_station_leaves_it():
    pi = load_profile("rpi4")
    assert gpsd_options({"gnss": {"driver": "gpsd"}}, pi) == f"-S 2947 {pi.gnss.device}"
    assert gpsd_options({"gnss": {"driver": "serial", "device": pi.gnss.device}}, pi) is None
    assert gpsd_options({}, pi) is None
    usb = {"driver": "gpsd", "device": "/dev/ttyACM0", "baud": 38400, "gpsd_port": 3000}
    assert gpsd_options({"gnss": usb}, pi) == "-S 3000 -s 38400 /dev/ttyACM0"


@pytest.mark.parametrize(
    ("name", "host"),
    [("MEM01", "mem01"), ("St. Louis_2", "st-louis-2"), ("...", "skymast"), ("A" * 64, "a" * 63)],
)
def test_a_stations_name_becomes_a_legal_host_name(name, host):
    assert host_name({"station": {"name": name}}) == host
