"""Reads a file of credentials. No message repeats any of its content."""

from pathlib import Path

from station.common.errors import InputError
from tools.central.weather.files import read_text
from tools.central.weather.report import BadReportError


def read_credentials(path: Path) -> tuple[str, str]:
    """The file is one line: a name or client id, a colon, and the password or secret."""
    try:
        lines = read_text(path).strip().split("\n")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except BadReportError:
        lines = [""]
    name, _, secret = (each.strip() for each in lines[0].partition(":"))
    if len(lines) > 1 or not (name and secret):
        raise InputError(f"{path}: must be one line, of the form NAME:SECRET")
    return name, secret
