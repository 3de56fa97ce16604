import csv
import json
import subprocess

import numpy as np
import pyModeS
import pytest

from firmware.adsb.report import Update
from firmware.adsb.targets import Counts, Targets
from firmware.iq import SampleFormat
from firmware.link import Link
from firmware.reception import Reception
from firmware.uat.modulator import modulate
from firmware.units import SECOND
from station.formats.message_log import parse_line
from tests.firmware.adsb.aircraft import hear
from tests.support import capture, program

UNKNOWN_GAP_S = 31  # the UAT capture has no times, and its aircraft go unheard for minutes


def test_one_flight_gives_the_positions_and_velocities_of_pymodes():
    with capture("1090/one-flight.csv").open() as text:
        rows = [(int(row[0]), row[1]) for row in csv.reader(text)]
    expected = [pyModeS.decode(message, reference=(51.4, 6.0)) for _, message in rows]
    targets = Targets(52.0, 4.4, 0)
    updates = []
    for (second, message), theirs in zip(rows, expected, strict=True):
        reception = Reception(Link.ES, bytes.fromhex(message), 0, -20.0)
        ours = targets.hear(reception, second * SECOND, precise=False)
        updates.append(ours.update)
        assert not ours.duplicate
        if ours.update is Update.POSITION:
            position = (theirs["latitude"], theirs["longitude"])
            assert (ours.lat, ours.lon) == pytest.approx(position, abs=1e-9)
            assert (ours.altitude_ft, ours.nic, ours.nacp, ours.sil) == (
                theirs["altitude"],
                8,
                8,
                2,
            )
        elif ours.update is Update.VELOCITY:
            assert int(ours.ground_speed_kt) == theirs["groundspeed"]
            assert ours.ground_track_deg == pytest.approx(theirs["track"])
            assert ours.vertical_fpm == theirs["vertical_rate"]
        elif ours.update is Update.IDENTITY:
            assert ours.callsign == theirs["callsign"]
    formats = [theirs["cpr_format"] for theirs in expected if "cpr_format" in theirs]
    unpaired = formats.index(1 - formats[0])
    assert updates.count(Update.POSITION) == len(formats) - unpaired > 900


def uat_traffic():
    lines = map(parse_line, capture("uat/uplink-and-traffic-2015.txt").read_text().splitlines())
    return [Reception(Link.UAT, line.payload, 0, -20.0) for line in lines if not line.is_uplink]


def test_the_uat_capture_gives_no_report_for_tisb_nor_for_its_one_miscorrected_message():
    targets = Targets(37.4, -122.0, 0)
    reports = hear(targets, uat_traffic(), step_s=UNKNOWN_GAP_S)
    assert targets.counts == Counts(reported=317, not_adsb=121, unused=1)
    assert 0xED7233 not in {report.address for report in reports if report}  # at 4° N, 57° E


def test_the_uat_capture_gives_the_fields_of_dump978(tmp_path):
    receptions = uat_traffic()
    gap = np.zeros(2000, np.complex64)
    bursts = [part for each in receptions for part in (gap, modulate(each.payload))]
    path = tmp_path / "uat.cu8"
    path.write_bytes(SampleFormat.CU8.to_bytes(0.7 * np.concatenate([*bursts, *[gap] * 10])))
    command = [program("dump978-fa"), "--file", path, "--format", "CU8", "--json-stdout"]
    output = subprocess.run(command, capture_output=True, timeout=120).stdout
    reports = hear(Targets(37.4, -122.0, 0, max_range_nm=9000), receptions, step_s=UNKNOWN_GAP_S)
    for ours, line in zip(reports, output.splitlines(), strict=True):
        theirs = json.loads(line)
        assert (ours is None) == theirs["address_qualifier"].startswith(("tisb", "adsr"))
        if ours is not None:
            found = as_dump978(ours)
            expected = theirs | theirs["position"]
            if theirs.get("mops_version") == 2:
                expected |= theirs["capability_codes"]
            else:
                expected.pop("sda", None)
            expected = {name: expected[name] for name in found if name in expected}
            assert len(expected) >= 8
            assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-5)


def as_dump978(report):
    vertical = "barometric" if report.vertical_is_barometric else "geometric"
    return {
        "address": f"{report.address:06x}",
        "lat": report.lat,
        "lon": report.lon,
        "pressure_altitude": report.altitude_ft,
        "geometric_altitude": report.geometric_altitude_ft,
        "north_velocity": report.north_kt,
        "east_velocity": report.east_kt,
        f"vertical_velocity_{vertical}": report.vertical_fpm,
        "callsign": report.callsign,
        "flightplan_id": report.squawk,
        "emitter_category": f"{'ABCD'[report.category // 8]}{report.category % 8}",
        "mops_version": report.version,
        "nic": report.nic,
        "nac_p": report.nacp,
        "nac_v": report.nacv,
        "nic_baro": int(report.nic_baro),
        "sil": report.sil,
        "sda": report.sda,
        "uat_in": report.uat_in,
        "es_in": report.es_in,
        "tcas_operational": report.tcas,
    }
