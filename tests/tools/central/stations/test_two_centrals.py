"""Two centrals that feed one station at once, and one that stops supplying weather."""

import json
import os

import pytest
from msgspec.structs import replace

from tests.rig import START_S, Rig
from tests.tools.central.chain import LATITUDE, LONGITUDE, Chain
from tools.central.core import airspace_of

pytestmark = pytest.mark.slow

WEATHER = '[weather]\nfolder = "weather"\nexpected = ["tfr"]\n'


def write_tfrs(folder, *numbers, at_s=START_S - 10):
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [LONGITUDE, LATITUDE]},
            "properties": {
                "radius_nm": 3,
                "text": f"!FDC 0/{number} ZME TEMPORARY FLIGHT RESTRICTIONS 2001010000-PERM",
            },
        }
        for number in numbers
    ]
    (folder / "weather").mkdir(parents=True, exist_ok=True)
    path = folder / "weather/tfr.json"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    os.utime(path, (at_s, at_s))


def held(rig):
    return {each.report.number for each in rig.loop.scheduler.carousel.products() if each.report}


def two_centrals(folder, first, second):
    rig = Rig()
    write_tfrs(folder / "a", *first)
    write_tfrs(folder / "b", *second)
    a = Chain(folder / "a", WEATHER, rig).run(8)
    b = Chain(folder / "b", WEATHER, rig)
    b.held = a.held
    return a, b


def run(a, b, seconds):
    """Yields five times a second."""
    for _ in range(5 * seconds):
        a.run(0.1), b.run(0.1)
        yield held(a.rig)


@pytest.mark.parametrize("stale", [[1001], [1001, 1000]], ids=["one fewer", "as many"])
def test_a_tfr_that_a_central_with_older_files_cancels_is_soon_put_back(tmp_path, stale):
    a, b = two_centrals(tmp_path, [1001, 1002], stale)
    missing_s = sum(1002 not in each for each in run(a, b, 100)) / 5
    assert 0 < missing_s < 10
    assert "another central has cancelled wx/tfr/" in a.central.sessions["MEM01"].fault


def test_centrals_that_agree_withdraw_a_tfr_with_no_warning(tmp_path):
    a, b = two_centrals(tmp_path, [1001, 1002], [1001, 1002])
    assert list(run(a, b, 65))[-1] == {1001, 1002}
    for name in "ab":
        write_tfrs(tmp_path / name, 1001, at_s=a.rig.now_s)
    assert list(run(a, b, 20))[-1] == {1001}
    assert [each.central.sessions["MEM01"].fault for each in (a, b)] == [None, None]


def test_a_central_whose_weather_is_removed_sends_no_more_of_it(tmp_path):
    write_tfrs(tmp_path, 1001)
    chain = Chain(tmp_path, WEATHER).run(8)
    chain.weather, config = None, replace(chain.config, weather=None)
    chain.central.configure(config, airspace_of(config))
    chain.held.clear()  # the station has lost its store
    chain.requests.clear()
    chain.central.connected("MEM01")
    assert {each["type"] for each in chain.run(2).requests} == {"assurance", "tracks"}
