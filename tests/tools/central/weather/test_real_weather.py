"""Real files from aviationweather.gov and the NWS, against the services' own decoded fields."""

import csv
import json
import re
import statistics

import pytest

from firmware.geodesy import great_circle_distance_nm
from tests.support import capture
from tests.tools.central.weather.reading import (
    captured,
    in_force,
    read,
    read_capture,
    real_places,
    utc,
)
from tools.central.weather.in_force import Fate
from tools.central.weather.kinds import ProductKind

pytestmark = pytest.mark.slow

API_NOW = "2026-07-21T02:42"


def rows_of(name):
    lines = captured(name).split("\n")
    return list(csv.DictReader(lines[5:] if lines[0] == "No errors" else lines))


def apart_nm(ours, theirs):
    """The furthest that a corner of either outline is from the other outline."""
    shapely = pytest.importorskip("shapely")
    rings = [
        shapely.LineString([(lat, lon % 360) for lat, lon in (*ring, ring[0])])
        for ring in (ours, theirs)
    ]
    return rings[0].hausdorff_distance(rings[1]) * 60


@pytest.mark.parametrize(
    ("name", "now"),
    [
        ("adds-cache-2022/metars.cache.csv.gz", "2022-10-23T11:37"),
        ("awc-cache-2025/metars.cache.csv.gz", "2025-01-27T22:25"),
    ],
)
def test_metars_agree_with_the_caches_columns(name, now):
    (reading, _), rows = read_capture(name, now), rows_of(name)
    assert (reading.tally.total, reading.whole) == (len(rows), True)
    assert reading.tally.refused.total() <= 3  # each is garbled or dated in the future
    by_text = {" ".join(x.text.split()[1:]).rstrip("="): x for x in reading.reports}
    by_time = {(x.name, x.time_s): x for x in reading.reports}
    checked = 0
    for row in rows:
        if report := by_time.get((row["station_id"], utc(row["observation_time"][:16]))):
            report = by_text.get(row["raw_text"].strip(), report)
            assert report.text.startswith(f"{row['metar_type']} {row['station_id']} ")
            assert report.text.split()[-1].rstrip("=") in (row["raw_text"].upper() + "(\ufffd")
            if row["latitude"] and row["longitude"] and float(row["latitude"]) > -99:
                assert report.near == ((float(row["latitude"]), float(row["longitude"])),)
            checked += 1
    assert checked >= len(reading.reports) > 4800


def test_tafs_and_metars_of_the_api_agree_with_its_fields():
    for name, start, end in (("taf", "issueTime", "validTimeTo"), ("metar", "obsTime", None)):
        reading, warnings = read_capture(f"awc-api-2026/{name}.json", API_NOW)
        rows = json.loads(captured(f"awc-api-2026/{name}.json"))
        assert warnings == []
        for report, row in zip(reading.reports, rows, strict=True):
            time_s = row[start] if end is None else utc(row[start][:16])
            assert (report.name, report.time_s) == (row["icaoId"], time_s)
            assert end is None or report.expires_s == row[end]
            assert (
                report.text.rstrip("=\n").split()
                == row.get("rawTAF", row.get("rawOb")).replace("TAF AMD", "TAF.AMD").split()
            )


def test_pireps_agree_with_the_cache_and_aireps_are_only_counted():
    name = "adds-cache-2022/aircraftreports.cache.csv.gz"
    (reading, warnings), rows = read_capture(name, "2022-10-22T03:00"), rows_of(name)
    pireps = [row for row in rows if "PIREP" in row["report_type"]]
    assert (warnings, reading.tally.not_fisb) == ([], {"AIREPs": len(rows) - len(pireps)})
    misses_nm = []
    for report, row in zip(reading.reports, pireps, strict=True):
        assert report.time_s == utc(row["observation_time"][:16])
        theirs = float(row["latitude"]), float(row["longitude"])
        if "-" not in report.text.split("/")[1]:  # the cache puts a route at its middle
            misses_nm.append(great_circle_distance_nm(report.near[0], theirs))
    assert len(misses_nm) > 70
    assert max(misses_nm) < 20  # the cache allows for magnetic variation


def test_the_station_list_raises_no_warning():
    reading, warnings = read_capture("places/stations.cache.json.gz", API_NOW)
    assert (warnings, reading.tally.not_fisb) == ([], {"stations with no position": 373})
    assert reading.tally.total == len(json.loads(captured("places/stations.cache.json.gz")))


def service_outlines():
    for row in json.loads(captured("awc-api-2026/airsigmet.json")):
        yield row["rawAirSigmet"], API_NOW, [(x["lat"], x["lon"]) for x in row["coords"]]
    for row in json.loads(captured("excerpts/isigmet-2026-10-07.json")):
        yield row["rawSigmet"], "2026-10-07T15:20", [(x["lat"], x["lon"]) for x in row["coords"]]
    for each in json.loads(captured("excerpts/cwa-2026-10-08.geojson"))["features"]:
        ring = [point[::-1] for point in each["geometry"]["coordinates"][0]]
        yield each["properties"]["cwaText"], "2026-10-08T17:45", ring
    for row in rows_of("adds-cache-2022/airsigmets.cache.csv"):
        if row["airsigmet_type"] != "OUTLOOK" and row["severity"] != "NONE":
            ring = [tuple(map(float, x.split(":")))[::-1] for x in row["lon:lat points"].split(";")]
            yield row["raw_text"], "2022-10-22T03:00", list(dict.fromkeys(ring))


def test_outlines_drawn_from_words_agree_with_the_services_polygons():
    misses_nm, undrawn = [], 0
    for text, now, theirs in service_outlines():
        reading, warnings = read(text + "\n", now_s=utc(now), places=real_places())
        ours = [shape.points for report in reading.reports for shape in report.shapes]
        if warnings:
            undrawn += 1
        else:
            misses_nm.append(min(apart_nm(each, theirs) for each in ours))
    assert (len(misses_nm), undrawn) == (55, 2)  # the table of navaids lacks MMB
    assert statistics.median(misses_nm) < 1
    assert max(misses_nm) < 20  # the service has YXC and TLH where they used to be


def test_every_row_of_the_2022_sigmet_cache_is_read():
    reading, _ = read_capture("adds-cache-2022/airsigmets.cache.csv", "2022-10-22T03:00")
    assert (reading.tally.refused, reading.whole) == ({}, True)
    sent = " ".join(" ".join(report.text.split()) for report in reading.reports)
    for row in rows_of("adds-cache-2022/airsigmets.cache.csv"):
        current = re.split("OTLK|OUTLOOK", row["raw_text"])[0]
        for first_leg in re.findall(r"\aFROM (\w+ \w+)", current):
            assert first_leg in sent


def test_every_g_airmet_of_the_api_is_sent_with_its_own_outline_and_heights():
    reading, warnings = read_capture("awc-api-2026/gairmet.json", API_NOW)
    selector, _ = in_force(reading.reports, utc(API_NOW))
    rows = json.loads(captured("awc-api-2026/gairmet.json"))
    assert (warnings, len(selector.in_force)) == ([], len(rows))
    for report, row in zip(reading.reports, rows, strict=True):
        (shape,) = report.shapes
        assert shape.points == tuple((float(x["lat"]), float(x["lon"])) for x in row["coords"])
        if top := row["top"] or row["level"]:
            bottom = row["base"] or row["level"]
            assert (shape.heights.bottom_ft, shape.heights.top_ft) == (
                int(bottom) * 100,
                int(top) * 100,
            )


@pytest.mark.parametrize(
    ("name", "now", "last"),
    [
        ("LWGE86", "2022-03-17T14:05", "15"),
        ("LWHE00", "2022-03-17T17:15", "21"),
        ("LWIE00", "2022-03-17T02:50", "09"),
    ],
)
def test_the_nws_g_airmet_xml_keeps_each_record_to_the_end_of_its_cycle(name, now, last):
    file = f"nws-bulletins/GAIRMET/{name}.txt"
    reading, warnings = read_capture(file, now)
    selector, _ = in_force(reading.reports, utc(now))
    assert warnings == []
    valid = re.findall(r"-VT\"><gml:timePosition>([^<]+)", captured(file))
    assert len(reading.reports) == sum(time[:13] <= f"2022-03-17T{last}" for time in valid) > 20
    assert reading.tally.total == len(valid)
    assert Fate.SUPERSEDED not in set(map(selector.fate, reading.reports))


@pytest.mark.parametrize(
    ("folder", "kind"), [("CWA", ProductKind.CWA), ("SIGMETS", ProductKind.SIGMET)]
)
def test_every_bulletin_of_warnings_is_read(folder, kind):
    for path in sorted(capture(f"weather/nws-bulletins/{folder}").iterdir()):
        text = captured(f"nws-bulletins/{folder}/{path.name}")
        day, hour, minute = re.search(r"[A-Z]{4} (\d\d)(\d\d)(\d\d)", text).groups()
        now_s = utc(f"2022-03-{day}T{hour}:{minute}")
        reading, warnings = read(text, now_s=now_s, places=real_places())
        assert len(reading.reports) == max(len(re.findall(r"SIGMET \d+[ECW]\s+VALID", text)), 1)
        assert reading.kinds == {kind}
        assert not reading.tally.refused or path.name == "SIGE.txt", warnings  # it has a stray ^^
