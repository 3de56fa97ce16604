"""Lets a file spell an enumerated value in any letter case, and finds its misspelt keys."""

import difflib
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import cache
from typing import Any

from msgspec import inspect

_UNIT = re.compile(r"_(s|ft|kt|nm|m|deg|fpm)$")


type_of: Callable[[Any], inspect.Type] = cache(inspect.type_info)


def respelled(raw: Any, kind: inspect.Type) -> Any:
    """`raw`, with each choice spelt as `kind` has it. What matches nothing stays, to be refused."""
    match kind, raw:
        case inspect.UnionType(types=members), _:
            for member in members:
                raw = respelled(raw, member)
        case inspect.StructType(fields=fields), dict():
            known = {field.encode_name: field.type for field in fields}
            return {k: respelled(v, known[k]) if k in known else v for k, v in raw.items()}
        case inspect.DictType(key_type=key, value_type=value), dict():
            spelt = {respelled(k, key): respelled(v, value) for k, v in raw.items()}
            return spelt if len(spelt) == len(raw) else raw  # else one entry would hide another
        case inspect.CollectionType(item_type=item), list():
            return [respelled(each, item) for each in raw]
        case inspect.LiteralType(values=values), str() | int():
            return choice_for(raw, values)
        case inspect.EnumType(cls=members), str() | int():
            return choice_for(raw, [member.value for member in members])
        case inspect.StrType(pattern=str(pattern)), str():
            return next((s for s in (raw, raw.upper(), raw.lower()) if re.search(pattern, s)), raw)
    return raw


def choice_for(raw: object, choices: Collection[object]) -> Any:
    """The choice that `raw` spells, whatever its case, spaces, hyphens and underscores."""
    if not isinstance(raw, str | int) or raw in choices:
        return raw
    text = (each for each in choices if isinstance(each, str))
    return next((each for each in text if bare(each) == bare(str(raw))), raw)


def bare(word: str) -> str:
    return re.sub(r"[\s_-]", "", word.lower())


def nearest_key(key: str, known: Iterable[str]) -> str | None:
    """The known key that `key` most probably stands for."""
    by_bare, word = {bare(each): each for each in known}, bare(key[:60])
    unitless = {bare(_UNIT.sub("", each)): each for each in by_bare.values()}
    if exact := by_bare.get(word) or unitless.get(word):
        return exact
    close = difflib.get_close_matches(word, by_bare, n=3)
    abbreviations = [each for each in by_bare if len(each) > 2 and word.startswith(each)]
    if not (close and close[0][:1] == word[:1]):  # `latitude` is `lat`, and not `altitude_ft`
        close = abbreviations or [each for each in by_bare if each.startswith(word)] or close
    return by_bare[close[0]] if close and word else None


def unknown_keys(raw: object, kind: inspect.Type) -> Iterator[tuple[str, list[str]]]:
    """The path of each key of a record that `kind` lacks, with the keys that it has there."""
    match kind, raw:
        case inspect.UnionType(types=members), _:
            for member in members:
                yield from unknown_keys(raw, member)
        case inspect.StructType(fields=fields, tag_field=tag), dict():
            known = {field.encode_name: field.type for field in fields}
            for key, value in raw.items():
                if key in known:
                    inner = unknown_keys(value, known[key])
                    yield from ((f"{key}.{path}", keys) for path, keys in inner)
                elif key != tag:
                    yield str(key), [*filter(None, [tag]), *known]
