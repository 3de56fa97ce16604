"""Reports a missing optional dependency, and names the extra that installs it."""

from collections.abc import Iterator
from contextlib import contextmanager

from station.common.errors import InputError


@contextmanager
def needing(extra: str, purpose: str) -> Iterator[None]:
    """Wrap imports, so that a missing library is one line that says how to install it."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise InputError(
            f"{purpose} needs {error.name}; install Skymast with its extra: '.[{extra}]'"
        ) from None
