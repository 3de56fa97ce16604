import math

import pytest
from msgspec.structs import replace

from firmware.bits import FieldError
from firmware.fisb import codec, shapes
from firmware.fisb.header import Time
from firmware.fisb.overlay import AIRPORT, CANCELLED, Element, Overlay, Parameter, Qualifier
from firmware.fisb.product import ReportId
from firmware.fisb.reassembly import Reassembler
from firmware.fisb.text_record import TextRecord
from firmware.fisb.vertices import (
    FineSurfaceEllipse,
    FineSurfaceVertex,
    Geometry,
    SurfaceEllipse,
    SurfaceVertex,
    Vertex,
)
from tests.firmware.fisb import peers
from tests.firmware.fisb.samples import DATED, twgo_frames

END = Time(month=3, day=14, hour=21, minute=0)
BASE = Overlay(number=4321, year=26, start=DATED, end=END)
STEP_DEG = 360 / 2**19


def ring(corners):
    angles = (2 * math.pi * corner / corners for corner in range(corners))
    return [(44 + math.sin(angle), -89 + 2 * math.cos(angle)) for angle in angles]


def text(words):
    return (TextRecord(number=4321, year=26, text=words + "\n"),)


def read(frames):
    reassembler = Reassembler()
    return [reassembler.add(frame) for frame in frames][-1]


def assert_near(lon_lats, points):
    assert len(lon_lats) == len(points)
    for (lon, lat), point in zip(lon_lats, points, strict=True):
        assert (lat, lon) == pytest.approx(point, abs=STEP_DEG)


@pytest.mark.parametrize(
    ("product_id", "kind", "words"),
    [
        (8, "NOTAM", "NOTAM-TFR 6/4321 141520Z WI..AIRSHOW." + " NO FLYING." * 90),
        (11, "AIRMET", "AIRMET KCHI 141520 CHIT WA 141520\nMOD TURB BTN 030 AND FL180."),
        (12, "SIGMET", "SIGMET KKCI 141520 SIGMET NOVEMBER 1 VALID UNTIL 142100"),
        (15, "CWA", "CWA KZAU 141520 ZAU1 CWA 141520\nAREA OF TS."),
        (
            16,
            "NOTAM",
            "NOTAM-TRA KZAU.03/321 141520Z !SUAC 03/321 ZAU AIRSPACE R6903 ACT "
            "3000FT-FL180 2603141520-2603142100",
        ),
        (
            17,
            "NOTAM",
            "NOTAM-TMOA KZAU.03/321 141520Z !SUAC 03/321 ZAU AIRSPACE VOLK MOA ACT "
            "3000FT-FL180 2603141520-2603142100",
        ),
    ],
)
def test_fisb_decode_pairs_a_report_with_its_area(product_id, kind, words):
    """E253, E5252, E5257, E5266, E5289."""
    area = shapes.polygon(BASE, ring(5), 3000, 17_999)
    frames = twgo_frames(product_id, overlays=area) + twgo_frames(product_id, texts=text(words))
    (report,) = peers.fisb_decode(frames)
    (geometry,) = report["geometry"]
    assert report["type"] == kind
    assert report["contents"].strip() in words
    assert report["contents"].strip().endswith(words[-20:])
    assert (geometry["type"], geometry["altitudes"]) == ("POLYGON", [18_000, "MSL", 3000, "MSL"])
    assert_near(geometry["coordinates"], [*ring(5), ring(5)[0]])


def test_fisb_decode_reads_special_use_airspace():
    """E3197."""
    words = "SUA 141520 5707541|24145|W|R|6903|2603141520|2603142100|030|180|A|Y||||"
    (report,) = peers.fisb_decode(twgo_frames(13, texts=text(words)))
    assert (report["type"], report["airspace_name"], report["high_altitude"]) == (
        "SUA",
        "6903",
        18_000,
    )


def test_fisb_decode_reads_long_g_airmets_with_their_causes():
    """E5285. A record holds 64 vertices, so these close a ring on each side of that."""
    base = replace(BASE, element=Element.IFR, qualifiers=Qualifier.FOG | Qualifier.SMOKE)
    counts = [3, 31, 32, 62, 63, 64, 126, 200]
    areas = [shapes.polygon(base, ring(count), 0, 1000, agl=True) for count in counts]
    line = shapes.polyline(replace(BASE, element=Element.FREEZING_LEVEL), ring(150), 8000)
    messages = [twgo_frames(14, overlays=overlays) for overlays in [*areas, line]]
    *theirs, their_line = peers.fisb_decode([frame for frames in messages for frame in frames])
    for count, frames, report in zip(counts, messages[:-1], theirs, strict=True):
        (geometry,) = report["geometry"]
        assert (geometry["element"], geometry["conditions"]) == ("IFR", ["SMOKE", "FOG"])
        assert geometry["altitudes"] == [1000, "AGL", 0, "AGL"]
        assert_near(geometry["coordinates"], [*ring(count), ring(count)[0]])
        (ours,) = shapes.outlines(read(frames).overlays)
        assert (ours.bottom_ft, ours.top_ft, ours.agl, ours.is_area) == (0, 1000, True, True)
        assert_near(geometry["coordinates"], ours.points)
    assert_near(their_line["geometry"][0]["coordinates"], ring(150))


def test_fisb_decode_reads_circles_points_and_the_optional_fields():
    """E5308."""
    circle = shapes.circle(BASE, (43.98, -88.56), 2.9, 0, 17_999)
    point = Overlay(
        number=12_021,
        year=26,
        record_id=16,
        label="KOSH",
        object_type=AIRPORT,
        parameter=Parameter(kind=6, value=35),
        end=Time(day=2, hour=3, minute=4),
        end_year_offset=2,
        geometry=Geometry.POINT_AGL,
        vertices=(Vertex(lat=13.48, lon=144.8, altitude_ft=300),),
    )
    frames = twgo_frames(location="OSH", overlays=(circle, point))
    contents = peers.fisb_decode_frames(frames, level=0)[0]["contents"]
    first, second = contents["records"]
    assert (contents["location"], contents["record_reference_point"]) == ("OSH", 0)
    prism = [-88.56, 43.98, -88.56, 43.98, 0, 18_000, 3, 3, 0]
    assert first["vertex_list"] == [pytest.approx(prism, abs=2 * STEP_DEG)]
    assert second["vertex_list"] == [pytest.approx([144.8, 13.48, 300], abs=STEP_DEG)]
    names = "object_label overlay_record_id stop_day stop_minute record_applicability_end_year"
    assert [second[name] for name in names.split()] == ["KOSH", 16, 2, 4, 2]
    outline, _ = shapes.outlines(read(frames).overlays)
    assert max(lat for lat, _ in outline.points) == pytest.approx(43.98 + 3 / 60, abs=0.002)


def test_fisb_decode_takes_cancellations():
    cancel = (TextRecord(number=4321, year=26, active=False),)
    frames = [twgo_frames(product_id, texts=cancel)[0] for product_id in (8, 11, 12, 15)]
    assert {len(frame) for frame in frames} == {16}  # SRT-047 §D.1.2.1.6
    frames += twgo_frames(14, overlays=(Overlay(number=4321, year=26, status=CANCELLED),))
    assert [each["product_id"] for each in peers.fisb_decode_frames(frames)] == [8, 11, 12, 15, 14]
    notam, airmet, *others = (report["type"] for report in peers.fisb_decode(frames))
    assert airmet.startswith("CANCEL_")  # it calls a cancellation of product 11 a CWA's
    assert [notam, *others] == ["CANCEL_NOTAM", "CANCEL_SIGMET", "CANCEL_CWA", "CANCEL_G_AIRMET"]


@pytest.mark.parametrize(
    ("geometry", "vertex", "bits"),
    [
        (1, SurfaceVertex(x_m=-10_240, y_m=5), "000000000000 100000000001"),
        (2, FineSurfaceVertex(x_m=10_238.75, y_m=0, height_m=-2), f"{'1' * 14} 1{'0' * 13} 0001"),
        (
            5,
            SurfaceEllipse(x_m=0, y_m=-5, x_radius_m=1275, y_radius_m=5, rotation_deg=179),
            "100000000000 011111111111 11111111 00000001 10110011",
        ),
        (
            6,
            FineSurfaceEllipse(
                x_m=0, y_m=0, bottom_m=-5, top_m=40, x_radius_m=1278.75, y_radius_m=1.25
            ),
            f"1{'0' * 13} 1{'0' * 13} 0000 1111 1111111111 0000000001 00000000",
        ),
        (10, Vertex(lon=-90, lat=-45, altitude_ft=100), f"11{'0' * 17} 111{'0' * 16} 0000000001"),
    ],
)
def test_geometries_that_no_peer_reads_follow_table_6_22(geometry, vertex, bits):
    overlay = replace(BASE, geometry=Geometry(geometry), vertices=(vertex,))
    (frame,) = twgo_frames(overlays=(overlay,))
    bits = bits.replace(" ", "")
    assert frame.endswith(int(bits, 2).to_bytes(len(bits) // 8))
    assert codec.decode(frame).overlays == (overlay,)


def test_coordinates_round_toward_zero():
    sent = Vertex.from_bytes(Vertex(lon=-1.9 * STEP_DEG, lat=1.9 * STEP_DEG).to_bytes())
    assert (sent.lon, sent.lat) == (-STEP_DEG, STEP_DEG)


@pytest.mark.parametrize("lons", [(-90, -89), (179.5, -179.5)])
def test_a_ring_is_sent_anticlockwise_however_it_came(lons):
    west, east = lons
    corners = [(40, west), (40, east), (41, east)]
    one_way = shapes.polygon(BASE, corners, 0, 0)
    assert shapes.polygon(BASE, [corners[0], *corners[::-1]], 0, 0) == one_way
    assert_near([(v.lon, v.lat) for v in one_way[0].vertices], [*corners, corners[0]])


def test_a_frame_names_its_report():
    first, second = twgo_frames(12, texts=text("X" * 600))
    (graphic,) = twgo_frames(12, overlays=shapes.polygon(BASE, ring(4), 0, 100))
    report = ReportId(product_id=12, number=4321, year=26)
    assert (codec.report_ids(first), codec.report_ids(second)) == ((report,), ())
    assert codec.report_ids(graphic) == (replace(report, text=False, graphic=True),)


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: twgo_frames(), "either text records or overlay"),
        (lambda: twgo_frames(413, texts=text("A")), "not text with graphic"),
        (lambda: twgo_frames(texts=text("A") * 16), "holds 15 records"),
        (lambda: twgo_frames(texts=text("A"), location="KOSHX"), "longer than 4"),
        (lambda: twgo_frames(file_id=None, texts=text("A" * 600)), "a file id"),
        (lambda: replace(BASE, number=16_384).to_bytes(), "number cannot be"),
        (lambda: replace(BASE, end=Time(hour=1, minute=2)).to_bytes(), "the same fields"),
        (lambda: replace(BASE, geometry=Geometry.POINT_AGL).to_bytes(), "0 vertices"),
        (lambda: shapes.polygon(BASE, [(1, 2), (1, 2.00001), (3, 4)], 0, 0), "three distinct"),
        (lambda: shapes.polygon(BASE, [(91, 0), *ring(3)], 0, 0), "lat cannot be"),
        (lambda: shapes.circle(BASE, (1, 2), 103, 0, 0).to_bytes(), "radius_nm cannot be"),
        (lambda: shapes.circle(BASE, (1, 2), 1, 0, math.inf), "cannot be inf"),
    ],
)
def test_what_cannot_be_sent_is_refused(make, complaint):
    with pytest.raises(FieldError, match=complaint):
        make()
