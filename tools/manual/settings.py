"""Describes a TOML file from the Structs that it is read into.

A table's description is its class's docstring, and a key's is the string after its field.
"""

import ast
import inspect
import json
import sys
from collections.abc import Iterator
from enum import Enum
from functools import cache
from itertools import pairwise
from pathlib import PurePath
from typing import Any, NamedTuple

from msgspec import NODEFAULT, Struct, structs
from msgspec import inspect as types

from tools.manual.markdown import Page, either, first_sentence, limits, link_to, table

_PLAIN = {
    types.BoolType: "`true` or `false`",
    types.DateTimeType: "date and time",
    types.DateType: "date",
    types.TimeType: "time of day",
    types.AnyType: "any value",
}


class _Table(NamedTuple):
    """`note` describes this use of the Struct, which other tables may share."""

    heading: str
    struct: types.StructType
    required: bool
    note: str


def describe(page: Page, root: type[Struct], level: int = 2) -> None:
    """Add the file's top-level keys, an index of its tables, and a section for each table."""
    struct = types.type_info(root)
    assert isinstance(struct, types.StructType)
    tables = list(_tables(struct, ""))
    page.add(_keys(page, struct))
    if len(tables) > 1:
        index = [(link_to(t.heading), first_sentence(t.note or _purpose(t.struct))) for t in tables]
        page.add(table(("Table", "Purpose"), index))
    first: dict[type, str] = {}
    for heading, struct, required, note in tables:
        page.add(f"{'#' * level} {heading}", note)
        if first.setdefault(struct.cls, heading) != heading:
            page.add(f"It has the same keys as {link_to(first[struct.cls])}.")
            continue
        page.add(page.described(_name(struct), _purpose(struct)))
        page.add("This table is required." if required else "", _keys(page, struct))


def _tables(parent: types.StructType, path: str) -> Iterator[_Table]:
    for field in parent.fields:
        if found := _as_table(field.type, path + field.encode_name):
            heading, struct = found
            yield _Table(heading, struct, field.required, _meaning(parent.cls, field.name))
            yield from _tables(struct, heading.strip("`[]") + ".")


def _as_table(kind: types.Type, path: str) -> tuple[str, types.StructType] | None:
    match _alternatives(kind):
        case [types.StructType() as struct]:
            return f"`[{path}]`", struct
        case [types.CollectionType(item_type=types.StructType() as struct)]:
            return f"`[[{path}]]`", struct
        case [types.DictType(value_type=types.StructType() as struct)]:
            return f"`[{path}.NAME]`", struct
    return None


def _keys(page: Page, struct: types.StructType) -> str:
    rows = [
        (
            f"`{field.encode_name}`",
            _values(field.type),
            _default(field),
            page.described(f"{_name(struct)}.{field.name}", _meaning(struct.cls, field.name)),
        )
        for field in struct.fields
        if not _as_table(field.type, "")
    ]
    return table(("Key", "Value", "Default", "Meaning"), rows)


def _name(struct: types.StructType) -> str:
    return f"{struct.cls.__module__}.{struct.cls.__name__}"


def _purpose(struct: types.StructType) -> str:
    return inspect.cleandoc(struct.cls.__doc__ or "")


def _meaning(cls: type, name: str) -> str:
    owners = (base for base in cls.__mro__ if issubclass(base, Struct) and base is not Struct)
    found = (_field_docstrings(base.__module__).get((base.__name__, name)) for base in owners)
    return next(filter(None, found), "")


@cache
def _field_docstrings(module: str) -> dict[tuple[str, str], str]:
    """By class and field. Python keeps no such docstring, so they are read from the source."""
    found = {}
    for node in ast.parse(inspect.getsource(sys.modules[module])).body:
        if isinstance(node, ast.ClassDef):
            for pair in pairwise(node.body):
                match pair:
                    case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                        found[node.name, name] = inspect.cleandoc(text)
    return found


def _alternatives(kind: types.Type) -> list[types.Type]:
    """Without None, which TOML cannot write."""
    if isinstance(kind, types.Metadata):
        return _alternatives(kind.type)
    if isinstance(kind, types.UnionType):
        return [each for member in kind.types for each in _alternatives(member)]
    return [] if isinstance(kind, types.NoneType) else [kind]


def _values(kind: types.Type) -> str:
    return "; or ".join(map(_value, _alternatives(kind)))


def _value(kind: types.Type) -> str:
    match kind:
        case types.IntType() | types.FloatType():
            return _number(kind)
        case types.StrType(max_length=most):
            return f"text, at most {most} characters" if most else "text"
        case types.LiteralType(values=choices) | types.EnumType(cls=choices):
            return either([f"`{_toml(choice)}`" for choice in choices])
        case types.CollectionType(item_type=item, min_length=least, max_length=most):
            count = limits(least, most, open_low=False, open_high=False)
            return f"list{f' of {count}' if count else ''} (each: {_values(item)})"
        case types.TupleType(item_types=items):
            return f"[{'; '.join(map(_values, items))}]"
        case types.DictType(key_type=key, value_type=value):
            return f"table (keys: {_values(key)}; values: {_values(value)})"
        case types.CustomType(cls=cls):
            return "path" if issubclass(cls, PurePath) else cls.__name__.lower()
    return _PLAIN[type(kind)]


def _number(kind: types.IntType | types.FloatType) -> str:
    span = limits(
        kind.ge if kind.gt is None else kind.gt,
        kind.le if kind.lt is None else kind.lt,
        open_low=kind.gt is not None,
        open_high=kind.lt is not None,
    )
    name = "integer" if isinstance(kind, types.IntType) else "number"
    step = f"a multiple of {kind.multiple_of}" if kind.multiple_of else ""
    return ", ".join(filter(None, (name, span, step)))


def _default(field: types.Field) -> str:
    if field.required:
        return "required"
    value = field.default_factory() if field.default is NODEFAULT else field.default
    return "not set" if value is None else f"`{_toml(value)}`"


def _toml(value: Any) -> str:
    match value:
        case Enum():
            return _toml(value.value)
        case set() | frozenset():
            return f"[{', '.join(sorted(map(_toml, value)))}]"
        case tuple() | list():
            return f"[{', '.join(map(_toml, value))}]"
        case Struct():
            return _toml(structs.asdict(value))
        case dict():
            return "{" + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + "}"
        case PurePath():
            return _toml(value.as_posix())
        case int() | float():
            return json.dumps(value)
    return json.dumps(str(value), ensure_ascii=False)
