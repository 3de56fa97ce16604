"""Who may read each stored file. The station can change none that decides who is let in."""

import os
import pwd
import stat
from pathlib import Path

from station.common.files import PRIVATE, PUBLIC
from station.firstboot import card

# sshd refuses keys that a group can write, or that are in a folder that a group can write.
MODES = {
    ".": 0o755,
    "tls": 0o750,
    card.SETTINGS: 0o640,  # it may hold the console's password hash
    card.CA: PUBLIC,
    card.CERTIFICATE: PUBLIC,
    card.KEY: PRIVATE,
    card.SSH_KEYS: PUBLIC,
    card.KEYRING: PUBLIC,
}


def set_owners(folder: Path, user: str) -> None:
    """On every boot, since an editor or scp may have changed them. Only root gives files away."""
    account = _account(user) if os.geteuid() == 0 else None
    for name, mode in MODES.items():
        if not (path := folder / name).exists() or path.is_symlink():
            continue
        now = path.stat()
        if account:
            wanted = (account.pw_uid if name == card.KEY else 0, account.pw_gid)
            if (now.st_uid, now.st_gid) != wanted:
                os.chown(path, *wanted)
        if stat.S_IMODE(now.st_mode) != mode:
            path.chmod(mode)


def _account(user: str) -> pwd.struct_passwd | None:
    try:
        return pwd.getpwnam(user)
    except KeyError:
        return None
