"""What a whole station makes of a B200's delay."""

import asyncio
from contextlib import AsyncExitStack

import pytest

from firmware.link import Link
from firmware.maintenance.records import Level
from firmware.units import SECOND
from station.config import load_config
from station.runtime.housekeeping import Housekeeping
from station.runtime.wiring import Components
from tests.firmware.timing.rig import Rig

SITE = """
[station]
name = "MEM01"
latitude = 35.0424
longitude = -89.9767
site_id = 12
state_dir = "state"
[uat]
channels = [4, 12, 20]
[gnss]
driver = "serial"
device = "{folder}/no-receiver"
[radio.sdr.uat]
device = "driver=loopback"
[radio]
driver = "sdr"
power_dbm = 30
"""
LICENCE = 'licence = "WX2TST"\n'
ES_DISABLED = 'sdr.1090.device = "driver=loopback,serial=b"\n[1090]\nenabled = false\n'


@pytest.mark.slow
@pytest.mark.parametrize(
    ("more", "used_ns", "level"),
    [
        (LICENCE, 12_810, Level.ALERT),
        (LICENCE + "[time]\nes_delay_ns = 11_000", 12_810, Level.ALERT),
        (LICENCE + "[time]\nuat_delay_ns = 13_000", 13_000, Level.NORMAL),
        (LICENCE + "[time]\nuat_delay_ns = 0", 0, Level.NORMAL),
        (LICENCE + ES_DISABLED + "[time]\nuat_delay_ns = 13_000", 13_000, Level.NORMAL),
        ("cabled_test = true", 12_810, None),
    ],
    ids=["unset", "only the other link's", "measured", "declared as 0", "1090 off", "cabled test"],
)
def test_the_known_delay_is_used_under_an_alert_until_one_is_set(
    bench, tmp_path, more, used_ns, level
):
    (path := tmp_path / "station.toml").write_text(SITE.format(folder=tmp_path) + more)

    async def start():
        async with AsyncExitStack() as stack:
            components = Components(path, load_config(path), stack, print)
            readings = Housekeeping(components, print)._readings(components.link.health())
            return components.runner, {r.parameter.name: r.parameter.level for r in readings}

    runner, levels = asyncio.run(start())
    assert levels.get("delay") is level
    pulses = Rig(hz=runner.radio.counter_hz)
    pulses.timekeeper = runner.loop.timekeeper
    tick_ns = SECOND / pulses.hz
    assert pulses.play(20).error_ns(Link.UAT) == pytest.approx(-used_ns, abs=tick_ns + 1)
