"""One site's settings, on their way from a file or a row to a card."""

import tomllib
from pathlib import Path
from typing import Any

import tomlkit
from msgspec import Struct, structs

from station.common.config_file import read_toml
from station.common.errors import InputError
from station.config import Config
from station.firstboot.card import check_settings, plain_text

Tables = dict[str, Any]


class SiteConfig(Struct, frozen=True, kw_only=True):
    """Errors blame `where`, paths are relative to `home`, and `text` has the user's comments."""

    tables: Tables
    where: str
    home: Path
    text: str = ""

    @classmethod
    def read(cls, path: Path) -> "SiteConfig":
        tables = read_toml(path)
        if "\ufffd" in repr(tables):
            raise InputError(f"{path}: a value has a character that is not UTF-8; save it as UTF-8")
        return cls(tables=tables, where=str(path), home=path, text=plain_text(path))

    def get(self, *keys: str) -> Any:
        """What is there, unchecked, or None."""
        value: Any = self.tables
        for key in keys:
            value = value.get(key) if isinstance(value, dict) else None
        return value

    def with_defaults(self, defaults: Tables) -> "SiteConfig":
        return structs.replace(self, tables=_merged(self.tables, defaults, replace=False))

    def with_values(self, values: Tables) -> "SiteConfig":
        return structs.replace(self, tables=_merged(self.tables, values, replace=True))

    def check(self) -> Config:
        return check_settings(self.tables, self.where, self.home)

    def toml(self) -> str:
        document = tomlkit.parse(self.text)
        _edit(document, self.tables)
        text = tomlkit.dumps(document)
        try:
            if tomllib.loads(text) == self.tables:
                return text
        except tomllib.TOMLDecodeError:
            pass
        return tomlkit.dumps(self.tables)  # some mixes of dotted keys and tables take no edit


def _merged(tables: Tables, more: Tables, replace: bool) -> Tables:
    merged = dict(tables)
    for key, value in more.items():
        if isinstance(value, dict) and key in tables:
            if isinstance(tables[key], dict):  # else the check will object to it
                merged[key] = _merged(tables[key], value, replace)
        elif replace or key not in tables:
            merged[key] = value
    return merged


def _edit(document: Any, tables: Tables) -> None:
    for key, value in tables.items():
        if isinstance(value, dict) and key in document:
            _edit(document[key], value)
        elif key not in document or document[key] != value:
            document[key] = value
