"""The faults that a replay can inject, as `NAME@FROM..TO`."""

import re
from typing import Self

from msgspec import Struct

from drivers import simulation
from firmware.link import Link
from firmware.units import to_ns
from station.common.errors import InputError
from station.common.text import printable

CENTRAL_LOSS = "central-loss"
DEAFNESS = {link: f"{link}-receiver-deaf" for link in Link}
FAULTS = {
    **simulation.FAULTS,
    CENTRAL_LOSS: "the central is cut off, and its messages are lost",
    **dict.fromkeys(DEAFNESS.values(), "that receiver hears only noise"),
}

_SECONDS = r"(\d{1,9}(?:\.\d+)?)"


class TimedFault(Struct, frozen=True):
    """Times are from the start of the replay."""

    name: str
    from_ns: int
    to_ns: int

    @classmethod
    def parse(cls, text: str) -> Self:
        found = re.fullmatch(rf"(.*)@{_SECONDS}\.\.{_SECONDS}", text, re.ASCII)
        if not found:
            cause = "expected NAME@FROM..TO in seconds, such as pps-loss@10..70"
        elif found[1] not in FAULTS:
            cause = f"the faults are {', '.join(FAULTS)}"
        elif to_ns(float(found[3])) <= to_ns(float(found[2])):
            cause = "it must end after it starts"
        else:
            return cls(found[1], to_ns(float(found[2])), to_ns(float(found[3])))
        raise InputError(f"--fault {printable(text, 60)}: {cause}")
