"""Which slot U-Boot starts; and as a program, RAUC's custom boot loader backend.

The state is one sector, as U-Boot's `env export -c` writes it, kept twice outside any file system.
boot.cmd reads and writes it by the same rules.
"""

import os
import sys
import zlib
from pathlib import Path
from typing import NamedTuple

from board.image.layout import BOOT_STATE_MIB, MIB, SECTOR, SLOTS
from board.image.runtime import CARD

FORMAT = 1
GOOD, BAD = "good", "bad"
_TRIES = "3"  # a slot that is neither good nor bad is on trial, with so many boots left


class BootState(NamedTuple):
    order: tuple[str, ...]
    slots: dict[str, str]

    def primary(self) -> str:
        return next((slot for slot in self.order if self.slots[slot] != BAD), self.order[0])

    def marked(self, slot: str, state: str) -> "BootState":
        return BootState(self.order, self.slots | {slot: state})

    def preferring(self, slot: str) -> "BootState":
        """A slot that has not proved itself goes on trial."""
        order = (slot, *(each for each in self.order if each != slot))
        return BootState(order, self.slots | ({} if self.slots[slot] == GOOD else {slot: _TRIES}))


NEW_CARD = BootState(("A", "B"), {"A": GOOD, "B": BAD})
_BOTH_COPIES_LOST = BootState(("A", "B"), {"A": GOOD, "B": GOOD})


def read_state(card: Path) -> BootState:
    return _first_valid_copy(card)[0]


def write_state(card: Path, state: BootState) -> None:
    """Write both copies, the one in use last, so that one of them is always valid."""
    in_force_mib = _first_valid_copy(card)[1]
    with card.open("r+b", buffering=0) as file:
        for at_mib in sorted(BOOT_STATE_MIB, key=lambda each: each == in_force_mib):
            os.pwrite(file.fileno(), _encode(state), at_mib * MIB)
            os.fsync(file.fileno())


def answer(card: Path, request: list[str]) -> str:
    """RAUC marks a slot bad before it writes it, and makes it primary afterwards."""
    state = read_state(card)
    match request:
        case ["get-primary"]:
            return state.primary()
        case ["get-state", slot] if slot in SLOTS:
            return BAD if state.slots[slot] == BAD else GOOD
        case ["set-primary", slot] if slot in SLOTS:
            write_state(card, state.preferring(slot))
        case ["set-state", slot, verdict] if slot in SLOTS and verdict in (GOOD, BAD):
            write_state(card, state.marked(slot, verdict))
        case _:
            raise SystemExit(f"not a request of RAUC's: {' '.join(request)}")
    return ""


def _first_valid_copy(card: Path) -> tuple[BootState, int | None]:
    with card.open("rb", buffering=0) as file:
        for at_mib in BOOT_STATE_MIB:
            try:
                return _decode(os.pread(file.fileno(), SECTOR, at_mib * MIB)), at_mib
            except (OSError, ValueError, KeyError):
                continue
    return _BOTH_COPIES_LOST, None


def _encode(state: BootState) -> bytes:
    slots = (f"slot_{slot}={value}" for slot, value in state.slots.items())
    text = "\0".join((f"format={FORMAT}", f"order={' '.join(state.order)}", *slots))
    data = text.encode().ljust(SECTOR - 4, b"\0")
    return zlib.crc32(data).to_bytes(4, "little") + data


def _decode(sector: bytes) -> BootState:
    if zlib.crc32(sector[4:]).to_bytes(4, "little") != sector[:4]:
        raise ValueError("the checksum is wrong")
    pairs = (each.partition("=") for each in sector[4:].decode().split("\0"))
    values = {key: value for key, _, value in pairs}
    return BootState(tuple(values["order"].split()), {s: values[f"slot_{s}"] for s in SLOTS})


if __name__ == "__main__":
    print(answer(CARD, sys.argv[1:]))
