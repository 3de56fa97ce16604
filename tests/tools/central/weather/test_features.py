"""GeoJSON."""

import math

import pytest

from firmware.fisb.overlay import CANCELLED
from tests.tools.central.weather.support import (
    G_AIRMET,
    RING,
    SIGMET,
    TFR,
    collection,
    feature,
    message,
    outlines,
)


def test_an_exact_outline_outranks_the_one_in_the_text(rig):
    rig.drop(SIGMET)
    rig.drop(collection(feature({"rawAirSigmet": SIGMET, "altitudeHi1": None})), "a.json")
    (area,) = outlines(rig.one("/graphic"))
    assert {(round(lon), round(lat)) for lat, lon in area.points} == set(map(tuple, RING))
    assert (area.bottom_ft, area.top_ft) == (28_000, 35_000)


def test_an_area_sent_at_one_height_rises_from_the_ground_unless_it_is_a_freezing_level(
    rig,
):
    contour = {**G_AIRMET, "hazard": "FZLVL", "base": None, "top": None, "level": "080"}
    held = rig.drop(collection(feature({**G_AIRMET, "base": "SFC"}), feature(contour)), "a.json")
    heights_ft = {(x.bottom_ft, x.top_ft) for item in held.values() for x in outlines(item)}
    assert heights_ft == {(0, 39_000), (8000, 8000)}


def test_features_with_one_text_are_the_areas_of_one_report(rig):
    """E3195."""
    inner = feature({"text": TFR, "radius_nm": 10, "top_ft": 17_999}, "Point", [-90, 35])
    rig.drop(collection(inner, feature({"text": TFR, "bottom_ft": 500, "top_ft": 900})), "a.json")
    assert [(each.bottom_ft, each.top_ft) for each in outlines(rig.one("/graphic"))] == [
        (0, 18_000),
        (500, 900),
    ]


def test_an_outline_too_fine_to_send_is_thinned_outward(rig):
    shapely = pytest.importorskip("shapely")
    turns = [step * math.tau / 5000 for step in range(5000)]
    reach = [1 + 0.1 * math.sin(9 * turn) for turn in turns]
    ring = [
        [-90 + r * math.cos(t), 35 + r * math.sin(t)] for r, t in zip(reach, turns, strict=True)
    ]
    rig.drop(collection(feature({"text": TFR}, coordinates=[ring])), "a.json")
    (area,) = outlines(rig.one("/graphic"))
    sent, given = shapely.Polygon([point[::-1] for point in area.points]), shapely.Polygon(ring)
    assert sent.contains(given)
    assert sent.area < 1.03 * given.area


def test_a_new_cycle_of_g_airmets_cancels_the_last(rig):
    """E5284, E5286, E5276."""
    old = {**G_AIRMET, "issueTime": "2026-03-14T08:45Z", "forecast": 6}
    (before,) = rig.drop(collection(feature(old)), "old.json").values()
    outlook = {**G_AIRMET, "validTime": "2026-03-15T00:00Z", "forecast": 9}
    rig.drop(collection(feature(G_AIRMET), feature(outlook)), "new.json")
    (record,) = message(rig.one("/cancel")).overlays
    assert (record.number, record.status) == (before.report.number, CANCELLED)
    listed = rig.one("/graphic").report
    assert (listed.product_id, listed.text, listed.graphic) == (14, False, True)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (feature(G_AIRMET, coordinates=[[point[::-1] for point in [[-95, 35], *RING]]]), "longi"),
        (feature(G_AIRMET, coordinates=[RING[:2]]), "three distinct corners"),
        (feature(G_AIRMET, coordinates=[[["a", 1]]]), "expected"),
        (feature(G_AIRMET, coordinates=[[[math.nan, 1]]]), "not a longitude"),
        (feature({**G_AIRMET, "hazard": "FROGS"}), "hazard must be"),
        (feature({**G_AIRMET, "validTime": "soon"}), "not a time"),
        (feature({**G_AIRMET, "top": 1e400}), "out of range"),
        (feature({"href": "other.json"}), 'no "text"'),
        (7, "expected"),
    ],
    ids=range(9),
)
def test_a_bad_feature_is_named_and_skipped(rig, bad, cause):
    assert len(rig.drop(collection(bad, feature({"text": TFR})), "a.json")) == 2
    (warning,) = rig.warnings
    assert "a.json: feature 1: skipped: " in warning
    assert cause in warning
