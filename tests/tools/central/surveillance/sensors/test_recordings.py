"""Categories 001 and 002, the FINAL and ORADIS wrappers, and what `central plots` says of them."""

import json
from random import Random
from types import SimpleNamespace

import numpy as np
import pytest
from click.testing import CliRunner
from msgspec.structs import replace

from tests.support import capture
from tests.tools.central.surveillance.sensors import peers
from tests.tools.central.surveillance.sensors.support import MIDNIGHT_S, NOON_S, RADAR, Rig, plot
from tests.tools.central.surveillance.sensors.test_decoder import ours
from tools.central.surveillance.sensors import playback, recordings, times
from tools.central.surveillance.sensors.categories import OLD_PLOTS, OLD_RADAR_SERVICE
from tools.central.surveillance.sensors.command import plots


def data_block(category, *records):
    body = b"".join(records)
    return bytes([category]) + (3 + len(body)).to_bytes(2) + body


def old_plot(time_of_day_s=None, source=b"\1\2", azimuth=0x4000):
    """A secondary plot at 10 NM, with the source and the time only if they are given."""
    fspec = 0x60 | 0x80 * bool(source) | 2 * (time_of_day_s is not None)
    time = b"" if time_of_day_s is None else (round(time_of_day_s * 128) & 0xFFFF).to_bytes(2)
    return bytes([fspec]) + source + b"\x20\x05\x00" + azimuth.to_bytes(2) + time


def old_north_mark(time_of_day_s):
    return data_block(2, b"\xd0\1\2\1" + round(time_of_day_s * 128).to_bytes(3))


def final(data):
    return (len(data) + 12).to_bytes(2) + b"\1\2\0\x41\xeb\0" + data + b"\xa5" * 4


def printed(tmp_path, data):
    (tmp_path / "recording").write_bytes(data)
    result = CliRunner().invoke(plots, [str(tmp_path / "recording")])
    return [json.loads(line) for line in result.stdout.splitlines()], result.stderr


def by_libasterix(data):
    """In category 001 the layout is chosen by each record's first descriptor bit."""
    base, spec = peers.library()[0], peers.edition(data[0])
    if data[0] != 1:
        return peers.by_libasterix(spec, data)
    bits, found = base.Bits.from_bytes(data[3:]), []
    while len(bits):
        raw = bits.to_bytes()
        fspec_bytes = next(at for at, octet in enumerate(raw, 1) if not octet & 1)
        layout = spec.cv_uap.cv_uaps["track" if raw[fspec_bytes + 2] & 0x80 else "plot"]
        record, bits = layout.parse(base.ParsingMode.StrictParsing, bits)
        found.append(peers.values_of(record))
    return found


def read_by_us(theirs, category):
    names = {field.name for field in category.fields.values()}
    return [{name: value for name, value in each.items() if name in names} for each in theirs]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["plot", "track"])
def test_random_category_001_records_read_as_libasterix_reads_them(kind):
    layout, random, records = peers.edition(1).cv_uap.cv_uaps[kind], Random(1), []
    spec = SimpleNamespace(cv_record=layout)
    for _ in range(40):
        descriptor = ((kind == "track") << 6 | random.getrandbits(6), random.getrandbits(7))
        values = peers.random_items(spec, random) | {"020": descriptor[: random.randint(1, 2)]}
        records.append(layout.create(values).unparse().to_bytes())
    data = data_block(1, *records)
    assert ours(data) == read_by_us(by_libasterix(data), OLD_PLOTS)


@pytest.mark.slow
def test_the_capture_of_categories_001_and_002_reads_as_libasterix_reads_it():
    path = capture("radar/cat_001_002.pcap")
    (datagram,), count = recordings.read(path), 0
    data = datagram.data
    while data:
        block, data = data[: int.from_bytes(data[1:3])], data[int.from_bytes(data[1:3]) :]
        category = OLD_PLOTS if block[0] == 1 else OLD_RADAR_SERVICE
        assert ours(block) == read_by_us(by_libasterix(block), category)
        count += len(ours(block))
    assert count == 8

    rig = Rig(radars=(replace(RADAR, sac=25, sic=201),))
    ((due_s, data),) = playback.replayed(recordings.read(path), NOON_S)
    found = rig.hear(data, at=due_s).plots
    assert len(found) == 7
    # The first was measured at 12:43:44.10, and captured at 12:43:46.41.
    assert found["time_s"][0] - NOON_S == pytest.approx(-2.31, abs=0.01)


@pytest.mark.parametrize("offset_s", [-300, -0.25, 0.25, 511.75, 512.25, 43_200])
@pytest.mark.parametrize("age_s", [-1, 0.5, 9])
def test_a_truncated_time_is_completed_on_either_side_of_midnight(offset_s, age_s):
    truncated_s = np.array([offset_s % 86_400 % 512])
    time_s = MIDNIGHT_S + offset_s
    assert times.untruncated(truncated_s, time_s + age_s).tolist() == [time_s]


def test_a_plot_takes_its_source_from_its_block_and_its_time_from_the_north_mark():
    rig = Rig()
    rig.hear(old_north_mark(43_200))
    blocks = data_block(1, old_plot(), old_plot(source=b"", azimuth=0x8000))
    blocks += data_block(1, old_plot(source=b"", azimuth=0x2000))
    found = rig.hear(blocks, at=NOON_S + 2.5).plots
    assert found["time_s"] - NOON_S == pytest.approx([1.2, 2.4])
    assert found["range_m"].tolist() == [18_520, 18_520]
    assert rig.sensors.skipped == {"unknown_source": 1}


@pytest.mark.parametrize("marked", [False, True])
@pytest.mark.parametrize("first_s", [1000, 40_000])
def test_a_raw_file_of_category_001_keeps_its_pace_past_512_s(first_s, marked):
    datagrams = []
    for time_s in range(first_s, first_s + 1500, 5):
        datagrams += [old_north_mark(time_s)] * marked + [data_block(1, old_plot(time_s))]
    raw = (recordings.Datagram(each, None) for each in datagrams)
    played = [each for each in playback.replayed(raw, MIDNIGHT_S - 700) if each[1][0] == 1]
    assert [due_s - MIDNIGHT_S for due_s, _ in played] == list(range(-700, 800, 5))
    rig = Rig()
    for due_s, data in played[::20]:
        assert rig.hear(data, at=due_s).plots["time_s"].tolist() == [due_s]


def test_an_oradis_datagram_is_read_from_a_socket():
    wrapped = b"".join(
        (len(each) + 6).to_bytes(2) + bytes(4) + each for each in (plot(code=1), plot(code=2))
    )
    assert Rig().hear(wrapped).plots["code"].tolist() == [1, 2]


def test_a_final_file_reads_as_its_data_blocks_do_up_to_any_damage(tmp_path):
    blocks = [plot(code=1) + plot(code=2), old_north_mark(5), data_block(1, *[old_plot(6)] * 40)]
    whole = b"".join(map(final, blocks))
    expected = printed(tmp_path, b"".join(blocks))
    assert len(expected[0]) == 43
    assert printed(tmp_path, whole) == expected
    records, said = printed(tmp_path, whole[:-1])
    assert records == expected[0][:3]
    assert "a FINAL record is damaged or cut off" in said


def test_every_warning_code_is_printed(tmp_path):
    record = bytes.fromhex("c1 01 40 0102 000080") + bytes([77 << 1 | 1, 1 << 1 | 1, 10 << 1])
    (shown,), _ = printed(tmp_path, data_block(48, record))
    assert (shown["warning"], shown["warnings"]) == (77, [77, 1, 10])


def test_a_record_past_the_pole_is_counted_and_not_printed(tmp_path):
    head = bytes.fromhex("98 0102 000080")
    data = data_block(62, head + bytes(8), head + (2**25).to_bytes(4) + bytes(4))
    records, said = printed(tmp_path, data)
    assert [each["lat"] for each in records] == [0]
    assert "1 with an impossible position or time were unreadable" in said
    assert "edition" in said
