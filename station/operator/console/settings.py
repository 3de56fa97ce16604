"""The `[console]` table."""

from typing import Annotated, Literal

from msgspec import Meta

from firmware.settings import SettingError, Settings
from station.operator.console.password import is_hash


class ConsoleSettings(Settings, frozen=True, kw_only=True):
    """The [serial console](console.md#the-serial-console). It is off until `port` is set."""

    port: Annotated[str, Meta(max_length=255, pattern=r"^/[^\x00-\x1f]+\Z")] | None = None
    """The serial port, as an absolute path. No getty may run on it."""
    baud: Literal[1200, 2400, 4800, 9600, 19_200, 38_400, 57_600, 115_200, 230_400] = 115_200
    """The baud rate. The line is 8N1, with no flow control."""
    password_hash: str | None = None
    """The hash that `skymast password` prints. Without it, nothing can be changed from the
    console."""
    login_s: Annotated[float, Meta(ge=1, le=3600)] = 300
    """How long a login lasts."""

    def __post_init__(self) -> None:
        # Not a pattern, whose error would quote what may be the password itself.
        if self.password_hash is not None and not is_hash(self.password_hash):
            raise SettingError("password_hash", "must be a hash made by `skymast password`")
