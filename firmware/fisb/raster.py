"""Encodes a raster of levels as global block APDUs, in the fewest bytes."""

import bisect
import functools
import itertools
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware.bits import FieldError
from firmware.fisb import blocks
from firmware.fisb.globe import BIN_COLUMNS, BIN_ROWS, BINS, Block
from firmware.fisb.grid import Grid
from firmware.fisb.header import Header, Time
from firmware.fisb.layers import HIGH_ICING, LOW_ICING, Icing, Layer, layer_of
from firmware.fisb.runs import RunCode
from firmware.uat.uplink import FRAME_HEADER_BYTES

NO_DATA = -1

Levels = NDArray[np.uint8]
Mask = NDArray[np.bool_]


class IcingRuns(StrEnum):
    """What the bins of a run have in common. E5305 names all but the first."""

    EXACT = "exact"  # all three fields, as fielded stations do
    SEVERITY = "severity"
    PROBABILITY = "probability"
    BOTH = "both"
    NONE = "none"  # each bin is a run


_DROPLETS = Icing(large_droplets=3, severity=0, probability=0).pack()
_SEVERITY = Icing(large_droplets=0, severity=7, probability=0).pack()
_PROBABILITY = Icing(large_droplets=0, severity=0, probability=7).pack()
_RUN_FIELDS = {
    IcingRuns.SEVERITY: _SEVERITY,
    IcingRuns.PROBABILITY: _PROBABILITY,
    IcingRuns.BOTH: _SEVERITY | _PROBABILITY,
}


class PackedRaster:
    """Packs once, for any number of stations to take their part.

    `levels` are integers in `grid.shape`, north row first. A bin that is `NO_DATA` or masked
    takes the layer's level for that. A block is left out if it has no data at all, or if it lacks
    any and the layer has no such level (SRT-047 §D.2.2).
    """

    def __init__(
        self,
        product_id: int,
        time: Time,
        grid: Grid,
        levels: NDArray[np.integer[Any]],
        *,
        altitude_ft: int | None = None,
        icing_runs: IcingRuns = IcingRuns.EXACT,
    ) -> None:
        layer = layer_of(product_id)
        header = Header(product_id=product_id, time=time).to_bytes()
        origin = Block(0, grid.corner.scale, grid.corner.southern)
        self.grid = grid
        self._numbers = grid.numbers()
        self._empty_start = header + blocks.reference(layer, origin, altitude_ft, has_runs=False)
        run_start = header + blocks.reference(layer, origin, altitude_ft, has_runs=True)

        bins, known = _by_block(layer, grid, levels)
        self._empty = known & (bins == layer.empty_level).all(axis=2)
        self._filled = known & ~self._empty
        rule = IcingRuns(icing_runs) if product_id in (LOW_ICING, HIGH_ICING) else IcingRuns.EXACT
        runs = _pack(layer.code, bins[self._filled], rule)
        numbers = self._numbers[self._filled].tolist()
        self._frames = np.empty(self._filled.shape, object)
        self._frames[self._filled] = np.array(
            [_numbered(run_start, n) + data for n, data in zip(numbers, runs, strict=True)], object
        )

    def frames(self, wanted: Mask | None = None) -> list[bytes]:
        """`wanted` picks blocks, by the grid's row and column."""
        if wanted is None:
            wanted = np.ones_like(self._empty)
        elif wanted.shape != self._empty.shape:
            raise FieldError(f"the grid has {self._empty.shape} blocks, not {wanted.shape}")
        frames: list[bytes] = self._frames[self._filled & wanted].tolist()
        empty = self._empty & wanted
        stride = self.grid.corner.stride
        overhead = FRAME_HEADER_BYTES + len(self._empty_start) + 1
        for row in np.flatnonzero(empty.any(axis=1)):
            # In the order of their numbers: receivers differ on a bitmap that passes Greenwich.
            numbers = sorted(self._numbers[row, empty[row]].tolist())
            offsets = tuple((number - numbers[0]) // stride for number in numbers)
            for first, bitmap in _bitmaps(offsets, overhead):
                frames.append(_numbered(self._empty_start, numbers[first]) + bitmap)
        return frames


def _numbered(start: bytes, number: int) -> bytes:
    """`start` ends with the reference to block 0."""
    return (int.from_bytes(start) | number).to_bytes(len(start))


def _by_block(layer: Layer, grid: Grid, levels: NDArray[np.integer[Any]]) -> tuple[Levels, Mask]:
    if levels.shape != grid.shape or levels.dtype.kind not in "iu":
        raise FieldError(f"the grid needs {grid.shape} integers, not {levels.shape} {levels.dtype}")
    if levels.min() < NO_DATA or levels.max() >= layer.code.levels:
        raise FieldError(f"the levels of {layer.name} are 0 to {layer.code.levels - 1}")
    if isinstance(levels, np.ma.MaskedArray):
        levels = np.ma.filled(levels.astype(np.int16), NO_DATA)
    nested = levels.reshape(grid.rows, BIN_ROWS, grid.columns, BIN_COLUMNS).swapaxes(1, 2)
    tiles = nested.reshape(grid.rows, grid.columns, BINS)
    bins, known = tiles.astype(np.uint8), tiles >= 0
    if layer.no_data_level is None:
        return bins, np.asarray(known.all(axis=2))
    bins[~known] = layer.no_data_level
    return bins, np.asarray(known.any(axis=2))


def _pack(code: RunCode, bins: Levels, rule: IcingRuns) -> list[bytes]:
    """The runs of each row of `bins`."""
    if not len(bins):
        return []
    keys = bins & _RUN_FIELDS[rule] if rule in _RUN_FIELDS else bins
    begins = np.ones(bins.shape, bool)
    if rule is not IcingRuns.NONE:
        begins[:, 1:] = keys[:, 1:] != keys[:, :-1]
    starts, flat = np.flatnonzero(begins), bins.ravel()
    levels = flat[starts]
    if rule in _RUN_FIELDS:  # E5306
        fields = (_DROPLETS, _SEVERITY, _PROBABILITY)
        worst = [np.maximum.reduceat(flat & field, starts) for field in fields]
        levels = np.bitwise_or.reduce(worst)
    index = levels.astype(np.intp) * BINS + np.diff(starts, append=flat.size) - 1
    table, used, sizes = _table(code)
    data = table.take(index, axis=0)[used.take(index, axis=0)].tobytes()
    ends = np.cumsum(sizes[index])[np.cumsum(begins.sum(axis=1)) - 1]
    return [data[start:end] for start, end in itertools.pairwise([0, *ends.tolist()])]


@functools.cache
def _table(code: RunCode) -> tuple[Levels, Mask, NDArray[np.intp]]:
    """The bytes of every run, by level and then length; which of them count; and how many."""
    runs = [code.run(level, n) for level in range(code.levels) for n in range(1, BINS + 1)]
    sizes = np.array([len(run) for run in runs], np.intp)
    width = int(sizes.max())
    table = np.frombuffer(b"".join(run.ljust(width) for run in runs), np.uint8).reshape(-1, width)
    return table, np.arange(width) < sizes[:, None], sizes


@functools.lru_cache(maxsize=4096)
def _bitmaps(offsets: tuple[int, ...], overhead: int) -> list[tuple[int, bytes]]:
    """The cheapest cover, as the index of each message's first block, and its bitmap."""
    count = len(offsets)
    if offsets[-1] <= blocks.reach(overhead):  # a second message would cost more than this bitmap
        return [(0, blocks.bitmap(offsets))]
    best = [(0, count)] * (count + 1)  # from each block on: the cost, and where one message ends
    for first in reversed(range(count)):
        best[first] = min(
            (overhead + length + best[end][0], end)
            for length in range(blocks.MAX_BITMAP_BYTES + 1)
            for end in [bisect.bisect_right(offsets, offsets[first] + blocks.reach(length))]
        )
    cover, first = [], 0
    while first < count:
        end = best[first][1]
        cover.append((first, blocks.bitmap([each - offsets[first] for each in offsets[first:end]])))
        first = end
    return cover
