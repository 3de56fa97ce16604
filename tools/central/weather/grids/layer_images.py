"""Reads grid files as layer images: FIS-B levels on the bins of the global blocks.

A child process reads each file, because GDAL and HDF5 can crash, hang or exhaust memory on a
damaged one, and the central must not. A background thread waits for the child, so that no text
report waits for a grid (E216).
"""

import re
import subprocess
import sys
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Generic, TypeVar

import msgspec
import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from firmware.fisb.grid import Grid
from tools.central.weather.kinds import MINUTE_S, RULES, ProductKind
from tools.central.weather.report import BadReportError
from tools.central.weather.settings import WeatherSettings

T = TypeVar("T")
MAX_READ_S = 120
REFUSED = 2  # the child's exit status, with the cause on its output
LAYERS = {
    ProductKind.LIGHTNING: "lightning|strike|nldn",
    ProductKind.CLOUD_TOPS: "cloud.?top|wrf(?:sfc|prs)",
    ProductKind.ICING: "icing|(?<![a-z])(?:[cf]ip|ifi)(?![a-z])",
    ProductKind.TURBULENCE: "turb|(?<![a-z])(?:edr|gtg)",
    ProductKind.NEXRAD: "nexrad|radar|refl|dbz",
}
FORECASTS = (ProductKind.CLOUD_TOPS, ProductKind.ICING, ProductKind.TURBULENCE)


class BackgroundReader(Generic[T]):
    """Reads one file at a time, in the order given. Only that file can delay the process's exit."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "grids")
        self._waiting: dict[str, Callable[[], T]] = {}
        self._reading: Future[T] | None = None
        self._name: str | None = None  # of the file being read, if it is still wanted

    def add(self, name: str, read: Callable[[], T]) -> None:
        self._waiting[name] = read

    def is_waiting(self, name: str) -> bool:
        return name in self._waiting

    def forget(self, name: str) -> None:
        self._waiting.pop(name, None)
        if name == self._name:
            self._name = None

    def finished(self, *, wait: bool) -> Iterator[tuple[str, Future[T]]]:
        while self._reading or self._waiting:
            if not self._reading:
                self._name = next(iter(self._waiting))
                self._reading = self._thread.submit(self._waiting.pop(self._name))
            if not (wait or self._reading.done()):
                return
            reading, self._reading = self._reading, None
            reading.exception()  # waits
            if self._name:
                yield self._name, reading


class LayerImage(Struct, frozen=True, kw_only=True):
    kind: ProductKind
    product_id: int
    time_s: int
    altitude_ft: int | None
    grid: Grid
    deflated: bytes

    def levels(self) -> NDArray[np.int16]:
        return np.frombuffer(zlib.decompress(self.deflated), np.int16).reshape(self.grid.shape)


def life_s(kind: ProductKind, settings: WeatherSettings) -> int:
    if kind in (ProductKind.NEXRAD, ProductKind.CONUS_NEXRAD):
        return settings.nexrad_timeout_min * MINUTE_S
    return RULES[kind].silent_after_s


def layer_named(name: str) -> ProductKind:
    """By the file's name, or failing that its folder's."""
    for part in reversed(name.lower().split("/")):
        for kind, words in LAYERS.items():
            if re.search(words, part):
                return kind
    raise BadReportError(f"the name of a grid must hold one of {', '.join(LAYERS)}")


def read_images(path: Path, kind: ProductKind, arrived_s: int) -> tuple[LayerImage, ...]:
    child = [sys.executable, "-m", "tools.central.weather.grids.child"]
    try:
        done = subprocess.run(
            [*child, str(path.absolute()), kind, str(arrived_s)],
            cwd=Path(__file__).parents[4],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=MAX_READ_S,
        )
    except subprocess.TimeoutExpired:
        raise BadReportError(f"took over {MAX_READ_S} s to read") from None
    if done.returncode == REFUSED:
        raise BadReportError(done.stdout.decode(errors="replace"))
    if done.returncode:
        last = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise BadReportError(f"is damaged: its reader ended with {last or done.returncode}")
    return msgspec.msgpack.decode(done.stdout, type=tuple[LayerImage, ...])
