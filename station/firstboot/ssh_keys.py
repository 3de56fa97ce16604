"""Public ssh keys, checked before anyone depends on them to log in."""

import base64
import re
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.serialization import load_ssh_public_key

from station.common.errors import InputError
from station.firstboot.card import plain_text

_KEY = re.compile(r"(?:^|[ \t])((?:ssh|ecdsa|sk)-[\w@.-]+[ \t]+AAAA[\w+/=]+)(?:[ \t]|$)", re.ASCII)
# RFC 4716, which PuTTYgen's "Save public key" writes.
_SSH2_BLOCK = re.compile(r"-+ BEGIN SSH2 PUBLIC KEY -+\n(.*?)-+ END SSH2 PUBLIC KEY -+", re.DOTALL)


def ssh_keys_text(path: Path) -> str:
    """The file as sshd's authorized_keys. Comments and a key's options are kept."""
    text = plain_text(path).replace("\xa0", " ")
    if "PRIVATE KEY" in text or "PuTTY-User-Key-File" in text:
        raise InputError(f"{path}: this is a private key; give the public one, which ends in .pub")
    lines = [line.strip() for line in _SSH2_BLOCK.sub(_as_one_line, text).split("\n")[:-1]]
    for number, line in enumerate(lines, 1):
        if line and not line.startswith("#") and not _is_key(line):
            cause = "not a whole public key, such as `ssh-ed25519 AAAA...`, on one line"
            raise InputError(f"{path}: line {number}: {cause}")
    return "".join(f"{line}\n" for line in lines)


def _as_one_line(block: re.Match[str]) -> str:
    lines = block[1].replace("\\\n", "").splitlines()
    encoded = "".join(line.strip() for line in lines if ":" not in line)
    try:
        blob = base64.b64decode(encoded)
    except ValueError:
        return block[0]
    kind = blob[4 : 4 + int.from_bytes(blob[:4])]
    return f"{kind.decode(errors='replace')} {encoded}"


def _is_key(line: str) -> bool:
    if not (found := _KEY.search(line)):
        return False
    try:
        load_ssh_public_key(found[1].encode())
    except (ValueError, UnsupportedAlgorithm):
        return False
    return True
