"""Finds out whether others can read a private key."""

import os
import stat
from pathlib import Path

from station.common.platforms import has_posix


def key_exposure(path: Path) -> str | None:
    """A warning, if they can. A group that holds only the service's own account is no exposure."""
    if not has_posix():  # elsewhere the mode says nothing about who can read
        return None
    try:
        found = path.stat()
    except OSError:
        return None  # whatever reads the key reports this
    if found.st_mode & stat.S_IROTH:
        readers = "every user"
    elif found.st_mode & stat.S_IRGRP and (others := _others_in_group(found)):
        readers = ", ".join(others[:5]) + " and others" * (len(others) > 5)
    else:
        return None
    return (
        f"{path}: the private key can be read by {readers}; run `chmod 600` on it, "
        "and replace it if it may have been copied"
    )


def _others_in_group(found: os.stat_result) -> list[str]:
    """Leaves out root, the owner, this user, and the account that the group is named after."""
    import grp
    import pwd

    try:
        group = grp.getgrgid(found.st_gid)
        name, members = group.gr_name, set(group.gr_mem)
    except KeyError:
        name, members = "", set()
    accounts = pwd.getpwall()
    members |= {each.pw_name for each in accounts if each.pw_gid == found.st_gid}
    own = {each.pw_name for each in accounts if each.pw_uid in (0, found.st_uid, os.geteuid())}
    return sorted(members - own - {name})
