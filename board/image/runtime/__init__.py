"""What the image's units run as root. It must work when the station's own code does not."""

import subprocess
from pathlib import Path

# board/system/image's udev rules make these names.
CARD = Path("/dev/skymast/card")
DATA_DEVICE = Path("/dev/skymast/data")

BOOT_FOLDER = Path("/boot/firmware")
DATA_FOLDER = Path("/data")
CONFIG_FOLDER = DATA_FOLDER / "config"
SETTINGS = CONFIG_FOLDER / "station.toml"


def run(*command: str | Path, given: str = "") -> int:
    """The exit status. What it prints goes to the journal."""
    return subprocess.run(command, input=given, text=True).returncode


def kernel_argument(name: str) -> str | None:
    pairs = (each.partition("=") for each in Path("/proc/cmdline").read_text().split())
    return next((value for key, _, value in pairs if key == name), None)
