"""Each of the 831 NOTAMs from the FAA's API, against the JSON's own dates and coordinates."""

import collections
import functools
import json
import re

import pytest

from firmware.fisb import shapes
from firmware.geodesy import great_circle_distance_nm
from tests.firmware.fisb import peers
from tests.tools.central.weather.reading import (
    SETTINGS,
    captured,
    in_force,
    read_capture,
    site,
    utc,
)
from tests.tools.central.weather.support import frames_of, message
from tools.central.weather.in_force import Fate
from tools.central.weather.kinds import DAY_S, ProductKind
from tools.central.weather.look_ahead import LookAhead

pytestmark = pytest.mark.slow

NOW = "2024-02-26T23:05"
JSON, TEXTS = (f"faa-notam-api-2024/notams-{end}" for end in ("api.json.gz", "simpletext.txt"))
SITES = [site((lat, lon)) for lat in range(28, 48, 2) for lon in range(-116, -84, 2)]
# Stations beyond all four centres of the capture
FAR = [
    site(point) for point in ((47.4, -122.3), (25.8, -80.3), (42.4, -71), (53, -100), (61, -150))
]


@functools.cache
def items():
    """The FAA's fields and geometries, by our name for the NOTAM."""
    found = {}
    for item in json.loads(captured(JSON))["items"]:
        fields = item["properties"]["coreNOTAMData"]["notam"]
        owner = fields["icaoLocation"] if fields["number"][0].isalpha() else fields["accountId"]
        name = f"{owner}-{fields['number'].replace('/', '-')}"
        found[name] = fields, item["geometry"].get("geometries", [])
    assert len(found) == 828  # three come twice, word for word
    return found


def named(file):
    return {report.name: report for report in read_capture(file, NOW)[0].reports}


def corners(geometries):
    """But for a longitude of -975, where the FAA misread one of its own texts."""
    points = [
        point
        for each in geometries
        if each.get("operation") != "SUBTR"
        for point in (
            each["coordinates"][0] if each["type"] == "Polygon" else [each["coordinates"]]
        )
    ]
    return [(lat, lon) for lon, lat in points[:: max(len(points) // 6, 1)] if abs(lon) <= 180]


def test_every_notam_is_read_or_is_a_copy_of_one_that_is():
    reading, reports = read_capture(JSON, NOW)[0], named(JSON)
    assert (reading.tally.total, reading.tally.refused, reading.whole) == (831, {}, True)
    copies = 0
    for name, (fields, _) in items().items():
        if fields["type"] == "C":
            old = re.search(r"NOTAMC (\S+)/(\d\d)", fields["text"])
            assert reports[f"{fields['icaoLocation']}-{old[1]}-{old[2]}-cancel"].is_empty
        elif name not in reports:
            copies += 1
            words = fields["text"].removeprefix(fields["location"]).split()
            assert fields["classification"] == "INTL"
            assert any("".join(words) in "".join(x.text.split()) for x in reports.values()), name
    assert reading.tally.duplicate == 831 - len(reading.reports) >= copies > 90


@pytest.mark.parametrize(("file", "least"), [(JSON, 690), (TEXTS, 603)])
def test_none_is_mistimed(file, least):
    now_s, checked = utc(NOW), 0
    selector, _ = in_force(named(file).values(), now_s, SITES)
    for name, report in named(file).items():
        if report.is_empty or (file == TEXTS and report.start_s is None):
            continue
        fields, _ = items()[name]
        start_s, end = utc(fields["effectiveStart"][:16]), fields["effectiveEnd"]
        end_s = None if end == "PERM" else utc(end[:16])
        assert (report.start_s, report.end_s) == (start_s, end_s), name
        old = start_s + 30 * DAY_S <= now_s and "FLIGHT RESTRICTION" not in report.text  # E5271
        over = old or (end_s is not None and end_s <= now_s)
        assert selector.fate(report) is (Fate.EXPIRED if over else Fate.SENT), name
        checked += 1
    assert checked >= least


@pytest.mark.parametrize(("file", "least"), [(JSON, 590), (TEXTS, 550)])
def test_none_is_misplaced(file, least):
    """It reaches stations at the FAA's coordinates, and none beyond its centre."""
    checked, far = 0, LookAhead(FAR, SETTINGS)
    for name, report in named(file).items():
        if report.is_empty:
            continue
        points = corners(items()[name][1])
        assert not far.recipients(report), name
        if name == "DEN-02-261":  # a typing error puts it in Ohio, and its words near LIC
            points = [(39.4, -103.7)]
        if points:
            near = LookAhead([site(point) for point in points], SETTINGS)
            assert near.recipients(report) == near.everyone, name
            checked += 1
        if points and report.shapes and report.kind is ProductKind.NOTAM:
            assert great_circle_distance_nm(report.shapes[0].points[0], points[0]) < 50, name
    assert checked >= least


@pytest.mark.parametrize(("file", "count"), [(JSON, 13), (TEXTS, 12)])
def test_each_tfr_is_drawn_as_the_faa_draws_it(file, count):
    shapely = pytest.importorskip("shapely")
    tfrs = [x for x in named(file).values() if x.kind is ProductKind.TFR]
    _, products = in_force(tfrs, utc(NOW), SITES)
    assert (len(tfrs), sum(bool(x.shapes) for x in tfrs)) == (13, count)
    for report in (x for x in tfrs if x.shapes):
        (theirs,) = items()[report.name][1]
        (sent,) = shapes.outlines(message(products[f"wx/tfr/{report.name}/graphic"]).overlays)
        ours = shapely.Polygon([point[::-1] for point in sent.points])
        polygon = shapely.Polygon(theirs["coordinates"][0])
        assert ours.hausdorff_distance(polygon) < 0.005, report.name
        heights = theirs["heightInformation"]
        top_ft = int(heights["upperLevel"]) * (100 if heights["uomUpperLevel"] == "FL" else 1)
        assert 0 <= sent.top_ft - top_ft < 500
        assert sent.bottom_ft == int(heights["lowerLevel"])
        assert sent.agl == bool(re.search(rf"{top_ft} ?FT AGL", " ".join(report.text.split())))


def test_the_text_and_the_json_of_one_notam_are_one_report():
    from_json, both = named(JSON).values(), [*named(TEXTS).values(), *named(JSON).values()]
    assert (
        in_force(both, utc(NOW), SITES)[1].keys() >= in_force(from_json, utc(NOW), SITES)[1].keys()
    )
    selector, _ = in_force(both, utc(NOW), SITES)
    assert max(collections.Counter(x.name for x in selector.in_force).values()) == 1


def test_fisb_decode_reads_all_that_is_sent():
    """But for those of 29 February, which it cannot date."""
    reports = [report for report in named(JSON).values() if "240229" not in report.text]
    selector, products = in_force(reports, utc(NOW), SITES)
    decoded = [x for x in peers.fisb_decode(frames_of(products)) if x["type"] == "NOTAM"]
    numbers = {(x.get("accountable", "FDC"), x["number"]) for x in decoded}
    assert {f"{owner}-{number.replace('/', '-')}" for owner, number in numbers} == {
        report.name for report in selector.in_force
    }
