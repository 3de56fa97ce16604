import json
import math
from random import Random

import pytest
from click.testing import CliRunner

from tests.support import capture
from tests.tools.central.surveillance.sensors import peers
from tests.tools.central.surveillance.sensors.support import (
    NOON_S,
    OTHER_RADAR,
    RADAR,
    Rig,
    pcap_of,
    plot,
)
from tools.central.surveillance.sensors import decoder
from tools.central.surveillance.sensors.categories import CATEGORIES
from tools.central.surveillance.sensors.command import plots
from tools.central.surveillance.sensors.decoder import Decoder

FIELDS = {category.number: category.fields for category in CATEGORIES if category.number != 1}
each_category = pytest.mark.parametrize("number", FIELDS)


def ours(data, reader=None):
    decoded = (reader or Decoder()).decode([data])
    assert (decoded.cut_off, decoded.unknown) == (0, 0)
    (records,) = decoded.records
    columns = {field.name: records[key] for key, field in records.category.fields.items()}
    return [
        {name: column[row] for name, column in columns.items() if not math.isnan(column[row])}
        for row in range(len(records))
    ]


def comparable(number, theirs):
    """Only what we read. Their step for 010/202 is a quarter of ours.

    See docs/evidence/surveillance.md.
    """
    names = {field.name for field in FIELDS[number].values()}
    return {
        name: value * (4 if number == 10 and name.startswith("202/") else 1)
        for name, value in theirs.items()
        if name in names
    }


def number_in(shown):
    return int(shown, 16) if shown.startswith("0x") else float(shown)


@pytest.mark.slow
@each_category
def test_random_records_read_as_libasterix_reads_them(number):
    """E001, E225, E226."""
    spec = peers.edition(number)
    data = peers.random_block(spec, Random(number), 30)
    expected = [comparable(number, each) for each in peers.by_libasterix(spec, data)]
    assert set().union(*expected) == {field.name for field in FIELDS[number].values()}
    reader = Decoder()
    for _ in ("learning", "remembering"):
        assert ours(data, reader) == [pytest.approx(each, rel=1e-12) for each in expected]


@pytest.mark.slow
def test_random_records_read_as_tshark_reads_them():
    """tshark 4.0 calls any record with 062/510 malformed; libasterix checks that item."""
    editions = {10: "1_1", 19: "1_3", 20: "1_10", 34: "1_29", 48: "1_31", 65: "1_5"}
    editions |= {11: "1_3", 62: "1_19"}
    blocks = [
        peers.random_block(peers.edition(number, name), Random(seed), 1, without="510")
        for number, name in editions.items()
        for seed in range(15)
    ]
    for data, (number, theirs) in zip(blocks, peers.by_tshark(pcap_of(blocks)), strict=True):
        (record,) = ours(data)
        for name in ("240", "245/CHR", "245/TID", "380/ID"):  # as text in the test of the capture
            record.pop(name, None)
        expected = comparable(number, {name: number_in(theirs[name]) for name in record})
        assert record == pytest.approx(expected, rel=1e-9), number


@pytest.mark.slow
def test_the_capture_reads_to_tsharks_values():
    path = capture("radar/cat_034_048.pcap")
    result = CliRunner().invoke(plots, [str(path)])
    assert (result.exit_code, result.stderr) == (0, "")
    lines, expected = result.stdout.splitlines(), peers.by_tshark(path.read_bytes())
    assert len(lines) == 162
    for record, (number, theirs) in zip(map(json.loads, lines), expected, strict=True):
        assert record["category"] == number
        for key, field in FIELDS[number].items():
            if (shown := theirs.get(field.name)) is None:
                assert key not in record
            elif key == "callsign":
                assert record.get(key, "") == shown.strip()
            elif key in ("code", "address"):
                assert int(record[key], 8 if key == "code" else 16) == number_in(shown)
            else:
                assert record[key] == pytest.approx(number_in(shown), rel=1e-12), key


@pytest.mark.slow
def test_a_block_cut_anywhere_keeps_its_whole_records_and_counts_the_rest():
    data = peers.random_block(peers.edition(48), Random(1), 3)
    reader = Decoder()
    ends = reader.decode([data]).records[0].end.tolist()
    for size in range(1, len(data)):
        for each in (reader, Decoder()):
            decoded = each.decode([data[:size], plot()])
            assert len(decoded.records[0]) == sum(end <= size for end in ends) + 1
            assert (decoded.cut_off, decoded.unknown) == (1, 0)


@pytest.mark.parametrize(
    "unknown",
    ["f0 0005 80 01", "3e 0007 c0 0102 03", "30 000a 01010101 80 0102", "30 0008 01010104 00"],
    ids=["category", "spare item", "item past the last", "explicit item of no length"],
)
def test_an_unknown_record_is_counted_and_its_neighbours_are_read(unknown):
    rig = Rig()
    for code in (1, 3):
        batch = rig.hear(plot(code=code) + bytes.fromhex(unknown) + plot(code=code + 1))
        assert batch.plots["code"].tolist() == [code, code + 1]
    assert rig.sensors.skipped == {"unknown": 2}
    assert len(rig.warnings) == 1


def test_zeros_after_the_records_are_padding():
    data = plot()
    padded = data[:1] + (len(data) + 3).to_bytes(2) + data[3:] + bytes(3)
    assert ours(padded + bytes(5)) == ours(data)


@pytest.mark.slow
def test_too_many_shapes_are_forgotten_and_still_read(monkeypatch):
    data = peers.random_block(peers.edition(62), Random(2), 10)
    expected = ours(data)
    monkeypatch.setattr(decoder, "MAX_BRANCHES", 60)
    reader = Decoder()
    assert ours(data, reader) == ours(data, reader) == expected


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_damaged_data_gives_only_sound_rows():
    random, rig, rows = Random(3), Rig(radars=(RADAR, OTHER_RADAR)), 0
    goods = [peers.random_block(peers.edition(n), random, 1) for n in FIELDS for _ in range(8)]
    for _ in range(100):
        datagrams = []
        for good in random.sample(goods, 20):
            data = bytearray(good)
            start = next(at for at in range(3, len(data)) if not data[at] & 1) + 1
            data[start : start + 2] = bytes([1, 2 if data[0] in (34, 48) else 7])
            data[random.randrange(len(data))] = random.getrandbits(8)
            datagrams.append(bytes(data))
        batch = rig.hear(*datagrams, b"", random.randbytes(9), at=NOON_S + random.random())
        for kind in batch:
            rows += len(kind)
            assert (abs(kind["time_s"] - NOON_S) < 12).all()
        assert (abs(batch.tracks["lat"]) <= 90).all()
    assert rows
