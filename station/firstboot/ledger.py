"""What the card and the station last agreed on, which tells who has edited a file since."""

import hashlib
from pathlib import Path

import msgspec
from msgspec import Struct

from station.errors import InputError
from station.files import PRIVATE, write_whole

LEDGER = ".card.json"
VERSION = 1


class Ledger(Struct, frozen=True, kw_only=True):
    """`erasing` is set from when the private key's copy is durable until the card's is gone."""

    version: int = VERSION
    digests: dict[str, str] = {}
    erasing: bool = False


class _Versioned(Struct):
    version: int


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def read_ledger(folder: Path) -> Ledger:
    """A lost or damaged one is empty, and the card is then taken as new."""
    try:
        data = (folder / LEDGER).read_bytes()
        if (version := msgspec.json.decode(data, type=_Versioned).version) > VERSION:
            cause = f"version {version} is from a later Skymast; remove it to take the card anew"
            raise InputError(f"{folder / LEDGER}: {cause}")
        return msgspec.json.decode(data, type=Ledger)
    except (OSError, ValueError):
        return Ledger()


def write_ledger(folder: Path, ledger: Ledger) -> None:
    write_whole(folder / LEDGER, msgspec.json.encode(ledger), PRIVATE)
