"""The forms that a station's name takes in certificates and in file names."""

import re
import zlib

_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def identifier(name: str) -> str:
    """The name as its certificate has it. Two names with one identifier are one party."""
    return name.strip().replace(" ", "-")


def is_windows_device(name: str) -> bool:
    """Whether Windows reserves it, as it does CON, so that no file there can have it."""
    return bool(_WINDOWS_DEVICE.fullmatch(name))


def substitute_file_name(name: str) -> str:
    """For when a file cannot have the identifier. It is unique even where case is ignored."""
    return f"_{identifier(name)}-{zlib.crc32(identifier(name).encode()):08x}"
