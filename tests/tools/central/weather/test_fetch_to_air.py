"""From a server on loopback, through the fetcher and a central, to a station's bursts."""

import asyncio
import json
import logging
import os
import time

import pytest

from firmware.fisb import codec
from firmware.uat.uplink import Uplink
from tests.support import skymast
from tests.tools.central.chain import CENTRAL_TOML, Chain
from tests.tools.central.weather.rasters import grib, mesh, storm
from tests.tools.central.weather.support import METAR, NOW, PLACES, SIGMET, TAF
from tools.central.config import load_config
from tools.central.weather.fetch import client, process
from tools.central.weather.fetch.fetcher import fetchers
from tools.central.weather.fetch.settings import FetchSettings

pytestmark = pytest.mark.slow

FAULTS = (429, 500, "html", "half a file", "cut off", "empty", "hang up", "silence")
TITLES = ("METAR", "TAF", "SIGMET / CONVECTIVE SIGMET", "TFR NOTAM", "NEXRAD IMAGERY")


def weather_toml(services, *feeds):
    skip = sorted({feed.name for feed in FetchSettings(public=True).chosen()} - set(feeds))
    addresses = "".join(f'addresses.{name} = "{url}"\n' for name, url in services.addresses.items())
    return (
        '[weather]\nfolder = "weather"\nnexrad_timeout_min = 20\n[weather.fetch]\npublic = true\n'
        f"skip = {json.dumps(skip)}\nevery_s.taf = 60\n{addresses}"
    )


def on_the_15th(text):
    for old, new in [("1414/1512", "1514/1612"), ("1420/1424", "1520/1524"), ("1502/", "1602/")]:
        text = text.replace(old, new)
    return text.replace("/1506", "/1606").replace(" 141", " 151").replace("FM14", "FM15")


def heard(chain, seconds):
    """The APDUs and the Current Report Lists of the next few seconds."""
    start = len(chain.rig.aired)
    bursts = [each for each in chain.run(seconds).rig.aired[start:] if each.is_uplink]
    frames = [frame for each in bursts for frame in Uplink.from_bytes(each.payload).frames]
    apdus = [codec.decode(each.data) for each in frames if each.frame_type == 0]
    return apdus, [each for each in frames if each.frame_type == 14]


def test_feeds_reach_the_air_and_outlast_every_failure_under_a_notice(
    tmp_path, services, grids_in_process, monkeypatch
):
    services.serve_reports(on_the_15th)
    services.serve_tfrs("5/1234", year=2025)
    x, y, lat, lon = mesh(step=0.05, half=20)
    radar = grib(storm(lat, lon), x, y, (209, 10, 0), centre=161, time="2025-06-15T15:04:00Z")
    services.serve_mosaic("MergedReflectivityQCComposite_00.50", "20250615-150400", radar)
    feeds = ("stations", "navaids", "metar", "taf", "sigmet", "tfr", "nexrad")
    chain = Chain(tmp_path, weather_toml(services, *feeds))

    def fetch():
        made = fetchers(chain.config.weather, lambda: chain.rig.now_s, lambda _: None)
        return {each.good for fetcher in made for each in fetcher.fetch(only_due=False)}

    assert fetch() == {True}
    deadline = time.monotonic() + 20
    while not any("nexrad" in name for name in chain.weather.poll()["MEM01"].products):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    apdus, lists = heard(chain, 30)
    for words in ("METAR KAAA", "TAF.AMD KAAA", "SIGMET NOVEMBER 2", "FLIGHT RESTRICTIONS"):
        assert words in repr(apdus)
    assert 63 in {each.product_id for each in apdus}
    assert (len(lists) >= 2, "OUTAGE" in repr(apdus)) == (True, False)

    held = dict(chain.held)
    for services.fault in FAULTS:
        with monkeypatch.context() as patch:
            patch.setattr(client, "SILENCE_S", 0.05 if services.fault == "silence" else 20)
            assert fetch() == {False}, services.fault
        chain.run(2)
    chain.run(180 + 20 - 30 - 2 * len(FAULTS))
    apdus, lists = heard(chain, 10)
    assert (chain.held, lists) == (held, [])
    for title in TITLES:
        assert f"ALL {title} PRODUCT UNAVAILABLE" in repr(apdus)

    services.fault = None
    assert fetch() == {True}
    chain.run(6)
    assert "OUTAGE" not in repr(heard(chain, 10)[0])


def test_the_command_fetches_once_and_says_what_failed(tmp_path, services):
    config = tmp_path / "central.toml"
    config.write_text(f'{CENTRAL_TOML}[weather]\nfolder = "weather"\n')
    result = skymast("central", "fetch", "--config", config)
    assert (result.returncode, "no feed is turned on" in result.stderr) == (2, True)
    services.serve_tfrs("6/1234")
    config.write_text(CENTRAL_TOML + weather_toml(services, "tfr", "metar"))
    result = skymast("central", "fetch", "--config", config)
    assert (result.returncode, sorted(result.stdout.splitlines())) == (
        1,
        ["metar: failed: the server answered 404 Not Found", "tfr: fetched"],
    )
    assert (tmp_path / "weather/fetched/tfr/detail_6_1234.xml").exists()


def test_the_running_central_fetches_in_a_child_that_follows_its_settings(
    tmp_path, services, caplog, monkeypatch
):
    caplog.set_level(logging.INFO)
    monkeypatch.setattr(process, "_CHECK_S", 0.02)
    services.serve_tfrs()
    current = []

    async def run():
        task = asyncio.create_task(process.keep_fetching(lambda: current[-1]))
        for feed, line in (("tfr", "feed tfr: fetched"), ("cwa", "feed cwa: the server answered")):
            (tmp_path / "central.toml").write_text(CENTRAL_TOML + weather_toml(services, feed))
            current.append(load_config(tmp_path / "central.toml").weather)
            while line not in caplog.text:
                await asyncio.sleep(0.02)
        task.cancel()
        await asyncio.wait([task])

    asyncio.run(asyncio.wait_for(run(), 28))
    assert len(services.requests) == 2


def test_check_accounts_for_every_report(tmp_path):
    (folder := tmp_path / "weather").mkdir()
    metars = [METAR, METAR, METAR.replace("1453Z", "1353Z"), METAR.replace("1453Z", "1493Z")]
    metars += [METAR.replace("KAAA", "KFAR"), METAR.replace("KAAA 1414", "KBBB 1409")]
    files = {
        "places.csv": f"{PLACES}KFAR,small_airport,47,-97\n",
        "reports.txt": "".join([*metars, TAF, SIGMET]),
        "cwa.json": "[]",
        "tfr.json": '{"features": [',
    }
    for name, text in files.items():
        (folder / name).write_text(text)
        os.utime(folder / name, (NOW - 60, NOW - 60))
    (tmp_path / "central.toml").write_text(f'{CENTRAL_TOML}[weather]\nfolder = "weather"\n')
    result = skymast("central", "check", "--config", tmp_path / "central.toml", "--at", int(NOW))
    lines = [line for line in result.stdout.splitlines() if not line.startswith("warning")]
    assert lines[:4] == [
        "cwa.json: says that there are none",
        "places.csv: 7 records: 7 places",
        "reports.txt: 8 records: 3 sent, 1 superseded, 1 expired, 1 out of range, 1 duplicate,"
        " 1 refused",
        "  1 refused: ... is not a time of day",
    ]
    assert lines[4].startswith("tfr.json: refused: line 1")
    assert lines[5].startswith("tfr would have an outage notice: tfr.json: ")
    assert (result.returncode, len(lines)) == (0, 7)
