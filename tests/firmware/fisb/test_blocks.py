import random

import numpy as np
import pytest

from firmware.bits import FieldError
from firmware.fisb import codec
from firmware.fisb.blocks import EmptyBlocks, RunBlock
from firmware.fisb.globe import Block, Bounds
from firmware.fisb.grid import Grid
from firmware.fisb.layers import LAYERS, Icing
from firmware.fisb.raster import NO_DATA, IcingRuns, PackedRaster
from tests.firmware.fisb import peers
from tests.firmware.fisb.samples import CLOCK, patchy, tiles_of

MIDWEST = Block.at(44, -100, 5)


def decoded(frames):
    tiles = [tile for frame in frames for tile in codec.decode(frame).tiles]
    assert len(dict(tiles)) == len(tiles)
    return dict(tiles)


def test_the_worked_example_of_gdl_90_has_its_place_and_levels():
    frame = bytes.fromhex(
        "00fc000084a570308950111a53120930110a23451b0a0918090a1b0c1d0607061d041b0a0108"
    )
    message = codec.decode(frame)
    assert message.block.bounds == pytest.approx((45 + 4 / 60, -123.2, 45 + 8 / 60, -122.4))
    assert message.levels[:32] == bytes([0] * 7 + [1] * 18 + [0] * 7)
    assert codec.encode(message) == (frame,)


@pytest.mark.parametrize("product_id", LAYERS)
def test_fisb_decode_reads_a_raster_of_each_product(product_id):
    """E251, E252, E5302, E5303, E5304, E5307."""
    layer = LAYERS[product_id]
    grid = Grid(corner=Block.at(44, -120, layer.scale), rows=4, columns=22)
    levels = patchy(grid, layer, product_id)
    altitude_ft = layer.altitudes_ft[-1] if layer.altitudes_ft else None
    frames = PackedRaster(product_id, CLOCK, grid, levels, altitude_ft=altitude_ft).frames()
    expected = tiles_of(grid, levels)
    assert decoded(frames) == expected
    assert [codec.encode(codec.decode(frame))[0] for frame in frames] == frames

    images = peers.fisb_decode(frames)
    (name,) = {image["unique_name"] for image in images}
    assert name.endswith(str(altitude_ft or ""))
    assert set(layer.name.upper().split()) <= set(name.split("_"))
    # It numbers a block by row and column, and gives every empty block level 0.
    empty = bytes([layer.empty_level]) * 128
    assert {image["alt_bn"]: image["bins"].encode("latin-1") for image in images} == {
        b.ring // b.scale * 1000 + b.number % 450 // b.scale: bytes(128) if bins == empty else bins
        for b, bins in expected.items()
    }


@pytest.mark.parametrize("scale", [1, 5, 9])
def test_extract_nexrad_puts_each_bin_where_we_do_all_over_the_globe(scale):
    areas = [
        (58, -152, 62, -149),
        (-1, -2, 1, 2),
        (-61, 178, -59, -178),
        (89, 9, 90, 10),
        (-90, 9, -89, 10),
    ]
    frames, expected = [], {}
    for grid in (grid for area in areas for grid in Grid.covering(Bounds(*area), scale)):
        levels = np.random.default_rng(scale).integers(1, 8, grid.shape)
        frames += PackedRaster(63, CLOCK, grid, levels).frames()
        lats, lons = grid.bin_centres()
        for row, column in np.ndindex(grid.rows, grid.columns):
            at = (4 * row + 1, 32 * column + 5)
            expected[round(lats[at[0]] * 60, 3), round(lons[at[1]] % 360 * 60, 3)] = levels[at]
    assert expected == {
        (
            round(block.north_min - block.height_min * 1.5 / 4, 3),
            round(block.west_min + block.width_min * 5.5 / 32, 3),
        ): block.levels[32 + 5]
        for block in peers.extract_nexrad(frames)
    }


def test_extract_nexrad_reads_a_bitmap_up_to_its_last_byte():
    first = Block.at(44, -100)
    blocks = tuple(map(first.eastward, [0, 1, 4, 5, 12, 13]))
    frames = codec.encode(EmptyBlocks(product_id=63, time=CLOCK, blocks=blocks))
    wests = [each.west_min / 60 - 360 for each in peers.extract_nexrad(frames)]
    assert wests == pytest.approx([block.bounds.west for block in blocks[:-1]])


def test_grids_cover_any_area_with_nothing_to_spare():
    draw = random.Random(2)
    for _ in range(200):
        south, west, scale = draw.uniform(-90, 85), draw.uniform(-180, 180), draw.choice([1, 5, 9])
        north, east = south + draw.uniform(0.01, 5), west + draw.uniform(0.01, 20)
        grids = Grid.covering(Bounds(south, west, north, (east + 180) % 360 - 180), scale)
        for grid, lat in ((grids[0], north), (grids[-1], south)):
            row = 0 if lat == north else grid.rows - 1
            assert grid.block(row, 0) == Block.at(lat, west, scale)
            assert grid.block(row, grid.columns - 1) == Block.at(lat, east, scale)


@pytest.mark.parametrize("lat", [44, 70, -70])
def test_empty_blocks_take_the_fewest_bytes(lat):
    draw = np.random.default_rng(3)
    corner = Block.at(lat, 0)
    grid = Grid(corner=corner, rows=1, columns=450 // corner.stride)
    packed = PackedRaster(63, CLOCK, grid, np.zeros(grid.shape, int))
    for share in (0.01, 0.02, 0.05, 0.3, 1):
        wanted = draw.random((1, grid.columns)) < share
        columns = np.flatnonzero(wanted).tolist()
        frames = packed.frames(wanted)
        assert set(decoded(frames)) == {grid.block(0, column) for column in columns}
        assert sum(2 + len(frame) for frame in frames) == cheapest(columns)


def cheapest(columns):
    """By trying every place to end each message."""
    costs = [0]
    for end, last in enumerate(columns):
        spans = [(costs[start], last - columns[start]) for start in range(end + 1)]
        costs.append(min(cost + 10 + (span + 3) // 8 for cost, span in spans if span <= 124))
    return costs[-1]


def test_no_bitmap_of_ours_passes_greenwich_but_one_that_does_is_read():
    (grid,) = Grid.covering(Bounds(50, -0.8, 50.01, 0.8))
    assert len(PackedRaster(63, CLOCK, grid, np.zeros(grid.shape, int)).frames()) == 2
    assert [b.number for b in codec.decode(bytes.fromhex("00fc00000001c110")).blocks] == [449, 0]


@pytest.mark.parametrize(("product_id", "partial"), [(63, None), (64, 0), (84, 15), (103, 7)])
def test_missing_data_never_passes_for_clear_weather(product_id, partial):
    grid = Grid(corner=MIDWEST, rows=1, columns=3)
    levels = np.full(grid.shape, 2)
    levels[:, :33] = NO_DATA
    expected = {grid.block(0, 2): bytes([2]) * 128}
    if partial is not None:
        expected[grid.block(0, 1)] = bytes([partial] + [2] * 31) * 4
    masked = np.ma.masked_array(np.abs(levels).astype(np.uint8), levels < 0)
    for each in (levels, masked):
        assert decoded(PackedRaster(product_id, CLOCK, grid, each).frames()) == expected


@pytest.mark.parametrize(
    ("rule", "runs"),
    [
        ("exact", [(1, 0, 2, 3), (1, 1, 2, 3), (1, 0, 2, 5), (1, 0, 3, 5), (124, 0, 0, 0)]),
        ("severity", [(3, 1, 2, 5), (1, 0, 3, 5), (124, 0, 0, 0)]),
        ("probability", [(2, 1, 2, 3), (2, 0, 3, 5), (124, 0, 0, 0)]),
        ("both", [(2, 1, 2, 3), (1, 0, 2, 5), (1, 0, 3, 5), (124, 0, 0, 0)]),
        ("none", [(1, 0, 2, 3), (1, 1, 2, 3), (1, 0, 2, 5), (1, 0, 3, 5), *[(1, 0, 0, 0)] * 124]),
    ],
)
def test_icing_runs_take_the_worst_of_the_fields_that_do_not_define_them(rule, runs):
    """E5305, E5306. A run is its length, large droplets, severity and probability."""
    grid = Grid(corner=MIDWEST, rows=1, columns=1)
    levels = np.zeros(grid.shape, int)
    levels[0, :4] = [
        Icing(large_droplets=d, severity=s, probability=p).pack()
        for d, s, p in [(0, 2, 3), (1, 2, 3), (0, 2, 5), (0, 3, 5)]
    ]
    frames = PackedRaster(
        70, CLOCK, grid, levels, altitude_ft=2000, icing_runs=IcingRuns(rule)
    ).frames()
    assert frames[0][7:] == b"".join(bytes([n - 1, d << 6 | s << 3 | p]) for n, d, s, p in runs)
    bins = "".join(chr(d << 6 | s << 3 | p) * n for n, d, s, p in runs)
    assert peers.fisb_decode_frames(frames, level=0)[0]["contents"]["bins"] == bins


def test_lightning_avoids_the_byte_that_receivers_read_as_32_bins():
    (frame,) = codec.encode(
        RunBlock(product_id=103, time=CLOCK, block=MIDWEST, levels=b"\x08" * 128)
    )
    assert frame[7:] == b"\xf0" * 8
    assert codec.decode(frame[:7] + b"\xf8" * 4).levels == bytes(128)


@pytest.mark.parametrize(
    ("product_id", "corner", "level", "altitude_ft", "complaint"),
    [
        (63, MIDWEST, 8, None, "0 to 7"),
        (63, MIDWEST, -2, None, "0 to 7"),
        (63, MIDWEST, 1.5, None, "integers"),
        (63, MIDWEST, 1, 2000, "no altitude"),
        (71, MIDWEST, 1, 2000, "18000, 20000, 22000, 24000 ft"),
        (90, Block.at(-14, -170, 5), 1, 2000, "only northern"),
        (413, MIDWEST, 1, None, "not made of global blocks"),
    ],
)
def test_a_raster_that_cannot_be_sent_is_refused(product_id, corner, level, altitude_ft, complaint):
    grid = Grid(corner=corner, rows=1, columns=1)
    with pytest.raises(FieldError, match=complaint):
        PackedRaster(product_id, CLOCK, grid, np.full(grid.shape, level), altitude_ft=altitude_ft)
