import json
import re
import subprocess
import sys
import zipfile

import pytest

from station.backhaul.wire import read_sequence
from tests.station.test_schema import fits
from tests.support import CHECKOUT, skymast


@pytest.mark.slow
def test_the_demo_puts_traffic_and_weather_on_the_air_and_its_recording_replays(tmp_path):
    result = skymast("demo", "--seconds", 6, "--out", tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    assert "METAR KMEM" in result.stdout
    assert "Latency from central to air: median" in result.stdout
    assert str(tmp_path / "bursts.jsonl") in result.stdout
    assert re.search(r"[1-9]\d* by ADS-B, [1-9]\d* by ADS-R, [1-9]\d* by TIS-B", result.stdout)

    status = json.loads((tmp_path / "summary.json").read_text())["status"]
    assert not status["fisb"].get("unavailable")
    assert "OUTAGE" not in skymast("decode", tmp_path / "bursts.jsonl").stdout

    with (tmp_path / "central.cbor").open("rb") as file:
        messages = {message["type"]: message for message in read_sequence(file)}
    for kind, key in (("tracks", "tracks"), ("fisb", "products"), ("service_status", "clients")):
        assert fits("from-central", messages[kind])
        assert not fits("from-central", messages[kind] | {key: [{}]})

    *_, verify, command = result.stdout.splitlines()
    judged = skymast(*verify.split()[1:], cwd=tmp_path)
    assert judged.returncode == 0, judged.stdout
    assert skymast(*command.split()[1:-1], cwd=tmp_path).returncode == 0
    for folder in (tmp_path, tmp_path / "again"):
        bursts = map(json.loads, (folder / "bursts.jsonl").read_text().splitlines())
        assert {burst["service"] for burst in bursts} == {"fisb", "tisb", "adsr", "service_status"}

    again = skymast("demo", "--out", tmp_path)
    assert (again.returncode, "not empty" in again.stderr) == (2, True)


@pytest.mark.slow
def test_a_wheel_holds_every_file_but_the_development_tools(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=CHECKOUT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        held = set(wheel.namelist())
    wanted = {
        str(path.relative_to(CHECKOUT))
        for package in ("board", "drivers", "firmware", "station", "tools")
        for path in (CHECKOUT / package).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    folders = tuple(
        f"tools/{name}/" for name in ("bench", "fuzz", "imagetest", "manual", "traceability")
    )
    assert wanted - held == {name for name in wanted if name.startswith(folders)}
