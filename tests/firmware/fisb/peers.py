"""FIS-B as other people's decoders read it. Each takes frames, and skips if it is not on PATH.

fisb-decode is found by its script `decode0`: put its `bin` folder, or a link, on PATH.
"""

import json
import os
import subprocess
import sys
import tempfile
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from firmware.uat.uplink import InfoFrame, Uplink, UplinkHeader
from tests.support import program

RECEIVED = datetime(2026, 3, 14, 15, 30, tzinfo=UTC)

# As it comes, its first level would keep reception rates in a MongoDB server.
_RUN_LEVEL = """
import runpy, fisb.level0.level0Config as config
config.CALCULATE_RSR = False
runpy.run_module("fisb.level{0}.level{0}", run_name="__main__")
"""


class NexradBlock(NamedTuple):
    kind: str  # Regional or CONUS
    time: str
    scale_code: int
    north_min: int
    west_min: int  # east of Greenwich
    height_min: int
    width_min: int
    levels: bytes


def uplink_log(frames, received=RECEIVED):
    """A dump978 log, with an uplink for each frame."""
    header = UplinkHeader(lat=40, lon=-86, slot=1, site_id=12)
    uplinks = (Uplink(header, (InfoFrame(bytes(frame)),)) for frame in frames)
    return "".join(f"+{u.to_bytes().hex()};rs=0;t={received.timestamp():.3f};\n" for u in uplinks)


def fisb_decode(frames, received=RECEIVED, level=2):
    """Its objects at level 0 (uplinks), 1 (segments joined) or 2 (finished products).

    It dates reports from `received`. Whatever it refuses fails the test.
    """
    root = Path(program("decode0")).resolve().parents[1]
    environment = {**os.environ, "PYTHONPATH": str(root), "PYTHONDONTWRITEBYTECODE": "1"}
    text = uplink_log(frames, received)
    with tempfile.TemporaryDirectory() as folder:
        for each in range(level + 1):
            command = [sys.executable, "-c", _RUN_LEVEL.format(each)]
            text = _run(command, text, cwd=folder, env=environment)
        refusals = "".join(path.read_text() for path in Path(folder).glob("*.ERR"))
    assert not refusals, refusals
    return [json.loads(line) for line in text.splitlines() if line.startswith("{")]


def fisb_decode_frames(frames, level=1):
    """The fields of each APDU, before it interprets them."""
    return [frame for uplink in fisb_decode(frames, level=level) for frame in uplink["frames"]]


def uat2text(frames):
    """What it prints for each frame. It reads every header, and the text of product 413."""
    return _run([program("uat2text")], uplink_log(frames)).split("INFORMATION FRAME:\n")[1:]


def extract_nexrad(frames):
    """It misses the last byte of each bitmap of empty blocks, and steps through one at scale 1."""
    rows = map(str.split, _run([program("extract_nexrad")], uplink_log(frames)).splitlines())
    return [
        NexradBlock(kind, time, *map(int, place), bytes(map(int, levels)))
        for _, kind, time, *place, levels in rows
    ]


def _run(command, text, **options):
    done = subprocess.run(
        command, input=text, capture_output=True, text=True, timeout=120, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
