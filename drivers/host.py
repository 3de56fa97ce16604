"""The computer's own health, from Linux's sysfs."""

import shutil
from contextlib import suppress
from pathlib import Path

from msgspec import Struct

_SYSFS = Path("/sys/class")
# The zones of a Raspberry Pi, of Jetsons old and new, and of a PC.
_CPU_ZONES = ("cpu-thermal", "cpu-therm", "x86_pkg_temp")


class HostHealth(Struct, frozen=True):
    """`None` where this machine does not tell."""

    temperature_c: float | None = None
    under_voltage: bool | None = None
    disk_free_mb: float | None = None


def read_host(disk: Path, sysfs: Path = _SYSFS) -> HostHealth:
    """May wait for a slow disk or firmware."""
    millidegrees = _sensor(sysfs / "thermal", "type", _CPU_ZONES, "temp")
    # The Pi's firmware keeps this set for two seconds after the supply has sagged.
    sagged = _sensor(sysfs / "hwmon", "name", ("rpi_volt",), "in0_lcrit_alarm")
    free_mb = None
    with suppress(OSError):
        free_mb = shutil.disk_usage(disk).free / 1e6
    return HostHealth(
        temperature_c=None if millidegrees is None else millidegrees / 1000,
        under_voltage=None if sagged is None else bool(sagged),
        disk_free_mb=free_mb,
    )


def _sensor(kind: Path, label_file: str, labels: tuple[str, ...], value_file: str) -> int | None:
    for label in sorted(kind.glob(f"*/{label_file}")):
        with suppress(OSError, ValueError):
            if label.read_text().strip().lower() in labels:
                return int((label.parent / value_file).read_text())
    return None
