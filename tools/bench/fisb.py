"""The cost of packing a national raster, against encoding it a block at a time."""

import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from firmware.fisb import codec
from firmware.fisb.blocks import RunBlock
from firmware.fisb.globe import BIN_COLUMNS, BIN_ROWS, Bounds
from firmware.fisb.grid import Grid
from firmware.fisb.header import Time
from firmware.fisb.layers import REGIONAL_NEXRAD
from firmware.fisb.raster import PackedRaster
from tools.bench.report import BenchmarkReport

T = TypeVar("T")

_CONUS = Bounds(south=24, west=-125, north=50, east=-66)
_TIME = Time(hour=12, minute=0)


def _storms(grid: Grid) -> NDArray[np.int8]:
    """Ragged cells, over far more of the country than ever has rain at once."""
    lats, lons = grid.bin_centres()
    waves = np.outer(np.sin(lats * 1.3), np.sin(lons * 0.9))
    speckle = np.random.default_rng(1).normal(0, 0.4, grid.shape)
    return np.clip(10 * waves - 3 + speckle, 0, 7).astype(np.int8)


def _block_by_block(grid: Grid, levels: NDArray[np.int8]) -> list[bytes]:
    tiles = levels.reshape(grid.rows, BIN_ROWS, grid.columns, BIN_COLUMNS)
    frames: list[bytes] = []
    for row, column in np.ndindex(grid.rows, grid.columns):
        if any(bins := tiles[row, :, column].tobytes()):
            block = grid.block(row, column)
            frames += codec.encode(
                RunBlock(product_id=REGIONAL_NEXRAD, time=_TIME, block=block, levels=bins)
            )
    return frames


def _timed(work: Callable[[], T]) -> tuple[T, float]:
    start_s = time.process_time()
    return work(), time.process_time() - start_s


def main() -> None:
    (grid,) = Grid.covering(_CONUS)
    levels = _storms(grid)
    packed, pack_s = _timed(lambda: PackedRaster(REGIONAL_NEXRAD, _TIME, grid, levels))
    frames, frames_s = _timed(packed.frames)
    plain, plain_s = _timed(lambda: _block_by_block(grid, levels))
    lats, lons = grid.block_centres()
    near = np.hypot(lats[:, None] - 40, (lons + 86) * 0.77) < 250 / 60
    _, station_s = _timed(lambda: [packed.frames(near) for _ in range(100)])
    _, decode_s = _timed(lambda: [codec.decode(frame) for frame in frames])

    report = BenchmarkReport(f"Regional NEXRAD of {levels.size:,} bins, in {len(frames):,} frames")
    report.check(
        "Blocks that the two ways encode differently", len(set(plain) - set(frames)), "==", 0
    )
    report.check("Speed against a block at a time", plain_s / (pack_s + frames_s), ">=", 5, "times")
    report.note("Packing it all", 1e3 * (pack_s + frames_s), "ms")
    report.note("One station's 250 NM of it", 1e3 * station_s / 100, "ms")
    report.note("Decoding a frame", 1e6 * decode_s / len(frames), "µs")
    report.finish()


if __name__ == "__main__":
    main()
