"""Records come from libasterix, with the raw values that the specifications define."""

import math

import pytest
from geographiclib.geodesic import Geodesic
from msgspec.structs import replace

from tests.tools.central.surveillance.sensors.peers import block
from tests.tools.central.surveillance.sensors.support import NOON_S, SYSTEM, Rig
from tools.central.surveillance.rows import NONE, SYSTEM_TRACK_IDS

pytestmark = pytest.mark.slow  # libasterix takes seconds to import

NOON = 43_200 * 128
KT = 1852 / 3600
N123AB = int("001110 110001 110010 110011 000001 000010 100000 100000".replace(" ", ""), 2)


def pair(one, other, bits):
    return one % 2**bits << bits | other % 2**bits


PLOT = {"010": 0x0102, "140": NOON, "020": (0b101_0000,), "040": pair(2560, 2**14, 16)}
FIX = {"010": 0x0107, "140": NOON, "041": pair(2**23, -(2**24), 32)}
SURFACE = {"010": 0x0107, "000": 1, "140": NOON, "041": pair(2**29, -(2**30), 32), "161": 5}
TRACK = {"010": 0x0107, "070": NOON, "105": pair(2**23, -(2**24), 32), "040": 5}


def only(rows, *keys):
    (values,) = rows[list(keys)].tolist()
    return values


def test_a_plot_has_its_measurement_and_identity():
    """E001."""
    items = {"070": 0o1200, "090": 2**14 - 8, "220": 0xA12345, "240": N123AB, "230": 1 << 10}
    rows = Rig().hear(block(48, PLOT | items), at=NOON_S + 1).plots
    assert only(rows, "time_s", "received_s", "range_m", "azimuth_deg") == (
        NOON_S,
        NOON_S + 1,
        18_520,
        90,
    )
    assert only(rows, "code", "altitude_ft", "address", "callsign") == (
        0o1200,
        -200,
        0xA12345,
        b"N123AB",
    )
    assert only(rows, "beacon", "on_ground", "radar") == (True, True, 0)


@pytest.mark.parametrize("doubt", [0x8000, 0x4000])
def test_a_garbled_or_unchecked_code_or_level_is_unknown(doubt):
    rows = Rig().hear(block(48, PLOT | {"070": doubt | 0o1200, "090": doubt | 40, "240": 63})).plots
    assert only(rows, "code", "callsign") == (NONE, b"")
    assert math.isnan(rows["altitude_ft"][0])


def test_a_primary_plot_is_no_beacon():
    rows = Rig().hear(block(48, PLOT | {"020": (0b001_0000,)})).plots
    assert only(rows, "beacon", "code", "address", "on_ground") == (False, NONE, NONE, False)


@pytest.mark.parametrize(
    ("category", "usual", "items", "count"),
    [
        (48, PLOT, {"020": (0b101_1000,)}, "test"),  # simulated
        (48, PLOT, {"020": (0b101_0001,)}, "test"),  # field monitor
        (48, PLOT, {"020": (0b101_0000, 0b100_0000)}, "test"),
        (48, PLOT, {"170": (0, 0b010_0000)}, "test"),  # ghost
        (48, PLOT, {"030": [1]}, "test"),  # reflection
        (48, PLOT, {"030": [98, 24, 17, 1]}, "test"),
        (48, PLOT, {"030": [2]}, "test"),  # side lobe
        (48, PLOT, {"030": [24, 3]}, "test"),  # split
        (48, PLOT, {"030": [4]}, "test"),  # second time around
        (48, PLOT, {"030": [10, 24]}, "test"),  # phantom
        (48, PLOT, {"020": (0,)}, "unfit"),  # no detection
        (20, FIX, {"020": (0, 0b100_0000)}, "test"),
        (20, FIX, {"020": (0, 0b10)}, "test"),
        (20, FIX, {"030": [17, 1]}, "test"),
        (10, SURFACE, {"020": (0, 0b001_0000)}, "test"),
        (10, SURFACE, {"170": (0b001_0000,)}, "unfit"),  # extrapolated
        (11, SURFACE, {"170": (0, 0b100_0000)}, "test"),
        (62, TRACK, {"080": (0, 0b100_0000)}, "test"),
        (62, TRACK, {"340": {"TYP": 0b1000}}, "test"),
        (62, TRACK, {"080": (1,)}, "unfit"),  # tentative
        (62, TRACK, {"080": (0, 0, 0, 0b100_0000)}, "unfit"),  # coasting
    ],
)
def test_what_is_no_aircraft_or_no_measurement_is_no_traffic(category, usual, items, count):
    """E3191, E008."""
    rig = Rig()
    assert sum(map(len, rig.hear(block(category, usual | items, usual)))) == 1
    counts = rig.health("MEM" if category == 48 else "ASDE").counts
    assert (counts.records, counts.used, getattr(counts, count)) == (2, 1, 1)


@pytest.mark.parametrize(
    ("warning", "kept"),
    [(24, (0o1234, 7, 100)), (11, (NONE, 7, 100)), (16, (0o1234, NONE, 100)), (12, (0o1234, 7))],
)
def test_a_warning_about_one_field_makes_only_that_field_unknown(warning, kept):
    items = {"070": 0o1234, "220": 7, "090": 4, "030": [17, warning]}
    values = only(Rig().hear(block(48, PLOT | items)).plots, "code", "address", "altitude_ft")
    assert tuple(each for each in values if not math.isnan(each)) == kept


@pytest.mark.parametrize(
    "items", [{"105": pair(2**24 + 9, 0, 32)}, {"105": pair(0, 2**26, 32)}, {"070": 2**24 - 1}]
)
def test_an_impossible_position_or_time_is_unreadable_with_a_word_on_editions(items):
    rig = Rig()
    assert not len(rig.hear(block(62, TRACK | items)).tracks)
    assert not rig.health("ASDE").usable
    assert len(rig.hear(block(62, TRACK | items, TRACK)).tracks) == 1
    assert rig.sensors.skipped == {"unreadable": 2}
    assert "edition" in rig.warnings[0]


def test_multilateration_gives_fixes():
    items = {"220": 0xA12345, "500": {"SDP": pair(40, 60, 16) << 16}, "090": 120, "161": 9}
    rows = Rig().hear(block(20, FIX | items, FIX)).fixes
    assert only(rows[:1], "lat", "lon", "altitude_ft", "address", "adsb") == (
        45,
        -90,
        3000,
        0xA12345,
        NONE,
    )
    assert rows["sigma_m"].tolist() == [15, 50]


@pytest.mark.parametrize("items", [{"042": pair(-3000, 0, 16)}, {"040": pair(3000, 3 * 2**14, 16)}])
def test_local_positions_are_from_the_systems_origin(items):
    """E014."""
    record = {key: value for key, value in SURFACE.items() if key != "041"} | items
    lat, lon = only(Rig().hear(block(10, record)).tracks, "lat", "lon")
    west = Geodesic.WGS84.Direct(35, -90, 270, 3000)
    assert Geodesic.WGS84.Inverse(lat, lon, west["lat2"], west["lon2"])["s12"] < 0.1
    rig = Rig(systems=(replace(SYSTEM, latitude=None, longitude=None),))
    assert not len(rig.hear(block(10, record)).tracks)


def test_a_surface_track_passes_through_unchanged():
    """E226, E5212, E5213, E5214, E5237, E5238, E5239, E5241, E025."""
    items = {
        "202": pair(-40, 20, 16),
        "090": 13,
        "215": 2**16 - 16,
        "170": (0b010_0000,),
        "270": (40, 32),
        "380": {"ADR": 0xA12345, "ECAT": 5},
        "245": N123AB,
        "500": {"APC": pair(12, 8, 8), "AVC": pair(3, 2, 8)},
    }
    rows = Rig().hear(block(11, SURFACE | items)).tracks
    state = only(
        rows, "lat", "lon", "altitude_ft", "east_kt", "north_kt", "vertical_fpm", "heading_deg"
    )
    assert state == pytest.approx((45, -90, 325, -10 / KT, 5 / KT, -100, 90))
    assert only(rows, "address", "icao", "callsign", "category", "on_ground") == (
        0xA12345,
        True,
        b"N123AB",
        5,
        True,
    )
    # 3 m is 7.3 m at 95 % and 14.4 m at 1 in 100,000; 0.3 m/s is 0.73 m/s at 95 %.
    assert only(rows, "nacp", "nic", "sil", "nacv") == (10, 10, 2, 3)


def test_a_surface_sensor_gives_tracks_and_untracked_fixes():
    """E225."""
    untracked = {key: value for key, value in SURFACE.items() if key != "161"}
    update_cycle = {"010": 0x0107, "000": 2, "140": NOON}
    moving = SURFACE | {"200": pair(64, 2**15, 16), "300": 3}
    batch = Rig().hear(block(10, moving, untracked, update_cycle))
    assert only(batch.tracks, "north_kt", "category", "on_ground") == (-14.0625, 18, True)
    assert only(batch.fixes, "lat", "lon") == (45, -90)


@pytest.mark.parametrize(
    ("accuracy", "sigma_m", "quality"),
    [
        ({"APC": pair(100, 140, 16), "ATV": pair(8, 4, 8)}, None, (7, 7, 2, 1)),  # 171 m, 336 m
        ({"APW": pair(10, 50, 16)}, 500, (8, 8, 2, 0)),  # σ is 21 m at 45°
        ({"APC": 0}, None, (0, 0, 0, 0)),
        ({"AGA": 1}, 500, (4, 4, 2, 0)),  # 1,224 m, 2,399 m
    ],
)
def test_a_system_tracks_quality_comes_from_its_accuracy(accuracy, sigma_m, quality):
    """E015, E5207, E5208, E5224."""
    rig = Rig(systems=(replace(SYSTEM, sigma_m=sigma_m),))
    rows = rig.hear(block(62, TRACK | {"500": accuracy})).tracks
    assert only(rows, "nacp", "nic", "sil", "nacv") == quality


def test_an_altitude_corrected_to_local_pressure_is_not_used():
    """E019."""
    rows = Rig().hear(block(62, TRACK | {"135": 40}, TRACK | {"135": 0x8000 | 40})).tracks
    assert rows["altitude_ft"].tolist() == pytest.approx([1000, math.nan], nan_ok=True)


def test_track_ids_of_different_systems_never_collide():
    """E010."""
    rig = Rig(systems=tuple(replace(SYSTEM, name=f"S{n}", sac=2, sic=n) for n in range(112)))
    records = [TRACK | {"010": 0x200 + n, "040": k} for n in (0, 1, 111) for k in (0, 65_535)]
    rows = rig.hear(block(62, *records)).tracks
    assert len(set(rows["address"].tolist())) == 6
    assert all(each in SYSTEM_TRACK_IDS for each in rows["address"].tolist())
    assert not rows["icao"].any()


def test_a_track_keeps_its_first_name_for_life():
    """E011, E5203."""
    rig, known = Rig(), {"380": {"ADR": 0xA12345}}

    def name(second, items):
        record = TRACK | {"070": NOON + 128 * second} | items
        return only(
            rig.hear(block(62, record), at=NOON_S + second).tracks, "address", "icao", "adsb"
        )

    track_id = name(0, {})[0]
    assert name(1, known) == (track_id, False, 0xA12345)
    assert name(2, known | {"080": (0, 0b010_0000)})[0] == track_id  # its last report
    assert name(3, known) == name(4, {}) == (0xA12345, True, 0xA12345)
    assert name(70, {}) == (track_id, False, NONE)
