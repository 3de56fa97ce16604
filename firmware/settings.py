"""The base of every table in the configuration file."""

from msgspec import Struct


class Settings(Struct, frozen=True, forbid_unknown_fields=True):
    """One table. Ranges are `msgspec.Meta` annotations on its fields.

    A rule that spans keys raises `SettingError` from `__post_init__`.
    """


class SettingError(ValueError):
    """`key`, a key of the table being built, is wrong for the reason `cause`."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(f"{key}: {cause}")
        self.key = key
        self.cause = cause
