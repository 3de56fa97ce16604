import csv
import math
from random import Random

import pyModeS
import pytest

from firmware.adsb.report import Report, Update
from firmware.adsb.targets import Targets
from firmware.asterix import cat021
from firmware.asterix.blocks import data_blocks
from firmware.asterix.codings import DataSource
from firmware.link import Link
from firmware.reception import Reception
from firmware.track import AddressType
from firmware.units import MILLISECOND, SECOND
from tests.firmware.asterix.decoders import each_decoder
from tests.support import capture

MIDNIGHT_NS = 20_000 * 86_400 * SECOND
SOURCE = DataSource(0x12, 0x34)


def report(**fields):
    least = {
        "link": Link.ES,
        "address": 0xA1B2C3,
        "address_type": AddressType.ICAO,
        "qualifier": 0,
        "update": Update.POSITION,
        "heard_ns": MIDNIGHT_NS + 3600 * SECOND + 500 * MILLISECOND,
        "time_ns": MIDNIGHT_NS + 3600 * SECOND,
        "lat": 35.25,
        "lon": -90.125,
    }
    return Report(**least | fields)


def blocks(reports, no_go=False):
    records = (cat021.target_report(SOURCE, each, no_go=no_go) for each in reports)
    return list(data_blocks(21, filter(None, records)))


@pytest.mark.slow
@each_decoder
def test_every_item_reads_as_meant(decode):
    full = report(
        link=Link.UAT,
        altitude_ft=-475,
        geometric_altitude_ft=-225,
        north_kt=-300,
        east_kt=-300,
        ground_speed_kt=450,
        vertical_fpm=-1600,
        magnetic_heading_deg=270,
        airspeed_kt=431,
        indicated_airspeed_kt=225,
        callsign="N12 AB",
        category=7,
        squawk="7610",
        emergency=4,
        version=2,
        nic=8,
        nacp=9,
        nacv=2,
        sil=3,
        sda=2,
        sil_per_sample=True,
        nic_baro=True,
        range_fits=False,
    )
    clear = "040/RC 040/RAB 040/DCR 040/GBS 040/SIM 040/TST 040/LLC 040/CPR 040/LDPJ 040/RCF"
    clear += " 090/GVA 150/IM 151/RE 157/RE 160/RE 200/ICF 200/ME 210/VNS"
    expected = dict.fromkeys(clear.split(), 0) | {
        "010/SAC": 0x12, "010/SIC": 0x34, "015": 2, "080": 0xA1B2C3,
        "040/ATP": 0, "040/ARC": 0, "040/SAA": 1, "040/CL": 1, "040/IPC": 1, "040/NOGO": 1,
        "071": 3600, "073": 3600.5, "131/LAT": 35.25, "131/LON": -90.125,
        "140": -225, "145": -4.75, "157/GVR": -1600,
        "150/AS": 2**14 * 225 / 3600, "151/TAS": 431, "152": 270,
        "160/GS": 450 / 3600, "160/TA": 225,
        "090/NUCRNACV": 2, "090/NUCPNIC": 8, "090/NICBARO": 1, "090/SIL": 3, "090/NACP": 9,
        "090/SILS": 1, "090/SDA": 2, "210/VN": 2, "210/LTT": 1,
        "070/MODE3A": "7610", "170": "N12 AB  ", "020": 10,
        "200/LNAV": 1, "200/PS": 4, "200/SS": 1,
    }  # fmt: skip
    assert decode(blocks([full], no_go=True)) == [pytest.approx(expected, abs=1e-7)]


CASES = [  # None stands for an absent item
    ({}, {"145": None, "140": None, "160/GS": None, "170": None, "020": None, "040/NOGO": None}),
    ({}, {"015": 1, "210/LTT": 2, "040/ARC": 2, "040/CL": 0, "200/SS": 0}),
    ({"altitude_ft": 0, "vertical_fpm": 0}, {"145": 0, "157/GVR": 0}),
    ({"altitude_ft": 126_700, "geometric_altitude_ft": 101_325}, {"145": 1267, "140": 101_325}),
    ({"vertical_fpm": 3200, "vertical_is_barometric": True}, {"155/BVR": 3200, "157/GVR": None}),
    (
        {"on_ground": True, "north_kt": 9, "east_kt": 0, "ground_speed_kt": 9},
        {"040/GBS": 1, "160/GS": None},
    ),
    ({"magnetic_heading_deg": 359.999}, {"152": 0}),
    ({"lat": -90, "lon": 180}, {"131/LAT": -90, "131/LON": -180}),
    ({"time_ns": MIDNIGHT_NS - 1, "heard_ns": MIDNIGHT_NS - SECOND}, {"071": 0, "073": 86_399}),
    ({"duplicate": True}, {"040/ATP": 1}),
    ({"link": Link.UAT, "qualifier": 4}, {"040/ATP": 2}),
    ({"qualifier": 1}, {"040/ATP": 3}),
    ({"ident": True}, {"200/SS": 3}),
    ({"version": 0, "nic": 8, "nacp": 8}, {"090/NUCPNIC": 7, "090/NACP": None}),
    ({"version": 1, "nic": 8, "nacp": 8}, {"090/NUCPNIC": 8, "090/NACP": 8, "090/SDA": None}),
    ({"version": 3}, {"210/VN": 3, "210/VNS": 1}),
    ({"category": 3}, {"020": 3}),  # large
    ({"category": 9}, {"020": 11}),  # glider
    ({"category": 11}, {"020": 16}),  # parachutist
    ({"category": 14}, {"020": 13}),  # unmanned
    ({"category": 17}, {"020": 20}),  # emergency vehicle
    ({"category": 13}, {"020": None}),  # reserved
]


@pytest.mark.slow
@each_decoder
def test_special_cases_read_as_meant(decode):
    records = decode(blocks(report(**fields) for fields, _ in CASES))
    for (fields, expected), record in zip(CASES, records, strict=True):
        assert {key: record.get(key) for key in expected} == expected, fields


@pytest.mark.slow
@each_decoder
def test_random_targets_are_within_half_a_step(decode):
    chance = Random(1)
    reports = []
    for _ in range(100):
        north_kt, east_kt = chance.uniform(-4000, 4000), chance.uniform(-4000, 4000)
        reports.append(
            report(
                lat=chance.uniform(-90, 90),
                lon=chance.uniform(-180, 180),
                north_kt=north_kt,
                east_kt=east_kt,
                ground_speed_kt=math.hypot(north_kt, east_kt),
                vertical_fpm=chance.uniform(-32_000, 32_000),
                time_ns=MIDNIGHT_NS + chance.randrange(86_000 * SECOND),
            )
        )
    sent = blocks(reports)
    assert len(sent) > 1
    assert max(map(len, sent)) <= 1280 - 40 - 8  # IPv6's least MTU, less the headers
    for ours, theirs in zip(reports, decode(sent), strict=True):
        assert theirs["131/LAT"] == pytest.approx(ours.lat, abs=90 / 2**30)
        assert theirs["131/LON"] == pytest.approx(ours.lon, abs=90 / 2**30)
        assert theirs["160/GS"] == pytest.approx(ours.ground_speed_kt / 3600, abs=2**-15)
        assert theirs["160/TA"] == pytest.approx(ours.ground_track_deg, abs=180 / 2**16)
        assert theirs["157/GVR"] == pytest.approx(ours.vertical_fpm, abs=3.125)
        assert theirs["071"] == pytest.approx((ours.time_ns - MIDNIGHT_NS) / SECOND, abs=1 / 256)


@pytest.mark.slow
@each_decoder
def test_a_real_flight_reads_as_pymodes_decodes_its_squitters(decode):
    with capture("1090/one-flight.csv").open() as text:
        rows = [(int(row[0]), row[1]) for row in csv.reader(text)][:300]
    targets = Targets(52.0, 4.4, 0)
    reports, expected = [], []
    for second, message in rows:
        reception = Reception(Link.ES, bytes.fromhex(message), 0, -20.0)
        reports.append(targets.hear(reception, second * SECOND, precise=False))
        if reports[-1].update is Update.POSITION:
            expected.append(pyModeS.decode(message, reference=(51.4, 6.0)))
    assert len(expected) > 100
    for theirs, record in zip(expected, decode(blocks(reports)), strict=True):
        assert record["080"] == int(theirs["icao"], 16)
        assert record["131/LAT"] == pytest.approx(theirs["latitude"], abs=1e-7)
        assert record["131/LON"] == pytest.approx(theirs["longitude"], abs=1e-7)
        assert record["145"] * 100 == theirs["altitude"]
        assert record["090/NUCPNIC"] == theirs["nuc_p"]


def test_only_a_new_position_is_reported():
    assert blocks([report(update=Update.VELOCITY), report(lat=None, lon=None)]) == []
