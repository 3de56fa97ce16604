"""Frames of the captures, and made-up weather."""

import functools

import numpy as np

from firmware.fisb import codec
from firmware.fisb.header import Time
from firmware.fisb.twgo import TwgoProduct
from firmware.uat.uplink import FrameType, Uplink
from tests.support import uat_capture

CAPTURES = ("one-station-2020.txt", "uplink-and-traffic-2015.txt", "eleven-stations-2015.txt")
CLOCK = Time(hour=15, minute=20)
DATED = Time(month=3, day=14, hour=15, minute=20)


@functools.cache
def captured(name):
    uplinks = (Uplink.from_bytes(line.payload) for line in uat_capture(name) if line.is_uplink)
    return [f.data for up in uplinks for f in up.frames if f.frame_type == FrameType.APDU]


def twgo_frames(product_id=8, file_id=7, **fields):
    return codec.encode(TwgoProduct(product_id=product_id, time=DATED, **fields), file_id)


def patchy(grid, layer, seed):
    """Runs of every length, and about half of the blocks empty."""
    random = np.random.default_rng(seed)
    blocks = np.full((grid.rows, grid.columns, 128), layer.empty_level)
    for block in blocks.reshape(-1, 128):
        if random.random() < 0.5:
            lengths = random.integers(1, random.choice([3, 20, 130]), 128)
            block[:] = np.repeat(random.integers(0, layer.code.levels, 128), lengths)[:128]
    if layer.name == "Lightning":
        blocks[blocks == 8] = 0
    return blocks.reshape(grid.rows, grid.columns, 4, 32).swapaxes(1, 2).reshape(grid.shape)


def tiles_of(grid, levels):
    return {
        grid.block(r, c): bytes(levels[4 * r : 4 * r + 4, 32 * c : 32 * c + 32].ravel().tolist())
        for r in range(grid.rows)
        for c in range(grid.columns)
    }
