"""Real recordings, against what decoders that others wrote find in them."""

import csv
import re
import subprocess

import pyModeS
import pytest

from firmware.link import Link
from firmware.units import SECOND
from tests.support import capture, program, uat_capture
from tests.tools.monitor.sky import metres_from
from tools.air import AirMessage, Clock, open_air
from tools.monitor import documents
from tools.monitor.cockpit import Cockpit
from tools.monitor.inputs.files import timed
from tools.monitor.picture import Viewpoint
from tools.monitor.running import read_through


def peer(name, path):
    with path.open() as log:
        return subprocess.run([program(name)], stdin=log, capture_output=True, text=True).stdout


def read(name, **viewpoint):
    return read_through(open_air(capture(f"uat/{name}")), Viewpoint(**viewpoint), pytest.fail)


def test_each_uat_target_is_where_dump978_puts_it():
    decoded = peer("uat2text", capture("uat/uplink-and-traffic-2015.txt")).split("HDR:")[1:]
    lines = uat_capture("uplink-and-traffic-2015.txt")
    messages = timed(AirMessage(link=line.link, payload=line.payload) for line in lines)
    traffic = [heard for heard in messages if not heard.is_uplink]
    cockpit, sources, errors_m = Cockpit(Viewpoint()), {}, []
    for heard, text in zip(traffic, decoded, strict=True):
        cockpit.hear(heard, heard.time_ns)
        address, kind = re.search(r"Address: +(\w+) \((.*)\)", text).groups()
        position = [float(re.search(rf"{name}itude: +(\S+)", text)[1]) for name in ("Lat", "Long")]
        targets = cockpit.picture(heard.time_ns).targets
        (target,) = (each for each in targets if each.address == int(address, 16))
        errors_m.append(metres_from(target, position))
        sources.setdefault(kind, set()).add(target.source)
    # The capture is spliced, and after each jump two positions are withheld as unreasonable.
    jumps = [error_m for error_m in errors_m if error_m > 10]
    assert len(jumps) < 0.05 * len(errors_m)
    assert min(jumps) > 1000
    assert sources == {
        "ICAO address via ADS-B": {"adsb"},
        "TIS-B track file address": {"tisb"},
        "ICAO address via TIS-B": {"adsr"},  # N70FC, with a call sign and version 1's fields
    }


def test_a_flight_on_1090_follows_what_pymodes_decodes():
    with capture("1090/one-flight.csv").open(encoding="utf-8-sig") as file:
        rows = [(int(row[0]), row[1]) for row in csv.reader(file)]
    cockpit, compared = Cockpit(Viewpoint(own_address=0x406B90)), 0
    for time_s, digits in rows:
        heard = AirMessage(link=Link.ES, payload=bytes.fromhex(digits), clock=Clock.LOGGED)
        cockpit.hear(heard, time_s * SECOND)
        own = cockpit.picture(time_s * SECOND).own
        if own and 9 <= heard.payload[4] >> 3 <= 18:
            theirs = pyModeS.decode(digits, reference=(51.5, 6.0))
            assert metres_from(own, (theirs["latitude"], theirs["longitude"])) < 1
            assert own.altitude_ft == theirs["altitude"]
            compared += 1
    assert compared > 900


def test_a_fielded_stations_products_and_service_status_are_held():
    monitor = read("one-station-2020.txt", own_address=0xAAF8BA)
    text = peer("uat2text", capture("uat/one-station-2020.txt"))
    observed = set(re.findall(r"Report type: +(?:METAR|SPECI)\n Report location: +(\S+)", text))
    summary = monitor.summary()
    assert summary.traffic_complete
    assert summary.products["METAR"] == len(observed) > 500
    weather = documents.weather_status(monitor.cockpit, monitor.clock.now_ns())
    incomplete = {each.product for each in weather.lists if not each.complete}
    assert (len(weather.lists), incomplete) == (7, {"TFR", "G-AIRMET"})
    # The capture is shorter than the interval of TFRs, and than that of the CONUS image.
    assert [image.product for image in weather.images if image.partial] == ["CONUS NEXRAD"]
    assert not any(image.stale for image in weather.images)


def test_nexrad_from_eleven_stations_has_the_blocks_that_dump978_extracts():
    monitor = read("eleven-stations-2015.txt")
    theirs = {}
    for line in peer("extract_nexrad", capture("uat/eleven-stations-2015.txt")).splitlines():
        _, kind, time, _, north_min, west_min, _, _, bins = line.split()
        if (kind, time) == ("CONUS", "22:30"):
            theirs[int(north_min), int(west_min)] = bins
    image = monitor.cockpit.weather.images.entries.get("64")
    ours = {
        (round(60 * block.bounds.north), round(60 * block.bounds.west) % 21_600): levels
        for block, levels in image.newest.items()
    }
    stormy = {place: bins for place, bins in theirs.items() if max(bins) > "1"}
    assert len(stormy) > 200
    assert {place: "".join(map(str, ours[place])) for place in stormy} == stormy


def test_a_log_without_times_is_paced_by_its_stations_slots():
    """Early in this capture all three uplinks of each second were heard."""
    lines = uat_capture("uplink-and-traffic-2015.txt")[:800]
    *_, last = timed(AirMessage(link=line.link, payload=line.payload) for line in lines)
    assert last.time_ns / SECOND == pytest.approx(sum(line.is_uplink for line in lines) / 3, abs=2)
