"""The `[control]` table."""

import os
from typing import Annotated, Literal

from msgspec import Meta

from firmware.settings import SettingError, Settings

_Group = Annotated[str, Meta(pattern=r"^[!-~]{1,64}\Z")] | None
GroupKey = Literal["look_group", "change_group"]


class ControlSettings(Settings, frozen=True, kw_only=True):
    """Who may use the [commands](console.md#permissions), besides the station's own user and root.

    The station's user must be in each group.
    """

    look_group: _Group = None
    """The group whose members may read the status, events, reports and queue."""
    change_group: _Group = None
    """The group whose members may also choose modes and reload the configuration."""

    def group_id(self, key: GroupKey) -> int | None:
        """Raise `SettingError` unless this process could give a socket to the group."""
        import grp  # not on Windows, where settings are checked too

        name = getattr(self, key)
        if name is None:
            return None
        try:
            group_id = grp.getgrnam(name).gr_gid
        except KeyError:
            raise SettingError(f"control.{key}", f"there is no group {name}") from None
        if os.geteuid() != 0 and group_id not in (os.getegid(), *os.getgroups()):
            raise SettingError(f"control.{key}", f"the station's user must be in the group {name}")
        return group_id
