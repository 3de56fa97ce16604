"""GPIO chips by label: their numbers differ between boards, and between kernels on a Pi 5."""

from pathlib import Path

_DEVICES = Path("/dev")


def find_chip(label: str) -> str:
    """Return the device path of a chip. The `OSError` raised otherwise says what to fix."""
    try:
        import gpiod
    except ImportError:
        raise OSError("the gpiod package is missing: install skymast[board]") from None

    found = []
    for path in sorted(_DEVICES.glob("gpiochip*")):
        try:
            with gpiod.Chip(str(path)) as chip:
                chip_label = chip.get_info().label
        except OSError as error:
            found.append(f"{path} ({error.strerror})")
            continue
        if chip_label == label:
            return str(path)
        found.append(chip_label)
    raise OSError(f"no GPIO chip is labelled {label!r}; found {', '.join(found) or 'none'}")
