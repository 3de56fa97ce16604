"""Two ASTERIX decoders that others wrote, made to answer alike.

Each gives a map for each record, from names such as "145" and "131/LAT" to values in the
specification's units. Item 120's counters are "120/TYPE" and so on, each a list.
"""

import struct
import subprocess
from xml.etree import ElementTree

import pytest

from tests.support import program

_ASTERIX_PORT = 8600
_RAW_IP = 101


def by_tshark(blocks):
    """With its default editions, from a pcap file. It shows nothing of a special purpose field."""
    command = [program("tshark"), "-n", "-r", "-", "-T", "pdml"]
    done = subprocess.run(command, input=_pcap(blocks), capture_output=True, check=True)
    packets = ElementTree.fromstring(done.stdout)
    assert len(packets.findall("packet")) == len(blocks)
    assert not [each for each in packets.iter() if each.get("name", "").startswith("_ws.")]
    return [_tshark_record(each) for each in packets.iterfind(".//field[@name='asterix.message']")]


def by_libasterix(blocks):
    base, generated = pytest.importorskip("asterix.base"), pytest.importorskip("asterix.generated")
    editions = {21: generated.Cat_021_2_6, 23: generated.Cat_023_1_3}
    records = []
    for block in blocks:
        (raw,) = base.RawDatablock.parse(base.Bits.from_bytes(block))
        for record in editions[raw.get_category()].cv_uap.parse(raw.get_raw_records()):
            records.append({})
            for name, item in record.items_regular.items():
                for key, value in _libasterix_values(base, name, item.variation):
                    _note(records[-1], key, value)
    return records


each_decoder = pytest.mark.parametrize("decode", [by_tshark, by_libasterix])


def _pcap(blocks):
    data = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65_535, _RAW_IP)
    loopback = bytes([127, 0, 0, 1])
    for block in blocks:
        udp = struct.pack(">4H", _ASTERIX_PORT, _ASTERIX_PORT, 8 + len(block), 0) + block
        packet = struct.pack(">BxH4xBB2x", 0x45, 20 + len(udp), 64, 17) + 2 * loopback + udp
        data += struct.pack("<4I", 0, 0, len(packet), len(packet)) + packet
    return data


def _note(record, key, value):
    record[key] = [*record.get(key, []), value] if key.startswith("120/") else value


def _tshark_record(message):
    record = {}
    for field in message.iter("field"):
        parts = field.get("name").split("_")[1:]
        if len(parts) == 2:
            key, text = "/".join(parts).removesuffix("/VALUE"), field.get("show")
            if key == "170":
                record[key] = text
            elif key == "070/MODE3A":
                record[key] = f"{int(text):04o}"
            else:
                _note(record, key, int(text, 16) if text.startswith("0x") else float(text))
    return record


def _libasterix_values(base, key, variation):
    if isinstance(variation, base.Explicit):
        yield key, variation.get_bytes()
    elif isinstance(variation, base.Repetitive):
        for each in variation.arg:
            yield from _libasterix_values(base, key, each)
    elif isinstance(variation, base.Element):
        content = getattr(variation._get_rule(), "content", None)
        if isinstance(content, base.ContentQuantity):
            yield key, content.as_quantity()
        else:
            is_text = isinstance(content, base.ContentString)
            yield key, content.as_string() if is_text else variation.as_uint()
    else:
        groups = variation.arg if isinstance(variation, base.Extended) else [variation.arg]
        for item in (each for group in groups for each in group):
            if isinstance(item, base.Item):
                name = f"{key}/{item.arg.cv_name}"
                yield from _libasterix_values(base, name, item.arg.variation)
            elif item is not None:
                assert item.as_uint() == 0, f"a spare bit of {key} is set"
