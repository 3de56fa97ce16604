"""What pyModeS does not know: control fields, the IMF, and NIC with its supplements."""

import socket
import time

import pytest

from firmware.es.parity import with_parity
from firmware.es.traffic import kinds_for
from firmware.link import Service
from firmware.track import AddressType
from tests.firmware.es.readsb import readsb
from tests.firmware.es.tracks import encode, track

pytestmark = pytest.mark.slow

ADSR = {"service": Service.ADSR}
GROUND = {"on_ground": True, "north_kt": 0, "east_kt": 20.5}
RELABELLED = 0xA4
CASES = {
    "a00001": ({}, {"type": "tisb_icao", "alt_baro": 4500, "nic": 8}),
    "~a00002": ({"address_type": AddressType.TRACK}, {"type": "tisb_other"}),
    "a00003": (GROUND, {"type": "tisb_icao", "alt_baro": "ground"}),
    "a00004": ({"altitude_ft": 70_000}, {"alt_baro": 70_000}),
    "a00005": ({"altitude_ft": None, "geometric_altitude_ft": 900}, {"alt_geom": 900, "nic": 0}),
    "a00006": (
        ADSR | {"callsign": "N123AB", "category": 9, "sda": 2, "geometric_altitude_ft": 4700},
        {"type": "adsr_icao", "flight": "N123AB  ", "category": "B1", "alt_geom": 4700}
        | {"nac_p": 9, "nac_v": 2, "sil": 3, "sda": 2, "baro_rate": -640},
    ),
    "~a00007": (
        ADSR | {"address_type": AddressType.ANONYMOUS, "emergency": 3},
        {"type": "adsr_other", "emergency": "minfuel", "nac_p": 9},
    ),
    "~a00008": (
        ADSR | GROUND | {"address_type": AddressType.ANONYMOUS},
        {"type": "adsr_other", "track": 90, "gs": 20.5, "nac_v": 2},
    ),
    "a00009": (
        ADSR | GROUND | {"east_kt": 0, "heading_deg": 180},
        {"true_heading": 180, "gs": 0},
    ),
}
# readsb applies NIC supplements only to ADS-B, so some come out lower. The last row is relabelled
# as ADS-B, to have supplements A and C read.
for first, changes, nics in [
    (0xA10000, {}, [0, 1, 2, 2, 4, 5, 6, 7, 8, 8, 10, 11]),
    (0xA20000, ADSR, [0, 1, 2, 2, 4, 5, 6, 7, 8, 8, 8, 8]),
    (0xA30000, GROUND, [0, 0, 0, 0, 0, 0, 0, 0, 8, 8, 10, 11]),
    (RELABELLED << 16, ADSR | GROUND, [0, 0, 0, 0, 0, 0, 6, 7, 8, 8, 8, 8]),
]:
    for nic, read in enumerate(nics):
        CASES[f"{first + nic:x}"] = (changes | {"nic": nic}, {"nic": read})
COARSE = "a50000"


def lines():
    targets = [track(address=int(name[-6:], 16), **case[0]) for name, case in CASES.items()]
    messages = [encode(kind, target) for target in targets for kind in kinds_for(target)]
    coarse = track(address=int(COARSE, 16))
    messages += [encode(kind, coarse) for kind in kinds_for(coarse, coarse=True)]
    messages = [with_parity(b"\x90" + m[1:11]) if m[1] == RELABELLED else m for m in messages]
    messages.reverse()  # a status must come before the position that it qualifies
    return "".join(f"*{message.hex()};\n" for message in messages).encode()


@pytest.fixture(scope="module")
def aircraft(tmp_path_factory):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(30)
        source = f"--net-connector=127.0.0.1,{server.getsockname()[1]},raw_in"
        with (
            readsb(tmp_path_factory.mktemp("readsb"), source, "--lat=35", "--lon=-90") as listed,
            server.accept()[0] as connection,
        ):
            for _ in range(150):
                connection.sendall(lines())
                time.sleep(0.2)
                found = listed()
                entries = [found.get(name, {}) for name in CASES]
                if all("lat" in entry and entry["messages"] > 12 for entry in entries):
                    break
            return found


@pytest.mark.parametrize("name", CASES)
def test_readsb_reads_the_track(aircraft, name):
    expected = CASES[name][1] | {"lat": 35.2, "lon": -89.7}
    assert {key: aircraft[name].get(key) for key in expected} == pytest.approx(expected, abs=1e-4)


def test_readsb_takes_a_coarse_message_for_tisb_with_an_icao_address(aircraft):
    assert aircraft[COARSE]["type"] == "tisb_icao"


def test_no_message_is_taken_for_another_addresses(aircraft):
    assert set(aircraft) == {*CASES, COARSE}
