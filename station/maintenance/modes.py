"""The modes that a maintainer has chosen, and the file that keeps them.

See docs/reference/maintenance.md.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal

import msgspec

from firmware.link import Link, Service
from firmware.maintenance.monitor import Channel
from firmware.maintenance.records import Function, Mode
from station.common.errors import InputError
from station.common.files import write_whole

FILE_NAME = "modes.json"
LINK_NAMES = {Link.UAT: "UAT", Link.ES: "1090"}
CHANNELS: tuple[Channel, ...] = tuple(
    (function, link)
    for function in Function
    for link in Link
    if (function, link) != (Function.FISB, Link.ES)
)
TRANSMITTING = tuple(channel for channel in CHANNELS if channel[0] is not Function.ADSB)
STOPPED_MODES = (Mode.OFFLINE, Mode.NOT_OFFERED)

Choices = Mapping[Channel, Mode]
"""A channel that is absent is online."""


class _Choice(msgspec.Struct):
    function: Function
    link: Link
    mode: Literal["online", "offline", "test", "not_offered"]


class _File(msgspec.Struct):
    format_version: Literal[1]
    choices: list[_Choice]


def changed(choices: Choices, mode: Mode, function: Function | None, link: Link | None) -> Choices:
    """`None` means all. Raises `InputError` for a choice that cannot be made."""
    if mode is Mode.DEGRADED:
        raise InputError("degraded cannot be chosen; the station sets it when it finds a fault")
    named = [each for each in CHANNELS if function in (None, each[0]) and link in (None, each[1])]
    if not named:
        raise InputError("FIS-B is only on UAT")
    return {**choices, **dict.fromkeys(named, mode)}


def in_words(mode: Mode, function: Function | None, link: Link | None) -> str:
    return f"{function or 'everything'}{f' on {link}' if link else ''} is set {mode}"


def stopped_services(choices: Choices) -> frozenset[tuple[Link, Service]]:
    """Service status stops with TIS-B, and with ADS-R where that is offered (E5218)."""
    stopped = set()
    for function, link in TRANSMITTING:
        mode = choices.get((function, link))
        if mode in STOPPED_MODES:
            stopped.add((link, Service(function)))
            if function is Function.TISB or (function, mode) == (Function.ADSR, Mode.OFFLINE):
                stopped.add((link, Service.STATUS))
    return frozenset(stopped)


def load_choices(state_dir: Path) -> Choices:
    """Raise `ValueError` if there is a file, but it cannot be read."""
    try:
        stored = msgspec.json.decode((state_dir / FILE_NAME).read_bytes(), type=_File)
    except FileNotFoundError:
        return {}
    except (OSError, msgspec.MsgspecError) as error:
        raise ValueError(f"{FILE_NAME} cannot be read ({error})") from None
    return {(choice.function, choice.link): Mode(choice.mode) for choice in stored.choices}


def save_choices(state_dir: Path, choices: Choices) -> None:
    """A power cut leaves the old file or the new one. Raises `OSError`."""
    stored = {
        "format_version": 1,
        "choices": [
            {"function": function, "link": link, "mode": mode}
            for (function, link), mode in choices.items()
        ],
    }
    write_whole(state_dir / FILE_NAME, msgspec.json.format(msgspec.json.encode(stored)) + b"\n")
