"""Rolls an A/B update back unless the station is as healthy as before it.

See docs/reference/updates.md.
`before` is RAUC's pre-install handler. `judge` runs when U-Boot has started a slot on trial.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from board.image.runtime import CARD, DATA_FOLDER, SETTINGS, kernel_argument
from board.image.runtime.boot_state import BAD, GOOD, read_state, write_state

STEADY_S = 60  # two of the unit's watchdog periods
TIMEOUT_S = 20 * 60  # a GNSS receiver may need 13 minutes to learn the UTC offset
MAX_RESTARTS = 2

_FORMAT = 1
_BEFORE = DATA_FOLDER / "update/before.json"
_VERDICT = DATA_FOLDER / "update/verdict.txt"
_POLL_S = 10


class Health(NamedTuple):
    on_air: bool = False
    has_central: bool = False
    alarms: tuple[str, ...] | None = ()  # None if the station did not answer

    @classmethod
    def of(cls, status: dict[str, Any]) -> "Health":
        alarms = tuple(each["name"] for each in status["parameters"] if each["level"] == "alarm")
        return cls(status["on_air"], bool(status["central"]["connected"]), alarms)


UNKNOWN = Health(alarms=None)


class SystemSnapshot(NamedTuple):
    """The system at one moment. `health` is None if the station does not answer."""

    health: Health | None
    restarts: int = 0
    refused_settings: bool = False
    has_ssh: bool = True


def regression(snapshot: SystemSnapshot, before: Health) -> str | None:
    if snapshot.health is None:
        return "the station does not answer"
    if not snapshot.has_ssh:
        return "sshd is not running"
    if before.alarms is not None and (
        new := sorted({*(snapshot.health.alarms or ())} - {*before.alarms})
    ):
        return f"there are new alarms: {', '.join(new)}"
    if before.on_air and not snapshot.health.on_air:
        return "the station is not back on the air"
    if before.has_central and not snapshot.health.has_central:
        return "no central is back"
    return None


def watch(
    before: Health, snapshot: Callable[[], SystemSnapshot], wait: Callable[[], float]
) -> str | None:
    """Return why the update must be rolled back, or None to keep it.

    `wait` pauses, and returns the seconds since boot.
    """
    healthy_since_s, restarts = None, 0
    while True:
        now_s, seen = wait(), snapshot()
        if seen.refused_settings:
            return "the settings are refused"
        if seen.restarts > MAX_RESTARTS:
            return "the station keeps stopping"
        if (problem := regression(seen, before)) or seen.restarts != restarts:
            healthy_since_s, restarts = None, seen.restarts
            if now_s >= TIMEOUT_S:
                return problem or "the station has just stopped"
        elif healthy_since_s is None:
            healthy_since_s = now_s
        elif now_s - healthy_since_s >= STEADY_S:
            return None


def _before(slot: str) -> int:
    if read_state(CARD).slots[slot] != GOOD:
        print("This system is still on trial, and the other slot is its way back.", file=sys.stderr)
        return 1
    _BEFORE.write_text(json.dumps({"format": _FORMAT, **(_health() or UNKNOWN)._asdict()}))
    os.sync()
    return 0


def _judge(slot: str) -> int:
    """The unit reboots on failure, even if that is a crash of this program."""
    before = UNKNOWN
    with suppress(OSError, ValueError, KeyError):
        kept = json.loads(_BEFORE.read_text())
        alarms = None if kept["alarms"] is None else tuple(kept["alarms"])
        before = Health(kept["on_air"], kept["has_central"], alarms)
    problem = watch(before, _take_snapshot, _wait)
    write_state(CARD, read_state(CARD).marked(slot, BAD if problem else GOOD))
    verdict = f"Slot {slot} is rolled back: {problem}." if problem else f"Slot {slot} is kept."
    with suppress(OSError):
        _VERDICT.write_text(f"{verdict}\n")
        os.sync()
    print(verdict)
    return 1 if problem else 0


def _wait() -> float:
    time.sleep(_POLL_S)
    return time.monotonic()


def _take_snapshot() -> SystemSnapshot:
    running = _unit("skymast", "ActiveState") == "active"
    return SystemSnapshot(
        health=_health() if running else None,
        restarts=int(_unit("skymast", "NRestarts")),
        refused_settings=_unit("skymast-first-boot", "ActiveState") == "failed",
        has_ssh=_unit("ssh", "ActiveState") == "active",
    )


def _unit(name: str, key: str) -> str:
    command = ["systemctl", "show", "--value", f"--property={key}", f"{name}.service"]
    return subprocess.check_output(command, text=True).strip()


def _health() -> Health | None:
    command = ["skymast", "status", "--json", "--config", str(SETTINGS)]
    try:
        said = subprocess.run(command, capture_output=True, timeout=60).stdout
        return Health.of(json.loads(said))
    except (OSError, ValueError, KeyError, TypeError, subprocess.TimeoutExpired):
        return None


if __name__ == "__main__":
    sys.exit({"before": _before, "judge": _judge}[sys.argv[1]](kernel_argument("rauc.slot") or ""))
