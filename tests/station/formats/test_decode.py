import json
import subprocess
import sys

import pytest

from tests.firmware.fisb.peers import uplink_log
from tests.firmware.fisb.samples import CAPTURES, captured
from tests.support import skymast


def shown(frames):
    result = skymast("decode", "-", input=uplink_log(frames))
    assert result.returncode == 0
    return [json.loads(line)["frames"][0] for line in result.stdout.splitlines()]


@pytest.fixture(scope="module")
def fielded():
    frames = captured(CAPTURES[0])
    return shown([frame for index, frame in enumerate(frames) if not index % 9 or frame[1] & 2])


@pytest.mark.slow
def test_each_product_shows_its_content(fielded):
    contents = {"reports", "texts", "overlays", "levels", "severity", "empty_blocks", "segment"}
    assert len({frame["product_id"] for frame in fielded}) == 14
    assert all(contents & set(frame) and "error" not in frame for frame in fielded)
    # As dump978's uat2text shows it:
    assert fielded[0]["reports"] == ["METAR KCEY 300835Z AUTO 29004KT 10SM 04/03 A3014 RMK AO1=\n"]
    assert fielded[0]["product_time"] == {"hour": 8, "minute": 35}


@pytest.mark.slow
def test_the_last_segment_shows_the_whole_report(fielded):
    *early, last = [frame for frame in fielded if "segment" in frame][:3]
    assert not any("texts" in frame for frame in early)
    text = last["texts"][0]["text"]
    assert (text[:16], text[-8:], len(text)) == ("NOTAM-TFR 0/5116", "(INCMPL)", 1500)


@pytest.mark.slow
def test_a_g_airmet_names_its_hazard(fielded):
    overlays = [each for frame in fielded for each in frame.get("overlays", [])]
    assert {"turbulence", "icing", "freezing_level"} <= {each.get("hazard") for each in overlays}


@pytest.mark.slow
def test_a_block_shows_as_a_small_map_and_a_damaged_one_as_an_error():
    example = "00fc000084a570308950111a53120930110a23451b0a0918090a1b0c1d0607061d041b0a0108"
    good, bad = shown([bytes.fromhex(example), bytes.fromhex(example[:-2])])
    # GDL 90 §5.1.4
    assert (good["block"]["west"], good["block"]["east"]) == (-123.2, -122.4)
    assert good["levels"][3] == "01122333344555567655554333322100"
    assert (bad["product_id"], bad["data"]) == (63, example[:-2])
    assert bad["error"] == "a block's runs cover 126 bins, not 128"


@pytest.mark.slow
def test_the_station_starts_without_the_codecs():
    script = "import sys, station.commands.decode, firmware.schedule.outage; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "firmware.fisb.apdu" in modules
    assert not {"firmware.fisb.codec", "firmware.fisb.overlay", "firmware.fisb.raster"} & {*modules}
