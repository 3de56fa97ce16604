import json

import pytest

from station.common.errors import InputError
from tests.tools.central.traffic.sky import Sky, airspace, box, circle, client, feature, radar, site
from tools.central.traffic.volumes import read_volumes


def polygon(*corners):
    return {"type": "Polygon", "coordinates": [[*corners, corners[0]]]}


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (circle("danger", 2), "features[1].properties.kind: expected one of"),
        (circle("surface", 2), "elevation_ft: is needed"),
        (circle("service", 2, floor_ft=900, ceiling_ft=800), "floor_ft: is not below"),
        (circle("non_broadcast", 1, name="a", paired_with=["b"]), "region is named 'b'"),
        (circle("service", 2, FLOR_FT=9), "properties.FLOR_FT: did you mean floor_ft?"),
        (circle("service", 2, maxAltitude=9), "did you mean ceiling_ft?"),
        (circle("service", 2, bottom_m=9), "did you mean floor_ft?"),
        (circle("service", 2, top_ft=9, ceiling_ft=8), "ceiling_ft is given twice"),
        (circle("service", 2, ceiling=9), "did you mean ceiling_ft?"),
        (circle("service", None), "features[1]: expected a Polygon"),
        (feature("service", polygon([0, 0], [1, 1], [1, 0], [0, 1])), "Self-intersection"),
        (feature("service", polygon([35, -91], [36, -91], [36, -92])), "longitude and latitude"),
        (feature("service", {"type": "Polygon", "coordinates": "x"}), "is not GeoJSON"),
        (feature("service", {"type": "Polygon", "coordinates": []}), "features[1]"),
        (feature("service", None), "features[1].geometry"),
    ],
)
def test_a_bad_volume_is_named(tmp_path, bad, cause):
    with pytest.raises(InputError, match=r"volumes\.geojson: ") as caught:
        airspace(tmp_path, circle("service", 9), bad)
    assert cause in str(caught.value)


@pytest.mark.parametrize("text", ["", "{", "[" * 100_000, "[]", "9" * 5000])
def test_what_is_not_geojson_is_refused(tmp_path, text):
    (tmp_path / "v").write_text(text)
    with pytest.raises(InputError):
        read_volumes(tmp_path / "v")


def test_a_lone_feature_from_a_map_editor_reads_like_a_clean_one(tmp_path):
    clean = box("suppress_inside", 0, 0, 1, 1)
    saved = json.loads(json.dumps(clean))
    saved["properties"] |= {"fill": "#555555", "floor_ft": None, "enabled": None}
    saved["geometry"]["coordinates"] = [[[*xy, 0] for xy in clean["geometry"]["coordinates"][0]]]
    (tmp_path / "a").write_text(json.dumps({"features": [clean]}))
    (tmp_path / "b").write_text(json.dumps(saved, indent=2), "utf-16", newline="\r\n")
    assert read_volumes(tmp_path / "a") == read_volumes(tmp_path / "b")


def test_a_circle_reaches_across_the_antimeridian(tmp_path):
    centre = {"type": "Point", "coordinates": [179.99, 52]}
    volumes = airspace(tmp_path, feature("suppress_inside", centre, radius_nm=3))
    sky = Sky(volumes, [site(latitude=52, longitude=180)])
    targets = (radar(address=1, lat=52, lon=-179.97), radar(address=2, lat=52, lon=-179.9))
    sky.second(client("uat", lat=52, lon=179.8), *targets)
    assert [item.address for _, item in sky.tracks] == [2]
