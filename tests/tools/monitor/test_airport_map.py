import gzip
import json
from pathlib import Path

import pytest

from station.common.errors import InputError
from tools.monitor import airport_map
from tools.monitor.airport_map import read_airport_map

SAMPLE = Path(__file__).with_name("airport.geojson")


def test_features_have_their_kind_and_label_and_latitude_first():
    shapes = read_airport_map(SAMPLE)
    assert [(each.kind, each.form, each.label, each.width_m) for each in shapes[::2]] == [
        ("runway", "line", "36/18", 45),
        ("taxiway", "line", "A", None),
        ("apron", "area", "", None),
    ]
    assert shapes[0].paths == [[(35.0324, -89.9807), (35.0524, -89.9807)]]
    assert (shapes[-1].kind, shapes[-1].label) == ("building", "Aérogare")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_map_reads_the_same_however_it_was_saved(tmp_path, encoding):
    text = SAMPLE.read_text("utf-8").replace("\n", "\r\n")
    (tmp_path / "map").write_bytes(gzip.compress(text.encode(encoding)))
    assert read_airport_map(tmp_path / "map") == read_airport_map(SAMPLE)


def test_a_map_may_be_in_windows_1252(tmp_path):
    (tmp_path / "map").write_text(SAMPLE.read_text("utf-8"), "cp1252")
    assert read_airport_map(tmp_path / "map") == read_airport_map(SAMPLE)


def test_collections_multiples_heights_and_empty_features_are_read(tmp_path):
    points = {"type": "MultiPoint", "coordinates": [[1, 2, 300], [3, 4]]}
    geometries = [{"type": "GeometryCollection", "geometries": [points]}, None]
    features = [{"type": "Feature", "properties": None, "geometry": each} for each in geometries]
    (tmp_path / "map").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    assert [each.paths for each in read_airport_map(tmp_path / "map")] == [[[(2, 1)]], [[(4, 3)]]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"type":\n oops', "line 2, column 2: is not JSON"),
        ("[]", "is not GeoJSON"),
        ('{"type": "Topology"}', "'Topology' is not a type of GeoJSON"),
        ('{"type": "FeatureCollection", "features": []}', "holds nothing to draw"),
        ('{"type": "Polygon", "coordinates": [[1, 2]]}', "not nested as its type needs"),
        ('{"type": "Point", "coordinates": [NaN, 2]}', "is not a longitude and a latitude"),
        ('{"type": "Point", "coordinates": ["1", "2"]}', "a position needs two numbers"),
        (
            SAMPLE.read_text("utf-8").replace("[-89.9867, 35.0484]", "[37.6, -122.4]"),
            r"features\[1\].geometry: \[37.6, -122.4\] is not a longitude and a latitude",
        ),
        ("[" * 100_000, "is nested too deeply"),
    ],
    ids=lambda text: text[:24],
)
def test_a_bad_map_is_refused_with_the_place_and_the_cause(tmp_path, text, cause):
    (tmp_path / "map").write_text(text, "utf-8")
    with pytest.raises(InputError, match=f"map: .*{cause}"):
        read_airport_map(tmp_path / "map")


@pytest.mark.parametrize("limit", ["MAX_POINTS", "MAX_CHARACTERS"])
def test_a_map_has_a_limit(monkeypatch, limit):
    monkeypatch.setattr(airport_map, limit, 20)
    with pytest.raises(InputError, match="has over 20"):
        read_airport_map(SAMPLE)
