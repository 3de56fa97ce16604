"""What recording everything, and category 021, cost at the heaviest load.

The transmissions come from a real replay of that load. Only the recorder and the encoder are timed.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from pathlib import Path
from random import Random
from typing import Any

import cbor2

from firmware.adsb.report import Report as AdsbReport
from firmware.adsb.report import Update
from firmware.burst import Burst
from firmware.link import Link, Service
from firmware.loop import Transmission
from firmware.maintenance.records import Event, Level
from firmware.track import AddressType
from firmware.units import SECOND
from station.common.validation import convert
from station.maintenance.asterix_reporter import AsterixReporter, AsterixSettings
from station.protocol.items import ProductItem
from station.recorder import Recorder, RecorderSettings
from station.recorder.journal import Journal
from station.recorder.reader import read_records
from station.recorder.records import FOLDER
from station.replay.recording import BURSTS
from tools.bench import load
from tools.bench.report import BenchmarkReport

_SECONDS = 60
_SPEED_UP = 20
_START_S = 1_750_000_000
_HEARD_TARGETS = 200
_POSITIONS_PER_S = 2
_URGENT_EVENTS = 10


def main() -> None:
    heard_per_s = _HEARD_TARGETS * _POSITIONS_PER_S
    report = BenchmarkReport(
        f"{load.HEAVIEST_TARGETS:,} targets sent, {heard_per_s} positions/s heard"
    )
    products = load.products_filling(1, len(load.HEAVIEST_CHANNELS))
    tracks = [_tracks(sector) for sector in range(_SECONDS * load.SECTORS_PER_S)]
    heard = [_heard(sector) for sector in range(len(tracks))]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sent = _replayed(folder, products, tracks)
        held = [convert(product, ProductItem) for product in products]
        settings = RecorderSettings(inputs=True, outputs=True, received=True)
        recorder = Recorder(settings, folder, header={}, snapshot=lambda: held)
        start_s = time.process_time()
        recorder.start()
        for sector, message in enumerate(tracks):
            recorder.input(_sector_ns(sector), message)
            recorder.output(sent[sector])
            recorder.received(heard[sector])
            time.sleep(1 / load.SECTORS_PER_S / _SPEED_UP)
        recorder.close()
        cpu_s = time.process_time() - start_s
        size = sum(path.stat().st_size for path in (folder / FOLDER).iterdir())
        damage: list[Exception] = []
        read = Counter(record.kind.value for record in read_records(folder / FOLDER, damage.append))
        urgent_s = _slowest_urgent_write_s(folder / "events")
    given = len(tracks) + sum(len(sent[n]) + len(heard[n]) for n in range(len(tracks)))
    lost = given - read["input"] - read["output"] - read["received"] + len(damage)
    report.check(f"Records lost, at {_SPEED_UP} times the pace", lost, "==", 0)
    report.check("Recorder: one core", 100 * cpu_s / _SECONDS, "<=", 1, "%")
    report.note("Recorder: disk", size / 1e6 * 3600 / _SECONDS, "MB/h")
    report.check("Journal: slowest urgent write", urgent_s, "<", 1, "s")

    reporter = AsterixReporter(AsterixSettings(), len)
    start_s = time.process_time()
    for reports in heard:
        reporter.adsb(reports)
    report.check(
        "CAT 021: one core", 100 * (time.process_time() - start_s) / _SECONDS, "<=", 1, "%"
    )
    report.finish()


def _sector_ns(sector: int) -> int:
    return _START_S * SECOND + sector * SECOND // load.SECTORS_PER_S


def _tracks(sector: int) -> dict[str, Any]:
    time_s = _sector_ns(sector) / SECOND
    tracks = load.sector_tracks(load.HEAVIEST_TARGETS, sector, time_s)
    return {"type": "tracks", "seq": sector, "time": time_s, "tracks": tracks}


def _heard(sector: int) -> list[AdsbReport]:
    chance = Random(sector)
    step = load.SECTORS_PER_S // _POSITIONS_PER_S
    return [
        AdsbReport(
            link=Link.ES,
            address=0xC00000 + index,
            address_type=AddressType.ICAO,
            qualifier=0,
            update=Update.POSITION,
            heard_ns=(heard_ns := _sector_ns(sector) + chance.randrange(SECOND // 10)),
            time_ns=heard_ns,
            level_dbfs=chance.uniform(-40, -5),
            lat=chance.uniform(31, 39),
            lon=chance.uniform(-95, -85),
            altitude_ft=25.0 * chance.randrange(1600),
            geometric_altitude_ft=25.0 * chance.randrange(1600),
            north_kt=float(chance.randint(1, 350)),
            east_kt=float(chance.randint(-350, 350)),
            ground_speed_kt=chance.uniform(100, 500),
            vertical_fpm=64.0 * chance.randint(-30, 30),
            callsign=f"SKY{index}",
            squawk=f"{index:04o}",
            category=3,
            version=2,
        )
        for index in range(sector % step, _HEARD_TARGETS, step)
    ]


def _replayed(
    folder: Path, products: list[load.Item], tracks: list[dict[str, Any]]
) -> dict[int, list[Transmission]]:
    """By sector."""
    source, config = folder / "load.cbor", folder / "station.toml"
    config.write_text(load.station_toml("state"))
    fisb = [
        {"type": "fisb", "seq": 0, "time": _START_S, "products": products[at : at + 500]}
        for at in range(0, len(products), 500)
    ]
    source.write_bytes(b"".join(map(cbor2.dumps, [*fisb, *tracks])))
    arguments = [source, "--config", config, "--out", folder, "--seconds", _SECONDS]
    command = [sys.executable, "-m", "station", "replay", *map(str, arguments)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    sent = defaultdict(list)
    for line in map(json.loads, (folder / BURSTS).read_text().splitlines()):
        payload = bytes.fromhex(line["payload"])
        burst = Burst(Link(line["link"]), Service(line["service"]), 0, payload)
        sector = (line["utc_ns"] - _sector_ns(0)) * load.SECTORS_PER_S // SECOND
        sent[sector].append(Transmission(burst, line["utc_ns"]))
    return sent


def _slowest_urgent_write_s(path: Path) -> float:
    """Each comes just after the one before was written, which is the worst moment."""
    journal = Journal(path, Event, 5000)
    slowest_s, size = 0.0, 0
    for number in range(_URGENT_EVENTS):
        start_s = time.monotonic()
        journal.add(Event(time=number, subject="disk", level=Level.ALERT, text=""), urgent=True)
        while (not path.exists() or path.stat().st_size == size) and not journal.problem:
            time.sleep(0.002)
        slowest_s, size = max(slowest_s, time.monotonic() - start_s), path.stat().st_size
    journal.close()
    return slowest_s


if __name__ == "__main__":
    main()
