"""The keys with which people may log in."""

from collections.abc import Iterable
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import (
    Encoding,
    NoEncryption,
    PrivateFormat,
    PublicFormat,
)

from station.common.errors import InputError
from station.common.files import PRIVATE, write_whole
from station.firstboot.ssh_keys import ssh_keys_text


def authorized_keys(paths: Iterable[Path]) -> str:
    lines: list[str] = []
    for path in paths:
        found = [line for line in ssh_keys_text(path).split("\n") if line and line[0] != "#"]
        if not found:
            raise InputError(f"{path}: there is no public key in it")
        lines += found
    return "".join(f"{line}\n" for line in dict.fromkeys(lines))


def key_pair(private: Path) -> Path:
    """Return the public key's file, making the pair unless it is there from an earlier card."""
    public = private.with_name(f"{private.name}.pub")
    if private.exists() != public.exists():
        raise InputError(f"{private}: half of a key pair is there; choose another name")
    if not private.exists():
        key = Ed25519PrivateKey.generate()
        secret = key.private_bytes(Encoding.PEM, PrivateFormat.OpenSSH, NoEncryption())
        shown = key.public_key().public_bytes(Encoding.OpenSSH, PublicFormat.OpenSSH)
        private.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_whole(private, secret, PRIVATE)
        write_whole(public, shown + b" skymast\n")
    return public
