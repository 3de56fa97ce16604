import random

from firmware.fisb.reassembly import Reassembler
from firmware.fisb.text_record import TextRecord
from tests.firmware.fisb.samples import twgo_frames


def notam(letter, file_id=7, length=1400):
    return twgo_frames(
        file_id=file_id, texts=(TextRecord(number=1, year=26, text=letter * length),)
    )


def texts(reassembler, frames, **context):
    messages = [reassembler.add(frame, **context) for frame in frames]
    return [message.texts[0].text for message in messages if message]


def test_segments_may_come_in_any_order_and_twice():
    draw = random.Random(1)
    for length in range(535, 1500, 7):
        *early, last = draw.sample(frames := notam("A", length=length), len(frames))
        assert max(map(len, frames)) <= 422
        reassembler = Reassembler()
        assert texts(reassembler, [*early, *early, last]) == ["A" * length]
        assert reassembler.held == 0


def test_a_file_id_used_again_starts_afresh():
    reassembler = Reassembler()
    assert texts(reassembler, notam("A")[:2] + notam("B")) == ["B" * 1400]
    assert reassembler.abandoned == 1


def test_stations_are_kept_apart():
    reassembler = Reassembler()
    assert texts(reassembler, notam("A")[:2], source="north") == []
    assert texts(reassembler, notam("B")[2:], source="south") == []
    assert texts(reassembler, notam("A")[2:], source="north") == ["A" * 1400]


def test_old_segments_are_forgotten():
    reassembler = Reassembler(max_age_s=60)
    texts(reassembler, notam("A")[:2] + notam("B", file_id=8)[:2], now_s=0)
    assert texts(reassembler, notam("A")[2:], now_s=61) == []
    assert (reassembler.held, reassembler.abandoned) == (1, 2)


def test_a_flood_of_unfinished_files_is_bounded_and_blocks_nothing():
    reassembler = Reassembler(max_segments=10)
    texts(reassembler, [notam("A", file_id)[0] for file_id in range(100)])
    assert (reassembler.held, reassembler.abandoned) == (10, 90)
    assert texts(reassembler, notam("B", 500)) == ["B" * 1400]
