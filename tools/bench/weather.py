"""The FIS-B service with a nation's made-up weather and 700 stations. Times are CPU seconds."""

import gc
import json
import multiprocessing
import os
import random
import resource
import shutil
import string
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, wait
from pathlib import Path

import numpy as np

from tools.bench.report import BenchmarkReport
from tools.bench.weather_grids import COARSE_KM, FINE_KM, write_forecasts, write_mosaics
from tools.central.stations.settings import StationEntry
from tools.central.weather.grids.layer_images import LAYERS
from tools.central.weather.kinds import TIERS
from tools.central.weather.service import WeatherService
from tools.central.weather.settings import WeatherSettings

_NOW_S = 1_773_502_200  # the 14th at 15:30
_LATENCY_S = 10  # E216
_CHANNEL_BYTES_S = 422
_CHANNELS = dict(zip(TIERS, (1, 2, 3, 4), strict=True))
_MEMORY_MB = 600
_YOUNG_OBJECTS = 50_000  # the garbage collector's threshold in the running central
_IMAGES = 27  # radar, lightning, cloud tops, and 12 altitudes each of icing and turbulence
_AIRPORTS = 2470
_SIGNS = string.ascii_uppercase + string.digits
_NAMES = [a + b + c for a in "BDGHJACEILMNOPQRVWXY" for b in _SIGNS for c in _SIGNS]
_NAMES.sort(key=lambda name: not name.isalpha())


class _Nation:
    def __init__(self, folder: Path, scale: int = 1, *, wait_for_grids: bool = True) -> None:
        self._scale, self.names = scale, _NAMES[: _AIRPORTS * scale]
        self._draw = draw = random.Random(8)
        tiers = draw.choices(TIERS, (5, 55, 25, 15), k=700)
        self.sites = [
            StationEntry(name=f"S{n}", latitude=lat, longitude=lon, tier=tier)
            for n, tier in enumerate(tiers)
            for lat, lon in [self.point()]
        ]
        self.warnings: list[str] = []
        layers = tuple(kind for kind in LAYERS if any(folder.glob(f"{kind}.*")))
        settings = WeatherSettings(folder=folder, expected=layers)
        self.weather = WeatherService(
            settings, self.sites, self.warnings.append, wait_for_grids=wait_for_grids
        )
        self.now_s = _NOW_S

    def point(self) -> tuple[float, float]:
        return self._draw.uniform(26, 48), self._draw.uniform(-123, -70)

    def cost_s(self, polls: int = 2) -> float:
        """A file is read at the second poll that sees it. Child processes count."""
        began_s = _cpu_s()
        for _ in range(polls):
            self.now_s += 1
            self.weather.poll(self.now_s)
        return _cpu_s() - began_s

    def write_texts(self, folder: Path) -> None:
        for file, lines in self.texts().items():
            (folder / file).write_text("\n".join(lines) + "\n")

    def texts(self) -> dict[str, list[str]]:
        places = [
            "K{},{},{},{}".format(name, "large_airport" * (n % 15 == 0), *self.point())
            for n, name in enumerate(self.names)
        ]
        change = "".join(f" FM15{hour:02}00 20012KT P6SM BKN050" for hour in (0, 6, 12))
        row = "1817 2427+21 2727+14 2928+09 2933-05 2736-15 274131 264142 243352"
        winds = [
            f"DATA BASED ON 141200Z\nVALID {valid}Z FOR USE 0000-2100Z.\n"
            "FT 3000 6000 9000 12000 18000 24000 30000 34000 39000\n"
            + "\n".join(f"{name} {row}" for name in self.names[table :: self._scale][:233])
            for valid in ("141800", "150000", "151200")
            for table in range(self._scale)
        ]
        g_airmets = [self._g_airmet() for _ in range(300 * self._scale)]
        period = "2603141200-2603160600"
        return {
            "places.csv": ["ident,type,lat,lon", *places],
            "metar.txt": _metars(self.names, "141453"),
            "taf.txt": [
                f"TAF K{x} 141420Z 1415/1518 18008KT P6SM SKC{change}" for x in self.names[::4]
            ],
            "pirep.txt": [
                f"{x} UA /OV {x}090020/TM 1510/FL120/TP C172/TB LGT" for x in self.names[::3]
            ],
            "winds.txt": winds,
            "notam.txt": [
                f"!{x} 03/{n:03} {x} OBST TOWER LGT 1053FT (280FT AGL) OUT OF SERVICE {period}"
                for x in self.names
                for n in range(8)
            ],
            "tfr.txt": [
                f"!FDC 6/{n:04} ZZZ TEMPORARY FLIGHT RESTRICTIONS {'WORDS ' * 200} 3NM RADIUS OF"
                f" {lat:02.0f}0000N{-lon:03.0f}0000W SFC-3000FT {period}"
                for n in range(100 * self._scale)
                for lat, lon in [self.point()]
            ],
            "sua.txt": [
                f"{n}|1|W|M|{x}|2603141645|2603141730|080|180|A|Y||||"
                for n, x in enumerate(self.names)
            ],
            "sigmet.txt": [
                f"MKCC WST 141455\nCONVECTIVE SIGMET {n}C\nVALID UNTIL 1655Z\n"
                f"FROM 60N {x}-90E {x}-60S {x}-60N {x}\nAREA TS MOV LTL. TOPS TO FL450."
                for n, x in enumerate(self.names[: 30 * self._scale])
            ],
            "gairmet.json": [json.dumps({"features": g_airmets})],
        }

    def _g_airmet(self) -> dict[str, object]:
        (lat, lon), turns = self.point(), np.linspace(0, 2 * np.pi, 15)
        ring = np.stack([lon + 4 * np.cos(turns), lat + 2 * np.sin(turns)], axis=1).tolist()
        times = {"issueTime": _NOW_S - 2700, "validTime": _NOW_S - 1800}
        return {
            "geometry": {"type": "Polygon", "coordinates": [ring]},
            "properties": {"product": "G-AIRMET", "hazard": "IFR", **times},
        }


def _metars(names: list[str], issued: str) -> list[str]:
    return [f"K{x} {issued}Z 18008KT 10SM FEW040 22/12 A3002 RMK AO2 SLP165" for x in names]


def _cpu_s() -> float:
    both = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(each.ru_utime + each.ru_stime for each in both)


def _cold_start(folder: Path, scale: int) -> tuple[float, int]:
    """The CPU time, and the reports and images in force. Grids are read as a central reads them."""
    gc.set_threshold(_YOUNG_OBJECTS)
    nation, began_s = _Nation(folder, scale, wait_for_grids=False), _cpu_s()
    nation.cost_s()
    while any(each.reading for each in nation.weather.for_station("S0").sources.values()):
        time.sleep(0.2)
        nation.weather.poll(nation.now_s)
    if nation.warnings:
        raise RuntimeError(f"some of the weather was not read: {nation.warnings[0]}")
    return _cpu_s() - began_s, sum(each.reports for each in nation.weather.health().sources)


def _memory_mb(pid: int) -> float:
    """The resident memory of a process and of all that it has started. Shared pages count twice."""
    try:
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
        lists = [path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children")]
        # A child that has yet to start its own program shares all of its parent's pages.
        own = Path(f"/proc/{pid}/cmdline").read_bytes()
        children = [
            int(x)
            for x in " ".join(lists).split()
            if Path(f"/proc/{x}/cmdline").read_bytes() != own
        ]
    except OSError:  # it has just ended
        return 0
    return pages * resource.getpagesize() / 1e6 + sum(map(_memory_mb, children))


def _measured(folder: Path, scale: int = 1) -> tuple[float, float, int]:
    """A cold start in a new process: its CPU time, its peak memory in MB, and what is in force."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        pid, peak_mb = process.submit(os.getpid).result(), 0.0
        running = process.submit(_cold_start, folder, scale)
        while not wait([running], timeout=0.02).done:
            peak_mb = max(peak_mb, _memory_mb(pid))
    cost_s, count = running.result()
    return cost_s, peak_mb, count


def _cold_starts(report: BenchmarkReport, folder: Path, grids: Path) -> None:
    counts = []
    for scale, with_grids in ((10, False), (1, False), (1, True)):
        _Nation(folder, scale).write_texts(folder)
        if with_grids:
            shutil.copytree(grids, folder, dirs_exist_ok=True)
        cost_s, memory_mb, count = _measured(folder, scale)
        title = f"{count:,} reports{' and images' * with_grids} from a cold start"
        report.check(title, cost_s, "<", scale * _LATENCY_S, "s")
        report.check("  and the peak memory", memory_mb, "<", scale * _MEMORY_MB, "MB")
        counts.append(count)
    report.check("  of which images", counts[2] - counts[1], "==", _IMAGES)
    write_forecasts(folder, _NOW_S, FINE_KM)
    cost_s, memory_mb, _ = _measured(folder)
    report.note(f"The same with forecasts at {FINE_KM} km", cost_s, "s")
    report.note("  and the peak memory", memory_mb, "MB")


def _changes(report: BenchmarkReport, folder: Path, grids: Path) -> None:
    nation = _Nation(folder)
    nation.write_texts(folder)
    nation.cost_s()
    texts = {
        "Every METAR": ("metar.txt", "\n".join(_metars(nation.names, "141528"))),
        "One SPECI": ("speci.txt", f"SPECI K{_NAMES[0]} 141529Z 18020KT 1SM"),
        "One NOTAM": ("new.txt", "!BAA 03/100 BAA RWY 03 CLSD 2603141200-2603160600"),
    }
    for title, (file, text) in texts.items():
        (folder / file).write_text(text + "\n")
        report.check(title, nation.cost_s(), "<", _LATENCY_S / 5, "s")
    for path in sorted(grids.iterdir()):
        shutil.copy(path, folder)
        report.check(f"A grid of {path.stem}", nation.cost_s(), "<", _LATENCY_S, "s")
    report.check("A poll with nothing new", nation.cost_s(100) * 10, "<", 1, "ms")
    report.check("Warnings", len(nation.warnings), "==", 0)
    _loads(report, nation)


def main() -> None:
    report = BenchmarkReport("A nation's weather for 700 stations")
    with tempfile.TemporaryDirectory() as name:
        grids, cold, warm = folders = [Path(name, each) for each in ("grids", "cold", "warm")]
        for folder in folders:
            folder.mkdir()
        write_mosaics(grids, _NOW_S)
        write_forecasts(grids, _NOW_S, COARSE_KM)
        _cold_starts(report, cold, grids)
        _changes(report, warm, grids)
    report.finish()


def _loads(report: BenchmarkReport, nation: _Nation) -> None:
    for tier, channels in _CHANNELS.items():
        held = (nation.weather.products(x.name) for x in nation.sites if x.tier == tier)
        bytes_s = max(
            sum(x.to_product().size / (x.repeat_s or 1) for x in each.values()) for each in held
        )
        share = 100 * bytes_s / channels / _CHANNEL_BYTES_S
        report.note(f"Uplinks used by the busiest {tier} station", share, "%")


if __name__ == "__main__":
    main()
