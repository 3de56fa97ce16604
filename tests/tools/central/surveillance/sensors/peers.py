"""Records that libasterix makes, and what it and tshark read in them.

Nothing here uses our tables. A reading maps names such as "040/RHO" to values.
"""

import functools
import subprocess
from xml.etree import ElementTree

import pytest

from tests.support import program

EDITIONS = {
    1: "1_4",
    2: "1_1",
    10: "1_1",
    11: "1_3",
    19: "1_3",
    20: "1_11",
    34: "1_29",
    48: "1_32",
    62: "1_21",
    65: "1_6",
}


@functools.cache
def library():
    return pytest.importorskip("asterix.base"), pytest.importorskip("asterix.generated")


def edition(category, name=None):
    return getattr(library()[1], f"Cat_{category:03}_{name or EDITIONS[category]}")


def block(category, *records):
    """Each record is a map of libasterix's own, from item to raw value."""
    spec = edition(category)
    return spec.create([spec.cv_record.create(each) for each in records]).unparse().to_bytes()


def random_block(spec, random, count, without=""):
    records = [spec.cv_record.create(random_items(spec, random, without)) for _ in range(count)]
    return spec.create(records).unparse().to_bytes()


def random_items(spec, random, without=""):
    """Any items, of any length, with any bits."""
    items = [
        each.cv_non_spare for each in spec.cv_record.cv_items_list if hasattr(each, "cv_non_spare")
    ]
    items = [each for each in items if each.cv_name != without]
    share = random.choice([0.2, 0.6, 1])
    chosen = [items[0], *(each for each in items[1:] if random.random() < share)]
    return {each.cv_name: _random(library()[0], _variation(each), random) for each in chosen}


def _variation(item):
    rule = item.cv_rule
    return getattr(rule, "cv_variation", None) or rule.cv_default_variation


def _random(base, kind, random):
    if issubclass(kind, base.Element):
        return random.getrandbits(kind.cv_bit_size)
    if issubclass(kind, base.Group):
        return random.getrandbits(sum(bits for _, bits in kind.cv_items_list))
    if issubclass(kind, base.Explicit):
        return random.randbytes(random.randrange(1, 6))
    if issubclass(kind, base.Repetitive):
        return [_random(base, kind.cv_variation, random) for _ in range(random.randint(1, 3))]
    if issubclass(kind, base.Extended):
        parts = kind.cv_items_list[: random.randint(1, len(kind.cv_items_list))]
        return tuple(random.getrandbits(sum(each[1] for each in part if each)) for part in parts)
    parts = [each for each in kind.cv_items_list if each]
    chosen = random.sample(parts, random.randint(1, len(parts)))
    return {each.cv_name: _random(base, _variation(each), random) for each in chosen}


def by_libasterix(spec, data):
    """In the specification's units."""
    base = library()[0]
    (raw,) = base.RawDatablock.parse(base.Bits.from_bytes(data))
    return [values_of(record) for record in spec.cv_uap.parse(raw.get_raw_records())]


def values_of(record):
    return dict(
        pair
        for name, item in record.items_regular.items()
        for pair in _values(library()[0], name, item.variation)
    )


def _values(base, key, variation):
    if isinstance(variation, base.Element):
        content = getattr(variation._get_rule(), "content", None)
        yield (
            key,
            content.as_quantity()
            if isinstance(content, base.ContentQuantity)
            else variation.as_uint(),
        )
    elif isinstance(variation, base.Repetitive):
        yield from _values(base, key, variation.arg[0]) if variation.arg else ()
    elif isinstance(variation, base.Compound):
        for name, item in variation.arg.items():
            yield from _values(base, f"{key}/{name}", item.variation)
    elif not isinstance(variation, base.Explicit):
        groups = variation.arg if isinstance(variation, base.Extended) else [variation.arg]
        for item in (each for group in groups for each in group if isinstance(each, base.Item)):
            yield from _values(base, f"{key}/{item.arg.cv_name}", item.arg.variation)


def by_tshark(pcap):
    """Each record's category, and its fields as tshark shows them."""
    command = [program("tshark"), "-n", "-r", "-", "-T", "pdml", "-d", "udp.port==1-65535,asterix"]
    packets = ElementTree.fromstring(
        subprocess.run(command, input=pcap, capture_output=True, check=True).stdout
    )
    assert not [each for each in packets.iter() if each.get("name") == "_ws.malformed"]
    found = []
    for message in packets.iterfind(".//field[@name='asterix.message']"):
        fields = [(each.get("name").split("_"), each.get("show")) for each in message.iter("field")]
        named = [(name, shown) for name, shown in fields if len(name) > 2 and shown]
        values = {
            "/".join(name[1:]).removesuffix("/VALUE"): shown for name, shown in reversed(named)
        }
        values["030"] = values.get("030/CODE") or values.get("030/WE") or values.get("030")
        category = int(named[0][0][0].removeprefix("asterix."))
        if category == 48 and float(values.get("090/FL", 0)) >= 2048:
            # Its edition, 1.31, has no sign there, and puts an aircraft on the ground at FL 4095.
            values["090/FL"] = str(float(values["090/FL"]) - 4096)
        found.append((category, values))
    return found
