"""Compares the GNSS decoder with gpsd, on the recordings in gpsd's own test/daemon folder.

python -m tools.bench.gnss_logs GPSD/test/daemon

gpsd reports nothing for some seconds, such as a log's first and last. A fix that its .chk file does
not confirm is looked for in the log as pyubx2 and pynmeagps read it.
"""

import io
import json
import math
import re
import sys
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from pyubx2 import UBXReader

from drivers.gnss.base import GPS_EPOCH_S, WEEK_S
from drivers.gnss.decoder import Decoder
from drivers.gnss.protocols import protocol_of
from firmware.timing import Fix
from firmware.units import SECOND

# gpsd takes the era from a comment in the log, and the station from its settings.
_ROLLOVER_S = 1024 * WEEK_S
_SAME_TIME_S = 0.011
_SAME_PLACE_DEGREES = 2e-6
_TIMED_MESSAGE = re.compile(
    rb"\$..(?:RMC|ZDA),[ -)+-~]*\*..|\xb5\x62\x01(?:\x07\x5c.{95}|\x20\x10.{19}|\x21\x14.{23})",
    re.DOTALL,
)

_Report = tuple[float, tuple[float, float] | None]  # POSIX time, and latitude and longitude


class Comparison(NamedTuple):
    """`wrong` are those of `not_in_chk` that the other parsers do not confirm either."""

    gpsd_has_fix: bool
    protocol: str | None
    fixes: list[Fix]
    not_in_chk: list[Fix]
    wrong: list[Fix]


def logs_in(folder: Path) -> list[Path]:
    return sorted(log for log in folder.glob("*.log") if Path(f"{log}.chk").exists())


def compare(log: Path) -> Comparison:
    lines = Path(f"{log}.chk").read_bytes().splitlines()
    tpvs = [json.loads(x) for x in lines if x.startswith(b'{"class":"TPV"') and b'"time"' in x]
    reports = [(_posix_s(x["time"]), (x["lat"], x["lon"]) if "lat" in x else None) for x in tpvs]
    data = log.read_bytes()
    fixes = [fix for fix in Decoder().feed(data) if fix.valid]
    not_in_chk = _unconfirmed(fixes, reports)
    wrong = _unconfirmed(not_in_chk, _parsed_by_others(data)) if not_in_chk else []
    has_fix = any(each["mode"] >= 2 for each in tpvs)
    return Comparison(has_fix, protocol_of(data), fixes, not_in_chk, wrong)


def _posix_s(text: str) -> float:
    minute, _, seconds = text.rstrip("Z").rpartition(":")  # `datetime` refuses second 60
    return datetime.fromisoformat(f"{minute}Z").timestamp() + float(seconds)


def _parsed_by_others(data: bytes) -> Iterator[_Report]:
    stream = io.BytesIO(b"\r\n".join([*_TIMED_MESSAGE.findall(data), b""]))
    for _, each in UBXReader(stream, quitonerror=0):
        place = (each.lat, each.lon) if getattr(each, "lat", "") != "" else None
        try:
            if each.identity == "NAV-TIMEGPS":
                time_s = GPS_EPOCH_S + each.week * WEEK_S + each.iTOW / 1000 - each.leapS
            elif each.identity.startswith("NAV"):
                minute = datetime(each.year, each.month, each.day, each.hour, each.min, tzinfo=UTC)
                second = each.second if each.identity == "NAV-PVT" else each.sec
                time_s = minute.timestamp() + second + each.nano / SECOND
            else:
                day = getattr(each, "date", None) or datetime(each.year, each.month, each.day)
                time_s = datetime.combine(day, each.time, UTC).timestamp()
        except (AttributeError, TypeError, ValueError):
            continue  # a message from before the receiver had the time
        yield time_s, place


def _unconfirmed(fixes: list[Fix], reports: Iterable[_Report]) -> list[Fix]:
    """The place tells one second's solution from the next, so a label a second out shows."""
    known = list(reports)
    return [fix for fix in fixes if not any(_agrees(fix, *report) for report in known)]


def _agrees(fix: Fix, time_s: float, place: tuple[float, float] | None) -> bool:
    assert fix.utc_second is not None
    ours_s = fix.utc_second + fix.second_60 + fix.age_ns / SECOND
    if abs(math.remainder(ours_s - time_s, _ROLLOVER_S)) > _SAME_TIME_S:
        return False
    if not fix.position or not place:
        return True
    return math.dist((fix.position.latitude, fix.position.longitude), place) < _SAME_PLACE_DEGREES


def main(folder: Path) -> int:
    results = {log.name: compare(log) for log in logs_in(folder)}
    for name, each in results.items():
        if each.wrong:
            print(f"{name}: {len(each.wrong)} wrong, the first being {each.wrong[0]}")
        if each.gpsd_has_fix and not each.fixes:
            print(f"{name}: no time; it is {each.protocol}")
    logs = results.values()
    wrong = sum(len(x.wrong) for x in logs)
    print(
        f"{len(logs)} logs: gpsd has a fix in {sum(x.gpsd_has_fix for x in logs)}, and the "
        f"decoder in {sum(bool(x.fixes) for x in logs)}. Of its {sum(len(x.fixes) for x in logs)} "
        f"fixes, {sum(len(x.not_in_chk) for x in logs)} are not in a .chk file; {wrong} are wrong."
    )
    return int(wrong > 0)


if __name__ == "__main__":
    if len(sys.argv) != 2 or not logs_in(Path(sys.argv[1])):
        sys.exit("Give the folder test/daemon of gpsd's source, which has .log and .log.chk files.")
    sys.exit(main(Path(sys.argv[1])))
