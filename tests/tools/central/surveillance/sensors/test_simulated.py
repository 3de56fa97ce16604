import math

import numpy as np
import pytest
from geographiclib.geodesic import Geodesic
from msgspec.structs import replace

from firmware.geodesy import ecef_m
from tests.tools.central.surveillance.sensors.peers import by_tshark
from tests.tools.central.surveillance.sensors.support import NOON_S, RADAR, Rig, pcap_of, plot
from tools.central.surveillance.radars import Parrot
from tools.central.surveillance.rows import FIX, blank
from tools.central.surveillance.sensors.simulated import SimulatedRadar
from tools.central.surveillance.sensors.writers import north_mark, sector_mark

NM = 1852


def truth(count, range_nm=30, azimuth_deg=120, **fields):
    rows, place = blank(FIX, count), Geodesic.WGS84.Direct(35, -90, azimuth_deg, range_nm * NM)
    usual = {"time_s": NOON_S, "lat": place["lat2"], "lon": place["lon2"], "code": 0o1200}
    for key, value in (usual | {"altitude_ft": 20_030} | fields).items():
        rows[key] = value
    return rows


@pytest.mark.slow
def test_tshark_reads_what_the_writers_write():
    full = {"code": 0o7012, "altitude_ft": 12_325, "address": 0xA12345, "callsign": b"N123AB"}
    datagrams = [
        plot(**full, on_ground=True),
        plot(beacon=False, azimuth_deg=359.999, time_s=math.nan),
        north_mark(replace(RADAR, scan_s=5, elevation_ft=1000), NOON_S + 0.5, no_go=True),
        sector_mark(RADAR, NOON_S, 348.75),
    ]
    expected = [
        {"140": "43200", "020/TYP": "5", "040/RHO": "10", "040/THETA": "90", "090/FL": "123.25"}
        | {"070/MODE3A": str(0o7012), "220": "0xa12345", "240": "N123AB  ", "230/STAT": "1"},
        {"010/SAC": "0x01", "010/SIC": "0x02", "020/TYP": "1", "040/THETA": "0", "140": None},
        {"000": "1", "030": "43200.5", "041": "5", "050/COM/NOGO": "1", "120/HGT": "305"}
        | {"120/LON": "-90"},
        {"000": "2", "020": "348.75"},
    ]
    for (_, theirs), fields in zip(by_tshark(pcap_of(datagrams)), expected, strict=True):
        assert {name: theirs.get(name) for name in fields} == fields


def test_errors_are_those_of_table_a_1():
    radar, targets = replace(RADAR, range_bias_nm=0.125, azimuth_bias_deg=-0.176), truth(4000)
    plots = SimulatedRadar(radar, NOON_S, seed=1).plots(targets, NOON_S + 4.8)
    beacon, place = plots[plots["beacon"]], targets[["lat", "lon"]][0].tolist()
    slant_m = math.dist(ecef_m(35, -90), ecef_m(*place, 20_030 * 0.3048))
    assert (len(beacon) / 4000, len(plots) / 4000) == pytest.approx((0.95, 0.995), abs=0.012)
    for key, mean, sigma, step in [
        ("range_m", slant_m + 0.125 * NM, 0.04 * NM, NM / 64),
        ("azimuth_deg", 120 - 0.176, 0.23, 360 / 4096),
        ("altitude_ft", 20_030, 50, 100),
    ]:
        assert beacon[key].mean() == pytest.approx(mean, abs=0.06 * sigma)
        assert beacon[key].std() == pytest.approx(sigma, rel=0.05)
        assert np.allclose(beacon[key] / step, np.round(beacon[key] / step))
    assert plots["time_s"] - NOON_S == pytest.approx(1.6, abs=0.001)


@pytest.mark.parametrize("east_kt", [500, -500])
def test_a_target_that_crosses_north_is_seen_once_a_scan(monkeypatch, east_kt):
    monkeypatch.setattr("tools.central.surveillance.sensors.simulated.BEACON_BLIP_SCAN", 1)
    radar = SimulatedRadar(RADAR, NOON_S)
    target = truth(1, 10, -east_kt / 50, north_kt=0, east_kt=east_kt)
    plots = np.concatenate([radar.plots(target, NOON_S + 0.7 * n) for n in range(45)])
    assert len(plots) >= 6
    assert np.diff(plots["time_s"]) == pytest.approx(4.8, abs=0.1)


def test_its_datagrams_make_a_healthy_radar_and_depend_only_on_the_seed():
    parrots = (Parrot(code="1274", range_nm=40, azimuth_deg=10),)
    radar = replace(RADAR, parrots=parrots, range_bias_nm=0.5)
    targets = np.concatenate([truth(20), truth(20, range_nm=61)])

    def turns(seed):
        simulated = SimulatedRadar(radar, NOON_S, seed, false_plots=50)
        return [simulated.turn(targets, NOON_S + second) for second in range(1, 10)]

    assert turns(1) == turns(1) != turns(2)
    rig = Rig(radars=(radar,))
    plots = np.concatenate(
        [rig.hear(*each, at=NOON_S + n).plots for n, each in enumerate(turns(1), 1)]
    )
    assert (rig.warnings, rig.health().counts.test) == ([], 2)
    assert 30 < plots["beacon"].sum() <= 40
    assert 60 < (~plots["beacon"]).sum() < 130
