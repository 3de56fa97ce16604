"""The CDDL schema and the code must accept the same values."""

import functools
import re
from importlib.resources import files

import cbor2
import msgspec
import pytest
from cddl_verifier import Validator

from station.common.validation import InvalidError, convert
from station.protocol.items import ClientItem, ProductItem, TrackItem
from tests.rig import product, track

CDDL = (files("station.protocol") / "central.cddl").read_text()
REPORT = {"product_id": 11, "number": 1, "year": 25}
ITEMS = {
    "track": (TrackItem, track()),
    "product": (ProductItem, product("a", 9)),
    "aircraft-client": (ClientItem, {"address": 1, "link": "uat", "in_service": True}),
}
PROBES = [
    *(True, "", "A3", "E1", "uat", "adsr", "anonymous", "N1 a", "N123456AB", "x" * 129, b"x"),
    *([], ["uat", "1090"], ["uat", "1090", "uat"], [b""], [bytes(422)], [bytes(423)], REPORT),
    *(REPORT | {"number": 16_384}, REPORT | {"product_id": 13}, REPORT | {"year": 128}),
]


@functools.cache
def _validator():
    return Validator(CDDL)


def fits(rule, value):
    return _validator().validate(cbor2.dumps(value), root_type=rule).valid


def accepts(kind, value):
    try:
        convert(value, kind)
    except InvalidError:
        return False
    return True


def edges(field):
    """Each end of a numeric field's range, and a step beyond."""
    for node in getattr(field.type, "types", [field.type]):
        if getattr(node, "le", None) is not None:
            low, high = int(node.ge), int(node.le)
            yield from (low - 1, low, high, high + 1, low - 0.5, low + 0.5, high - 0.5, high + 0.5)


@pytest.mark.parametrize("rule", ITEMS)
def test_the_station_accepts_just_what_the_schema_does(rule):
    kind, base = ITEMS[rule]
    assert fits(rule, base)
    for field in msgspec.inspect.type_info(kind).fields:
        if field.name == "airport":
            continue
        without = {key: value for key, value in base.items() if key != field.name}
        values = (*edges(field), *PROBES)
        for item in (without, *(base | {field.name: value} for value in values)):
            assert fits(rule, item) == accepts(kind, item), (field.name, item.get(field.name))


@pytest.mark.parametrize("rule", ["track", "product"])
def test_the_schema_has_no_key_that_the_station_would_ignore(rule):
    body = re.search(rf"^{rule} = {{(.*?)^}}", CDDL, re.DOTALL | re.MULTILINE)[1]
    keys = re.findall(r"^ +(?:\? )?(\w+):", body, re.MULTILINE)
    assert sorted(keys) == sorted(ITEMS[rule][0].__struct_fields__)
