"""The `[console]` table."""

from typing import Annotated, Literal

from msgspec import Meta

from firmware.settings import SettingError, Settings
from station.operator.console.password import is_hash


class ConsoleSettings(Settings, frozen=True, kw_only=True):
    """Off until `port` is named. Without `password_hash`, nothing can be changed from it."""

    port: Annotated[str, Meta(max_length=255, pattern=r"^/[^\x00-\x1f]+\Z")] | None = None
    baud: Literal[1200, 2400, 4800, 9600, 19_200, 38_400, 57_600, 115_200, 230_400] = 115_200
    password_hash: str | None = None
    login_s: Annotated[float, Meta(ge=1, le=3600)] = 300

    def __post_init__(self) -> None:
        # Not a pattern, whose error would quote what may be the password itself.
        if self.password_hash is not None and not is_hash(self.password_hash):
            raise SettingError("password_hash", "must be a hash made by `skymast password`")
