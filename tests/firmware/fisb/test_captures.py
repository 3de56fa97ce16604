import pytest
from msgspec.structs import astuple

from firmware.fisb import codec, shapes
from firmware.fisb.globe import Block
from firmware.fisb.layers import LAYERS
from firmware.fisb.reassembly import Reassembler
from firmware.fisb.segments import Fragment
from tests.firmware.fisb import peers
from tests.firmware.fisb.samples import CAPTURES, captured


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "count", "unfinished"),
    [(CAPTURES[0], 6169, []), (CAPTURES[1], 563, []), (CAPTURES[2], 4987, [1, 2, 3, 4])],
)
def test_every_captured_apdu_encodes_to_the_same_bytes_from_its_meaning(name, count, unfinished):
    """E246, E247, E250 to E253. One capture has only 4 of a NOTAM's 23 segments."""
    reassembler, made = Reassembler(), set()
    for frame in captured(name):
        message, file_id = codec.decode(frame), None
        if isinstance(message, Fragment):
            message, file_id = reassembler.collect(message), message.segment.file_id
        if message:
            assert not isinstance(message, codec.UnknownProduct)
            made.update(codec.encode(message, file_id))
    left = [codec.decode(frame).segment for frame in captured(name) if frame not in made]
    assert len(captured(name)) == count
    assert made <= set(captured(name))
    assert [(each.number, each.count) for each in left] == [(number, 23) for number in unfinished]


def test_captured_products_mean_what_fisb_decode_says():
    frames = list(dict.fromkeys(captured(CAPTURES[0])))[::5]
    for frame, theirs in zip(frames, peers.fisb_decode_frames(frames, level=0), strict=True):
        ours, contents = codec.decode(frame), theirs["contents"]
        assert ours.product_id == theirs["product_id"]
        assert (ours.time.day, ours.time.hour) == (theirs.get("day"), theirs["hour"])
        if isinstance(ours, Fragment):
            assert ours.segment.file_id == theirs["product_file_id"]
        elif ours.product_id == 413:
            assert ours.reports == (contents,)
        elif ours.product_id in LAYERS:
            block, levels = ours.tiles[0]
            assert block.number == contents["block_number"]
            assert ours.altitude_ft == contents.get("altitude_level")
            if "bins" in contents:
                assert levels == contents["bins"].encode("latin-1")
            else:
                assert len(ours.blocks) == 1 + contents["empty_blocks"].count("1")
        else:
            record, their_record = (ours.texts + ours.overlays)[0], contents["records"][0]
            assert record.number == their_record["report_number"]
            if ours.texts:
                assert record.text == their_record["text"]
            else:
                first = list(astuple(record.vertices[0]))
                assert first == pytest.approx(their_record["vertex_list"][0], abs=1e-6)


def test_fielded_blocks_lie_on_our_grid():
    messages = [codec.decode(frame) for frame in captured(CAPTURES[0])[::7]]
    blocks = {block for m in messages if m.product_id in LAYERS for block, _ in m.tiles}
    assert {block.scale for block in blocks} == {1, 5}
    for block in blocks:
        south, west, north, east = block.bounds
        assert Block.at((south + north) / 2, (west + east) / 2, block.scale) == block


def test_a_fielded_line_of_two_records_is_one_outline():
    reassembler = Reassembler()
    messages = [reassembler.add(frame) for frame in captured(CAPTURES[0]) if frame[1] >> 2 == 14]
    long = next(m for m in messages if m and len(m.overlays) == 2)
    assert [len(overlay.vertices) for overlay in long.overlays] == [64, 7]
    (line,) = shapes.outlines(long.overlays)
    assert (len(line.points), line.top_ft, line.is_area) == (70, 12_000, False)
    assert shapes.polyline(long.overlays[0], line.points, line.top_ft) == long.overlays
