"""What a monitor gets from a whole station, through faults and changes of mode."""

import json
import socket
from itertools import pairwise

import cbor2
import pytest

from firmware.maintenance.records import Mode
from firmware.units import SECOND
from station.maintenance.asterix_reporter import AsterixReporter, AsterixSettings
from station.maintenance.processor import MaintenanceProcessor
from tests.firmware.asterix.decoders import by_libasterix
from tests.rig import START_S, STATION_TOML, product
from tests.station.in_process import skymast_in_process
from tests.station.live import PATIENCE_S, live_station, wait_for
from tests.station.maintenance.test_processor import MaintenanceRig

STATION, SERVICE, STATISTICS = 1, 2, 3
FISB = 7
BROADCASTS = "[asterix]\nbroadcasts = true\nsac = 1\nsic = 2\nservice_volume = 772\n"


class AsterixRig(MaintenanceRig):
    def __init__(self, **options):
        super().__init__(**options)
        self.blocks = []
        asterix = AsterixReporter(AsterixSettings(), self.blocks.append)
        self.maintenance = MaintenanceProcessor(self.runner, [self.receivers], asterix)

    def records(self, report_type):
        records = by_libasterix([block for block in self.blocks if block[0] == 23])
        return [record for record in records if record["000"] == report_type]


def replayed(folder, toml, messages, *options):
    """The data blocks, and the bursts."""
    (folder / "station.toml").write_text(STATION_TOML + toml)
    (folder / "in.cbor").write_bytes(b"".join(map(cbor2.dumps, messages)))
    paths = (folder / "in.cbor", "--config", folder / "station.toml", "--out", folder / "out")
    skymast_in_process("replay", *paths, *options).check_returncode()
    data, blocks = (folder / "out" / "asterix.bin").read_bytes(), []
    while data:
        blocks.append(data[: int.from_bytes(data[1:3])])
        data = data[len(blocks[-1]) :]
    lines = (folder / "out" / "bursts.jsonl").read_text().splitlines()
    return blocks, [json.loads(line) for line in lines]


def copies(blocks):
    """Category 249 as the manual has it: each record's time of day and payload."""
    found = []
    for rest in (block[3:] for block in blocks if block[0] == 249):
        while rest:
            size = {0b1111_1100: 432, 0b1111_1010: 14}[rest[0]]
            assert (rest[1:6], rest[10:16]) == (bytes([1, 2, 1, 3, 4]), b"\x06MEM01")
            found.append((int.from_bytes(rest[6:10]) / 2**15, rest[16 : 16 + size]))
            rest = rest[16 + size :]
    return found


def message(kind, **items):
    return {"type": kind, "seq": 1, "time": START_S, **items}


@pytest.mark.slow
def test_status_comes_every_five_seconds_and_names_an_alarm_for_as_long_as_it_lasts(tmp_path):
    """E117, E3227."""
    options = ("--seconds", 90, "--fault", "radio-failure@12..40")
    blocks, _ = replayed(tmp_path, "", [message("tracks", tracks=[])], *options)
    lines = (tmp_path / "out" / "events.jsonl").read_text().splitlines()
    raised, cleared = (json.loads(line)["time"] % 86_400 for line in lines)
    records = by_libasterix([block for block in blocks if block[0] == 23])
    alarmed = {r["070"]: b"\x85radio" in r["SP"] for r in records if r["000"] == STATION}
    assert len(alarmed) == 18
    assert all(3 <= later - earlier <= 7 for earlier, later in pairwise(alarmed))
    assert alarmed == {time_s: raised <= time_s < cleared for time_s in alarmed}
    assert sum(alarmed.values()) >= 5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("chosen", "code"), [(Mode.ONLINE, 1), (Mode.OFFLINE, 3), (Mode.TEST, 4), (Mode.NOT_OFFERED, 5)]
)
def test_reporting_goes_on_in_every_mode_and_says_which(chosen, code):
    """E120 to E123."""
    rig = AsterixRig()
    rig.choose(chosen)
    assert [record["SP"][1] for record in rig.watch(15).records(SERVICE)] == [code] * 3 * 7


@pytest.mark.slow
def test_reporting_goes_on_while_a_service_is_degraded():
    """E3199."""
    rig = AsterixRig()
    rig.send_products(*(product(f"p{n}", 104, repeat_s=10) for n in range(240)))
    codes = [r["SP"][1] for r in rig.watch(30).records(SERVICE) if r["015/SID"] == FISB]
    assert codes[-3:] == [2, 2, 2]


@pytest.mark.slow
def test_each_report_counts_the_uplinks_sent_and_discarded_since_the_last():
    """E113 to E116. The stall takes the three slots of each of two seconds."""
    rig = AsterixRig(faults=[("stall", 5.5, 7.5)]).watch(15)
    reports = [r for r in rig.records(STATISTICS) if r["015/SID"] == FISB]
    counts = [dict(zip(r["120/TYPE"], r["120/CV"], strict=True)) for r in reports]
    assert counts == [{4: 15, 1: 0}, {4: 9, 1: 6}, {4: 15, 1: 0}]


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["pps-loss", "gnss-silence"])
def test_a_test_report_claims_utc_only_while_the_gnss_receiver_gives_it(fault):
    """E3252, E3253. For the first seconds of the fault the station holds over, on the air."""
    rig = MaintenanceRig(faults=[(fault, 4, 30)]).watch(12)
    assert rig.status().clock.state == "holdover"
    assert {(r.time - START_S > 4, r.utc_coupled) for r in rig.reports} == {
        (False, True),
        (True, False),
    }
    assert rig.watch(50).reports[-1].utc_coupled


@pytest.mark.slow
@pytest.mark.parametrize("asked", [True, False])
def test_a_monitor_may_have_a_copy_of_all_fis_b_and_1090_service_status(tmp_path, asked):
    """E077, E236, E5247."""
    clients = [{"address": n, "link": "1090", "in_service": True} for n in range(1, 10)]
    track = {"address": 1, "address_type": "icao", "time": START_S, "lat": 35, "lon": -90}
    messages = [
        message("fisb", products=[product(f"p{n}", 300) for n in range(7)]),
        message("service_status", clients=clients),
        message("tracks", tracks=[track]),
    ]
    blocks, bursts = replayed(tmp_path, BROADCASTS * asked, messages, "--seconds", 5)
    aired = [(b["utc_ns"] / SECOND % 86_400, bytes.fromhex(b["payload"])) for b in bursts]
    expected = [
        (pytest.approx(time_s, abs=2**-15), payload)
        for time_s, payload in aired
        if (any(payload[8:]) if len(payload) == 432 else payload[0] == 18 << 3 | 4)
    ]
    assert {len(payload) for _, payload in expected} == {14, 432}
    assert sorted(copies(blocks)) == expected * asked


@pytest.mark.slow
def test_a_running_station_sends_those_copies(tmp_path):
    """E077, E236."""
    metar = product("metar", 40, repeat_s=1)
    with socket.socket(type=socket.SOCK_DGRAM) as monitor:
        monitor.bind(("127.0.0.1", 0))
        monitor.settimeout(PATIENCE_S)
        toml = f'{BROADCASTS}send_to = ["127.0.0.1:{monitor.getsockname()[1]}"]\n'
        with live_station(tmp_path, toml) as station, station.client() as client:
            client.send_products([metar])
            wait_for(lambda: any(metar["frames"][0] in p for _, p in copies([monitor.recv(2000)])))
