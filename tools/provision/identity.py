"""The keys on a card: the station's TLS certificate and key, and the ssh keys for logging in.

The certificate comes from the fleet's CA, or from files that the site's settings name.
"""

from collections.abc import Iterable
from datetime import datetime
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
from station.config import Config
from station.firstboot import card
from station.firstboot.ssh_keys import ssh_keys_text
from station.pki import authority
from station.pki.certificates import name_of, read_certificates, role_of
from station.pki.revocation import revocations_in
from tools.provision.site import SiteConfig

_DAYS = 730  # as `skymast pki issue` gives


def with_central_tls(site: SiteConfig, pki: Path, centrals: tuple[str, ...]) -> SiteConfig:
    """Give the site a [central.tls]. Unless it is told which, it lets in the CA's centrals."""
    if not authority.paths(pki, authority.CA)[0].exists():
        raise InputError(f"{pki}: there is no CA here; make one with `skymast pki init`")
    allowed = list(centrals) or site.get("central", "tls", "allowed")
    if allowed is None:
        revocations = revocations_in(pki, read_certificates(authority.paths(pki, authority.CA)[0]))
        issued = (read_certificates(path)[0] for path in sorted(pki.glob("*.pem")))
        good = (each for each in issued if not revocations.revokes(each))
        allowed = [name_of(each) for each in good if role_of(each) == "central"]
        if not allowed:
            remedy = "give --central NAME, or first run `skymast pki issue central NAME`"
            raise InputError(f"{pki}: no central to let in; {remedy}")
    return site.with_values({"central": {"tls": {**card.TLS_FILES, "allowed": allowed}}})


def issued(pki: Path, config: Config, now: datetime) -> dict[str, str]:
    """The card's files. A certificate that the site already has is used again."""
    name = config.station.name
    certificate, key = authority.party_paths(pki, name)
    if not (certificate.exists() or key.exists()):
        authority.Authority(pki).issue("station", name, _DAYS, now)
    return copied(authority.paths(pki, authority.CA)[0], certificate, key, now)


def copied(ca: Path, certificate: Path, key: Path, now: datetime) -> dict[str, str]:
    card.check_identity(ca, certificate, key)
    own = read_certificates(certificate)[0]
    if (end := own.not_valid_after_utc) <= now:
        raise InputError(f"{certificate}: expired on {end:%Y-%m-%d}; see `skymast pki renew`")
    revocations = revocations_in(ca.parent, read_certificates(ca))
    if revocations.revokes(own):
        raise InputError(f"{certificate}: is revoked; see `skymast pki issue --force`")
    listed = {card.REVOCATIONS: revocations.pem().decode()} if revocations.lists else {}
    return listed | {
        card.CA: card.certificates_text(ca),
        card.CERTIFICATE: card.certificates_text(certificate),
        card.KEY: card.key_text(key),
    }


def authorized_keys(paths: Iterable[Path]) -> str:
    lines: list[str] = []
    for path in paths:
        found = [line for line in ssh_keys_text(path).split("\n") if line and line[0] != "#"]
        if not found:
            raise InputError(f"{path}: there is no public key in it")
        lines += found
    return "".join(f"{line}\n" for line in dict.fromkeys(lines))


def ssh_key_pair(private: Path) -> Path:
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
