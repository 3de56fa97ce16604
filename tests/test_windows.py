"""The commands that a field tech runs on a laptop, with Windows simulated (tests/as_windows.py)."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from firmware.uat.uplink import Uplink, UplinkHeader
from station.cli import main
from tests.station.backhaul.rig import Station, settings
from tests.station.firstboot.cards import SITE

HEADER = UplinkHeader(lat=35, lon=-90, slot=4, site_id=12)

# One process runs them all, since starting Python costs more than the commands do.
SCRIPT = """
import json, sys
from tests.as_windows import hide_posix
hide_posix()
from click.testing import CliRunner
from station.cli import main
from tools.init.command import init
results = {each: CliRunner().invoke(main, each.split()) for each in sys.argv[1:]}
results["init"] = CliRunner().invoke(init, "mine --name Home --at 35,-90".split())
print(json.dumps({
    name: [each.exit_code, each.output + repr(each.exception) * (each.exit_code == 1)]
    for name, each in results.items()
}))
"""


@pytest.mark.slow
def test_a_techs_commands_work_and_the_stations_own_say_that_they_need_linux(tmp_path):
    (tmp_path / "site.toml").write_text(SITE)
    (tmp_path / "uat.log").write_text(f"+{Uplink(HEADER, ()).to_bytes().hex()};\n")
    (tmp_path / "cancel.json").write_text('{"type": "cancel", "ids": ["a"]}')
    station = Station(settings())
    station.run(station.link.start())
    working = [
        "--help",
        "pki init",
        "pki issue central east",
        "pki issue central east --force",
        "provision --config site.toml --board rpi4 --pki pki --new-ssh-key id --make-kit kit.zip",
        "provision --kit kit.zip --out card",
        "config check --config card/station.toml",
        "verify uat.log",
        f"push cancel.json --to {station.address}",
    ]
    refused = [f"{name} --config site.toml" for name in ("run", "status", "doctor", "mode")]
    try:
        done = subprocess.run(
            [sys.executable, "-c", SCRIPT, *working, *refused],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])},
            stdout=subprocess.PIPE,
            check=True,
        )
    finally:
        station.close()
    results = json.loads(done.stdout)
    assert {name: results[name] for name in [*working, "init"] if results[name][0]} == {}
    for name in refused:
        line = f"skymast: {name.split()[0]} needs Linux; run it on the station, or under WSL\n"
        assert results[name] == [2, line]


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish"])
def test_a_shell_can_complete_a_command(shell):
    asked = {"_SKYMAST_COMPLETE": f"{shell}_complete", "COMP_WORDS": "skymast pki upd"}
    asked["COMP_CWORD"] = "upd" if shell == "fish" else "2"
    assert "update-key" in CliRunner().invoke(main, env=asked, prog_name="skymast").output
