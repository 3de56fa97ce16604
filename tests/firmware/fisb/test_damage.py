import json
import random
from collections import Counter

import pytest

from firmware.bits import FieldError
from firmware.fisb import codec, shapes
from firmware.fisb.reassembly import Reassembler
from station.formats.decoded_json import describe
from station.formats.message_log import parse_log
from tests.firmware.fisb.peers import uplink_log
from tests.firmware.fisb.samples import CAPTURES, captured

ROUNDS = 3000


def damaged(seed, rounds):
    """Captured frames of each kind alike, with bits flipped, cut short, grown or relabelled."""
    draw, kinds = random.Random(seed), {}
    for frame in captured(CAPTURES[0]):
        kinds.setdefault((frame[:2], frame[4] >> 7, frame[5] >> 7), []).append(frame)
    groups = list(kinds.values())
    for _ in range(rounds):
        frame = bytearray(draw.choice(draw.choice(groups)))
        match draw.randrange(6):
            case 0:
                del frame[draw.randrange(1, len(frame)) :]
            case 1:
                frame[draw.randrange(2, 14) :] = draw.randbytes(draw.randrange(400))
            case 2:
                frame[:2] = draw.choice(groups)[0][:2]
            case _:
                for _ in range(draw.randint(1, 3)):
                    frame[draw.randrange(min(len(frame), draw.choice([32, 422])))] ^= (
                        1 << draw.randrange(8)
                    )
        yield bytes(frame)


@pytest.mark.slow
def test_a_damaged_frame_is_refused_or_means_something_that_can_be_sent():
    reassembler, results = Reassembler(max_segments=50), Counter()
    for frame in damaged(1, ROUNDS):
        try:
            codec.report_ids(frame)
            message = reassembler.add(frame)
        except FieldError:
            results["refused"] += 1
            continue
        if message:
            results["read"] += 1
            shapes.outlines(getattr(message, "overlays", ()))
            assert all(len(each) <= 422 for each in codec.encode(message, 0))
        assert reassembler.held <= 50
    assert min(results["refused"], results["read"]) > ROUNDS / 5


@pytest.mark.slow
def test_any_damaged_frame_can_be_shown():
    log = uplink_log(damaged(2, ROUNDS // 3)).splitlines()
    reassembler = Reassembler()
    shown = [
        describe(line, reassembler) for _, line in parse_log(enumerate(log), "log", pytest.fail)
    ]
    frames = [uplink["frames"][0] for uplink in json.loads(json.dumps(shown, allow_nan=False))]
    assert all("product_id" in frame for frame in frames)
    assert 0 < sum("error" in frame for frame in frames) < len(frames)


@pytest.mark.parametrize(
    ("frame", "complaint"),
    [
        ("", "header is cut short at 0 bytes"),
        ("00fc7c00", "hour cannot be 31"),
        ("00fc0000 800000 f8f8f8", "cover 96 bins"),
        ("00fc0000 800000 f8f8f8f800", "more than 128 bins"),
        ("00fc0000 b00000 f8f8f8f8", "scale code 3 is reserved"),
        ("00fc0000 8fffff f8f8f8f8", "not on the globe"),
        ("00fc0000 000000 02ff", "a block is cut short"),
        ("01500000 800000 e1", "middle of a run"),
        ("011c0000 f00000 7f00", "altitude code 7 is reserved"),
        ("00220000 000203", "no segment 3 of 1"),
        ("00200000 2210000000ff 0000000404", "shorter than its header"),
        ("00200000 2210000000ff ffff000404", "payload is cut short"),
        ("00200000 2210000000ff 0005000404 00", "1 bytes too many"),
        ("00200000 221005c24000", "longer than its field"),
        ("00200000 4210000000ff", "record format 4"),
        ("00200000 8210000000ff 02c0010000 0000 00ef 0f00", "geometry 15 is reserved"),
    ],
)
def test_the_error_says_what_is_wrong(frame, complaint):
    with pytest.raises(FieldError, match=complaint):
        codec.decode(bytes.fromhex(frame))
