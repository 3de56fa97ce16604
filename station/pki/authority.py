"""A fleet's CA in a folder: `ca.pem` and `ca.key`, and `NAME.pem` and `NAME.key` for each party.

`ca.crl` is the certificate revocation list. `NAME.earlier` holds the certificates that renewal has
replaced: they stay valid, so revoking their key must list them too.
"""

import ipaddress
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from firmware.site import name_problem
from station.common.errors import InputError
from station.common.files import PRIVATE, write_whole
from station.common.names import identifier, is_windows_device, substitute_file_name
from station.common.platforms import has_posix
from station.pki.certificates import (
    Role,
    as_pem,
    issuers_of,
    key_uri,
    read_certificates,
    read_key,
)
from station.pki.revocation import (
    KEPT_FILE,
    LIST_FILE,
    RevocationList,
    Revocations,
    entry_for,
    revocations_in,
)

CA = "ca"

_EARLIER = ".earlier"
_BACKDATING = timedelta(hours=1)  # the issuing computer's clock may be ahead of GNSS


def create(folder: Path, fleet: str, days: int, now: datetime) -> x509.Certificate:
    """Make a new CA. An existing one is never replaced."""
    fleet = _checked(fleet)
    for path in paths(folder, CA):
        if path.exists():
            raise InputError(f"{path}: there is already a CA here; renew it or use another folder")
    key = ec.generate_private_key(ec.SECP256R1())
    subject = _subject("ca", fleet)
    draft = (
        x509.CertificateBuilder(issuer_name=subject, subject_name=subject)
        .public_key(key.public_key())
        .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        .add_extension(_key_usage(signs_certificates=True), critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
    )
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return _save(paths(folder, CA), _sign(draft, key, now, now + timedelta(days)), key)


def paths(folder: Path, name: str) -> tuple[Path, Path]:
    """The certificate's file and the key's. The name `ca` means the CA."""
    return (folder / f"{CA}.pem", folder / f"{CA}.key") if name == CA else party_paths(folder, name)


def party_paths(folder: Path, name: str) -> tuple[Path, Path]:
    """The files of a station, a central or a broker, even of one that is called `ca`."""
    stem, substitute = _checked(name), substitute_file_name(name)
    if (
        stem.lower() == CA
        or (os.name == "nt" and is_windows_device(stem))
        or (folder / f"{substitute}.pem").exists()
        or _is_taken_in_another_case(folder / f"{stem}.pem")
    ):
        stem = substitute
    return folder / f"{stem}.pem", folder / f"{stem}.key"


def _is_taken_in_another_case(path: Path) -> bool:
    """Windows and macOS would open MEM.pem when asked for mem.pem."""
    if not (path.with_name(path.name.swapcase()).exists() and path.exists()):
        return False
    return path.name not in (each.name for each in path.parent.iterdir())


class Authority:
    def __init__(self, folder: Path) -> None:
        certificate_path, key_path = paths(folder, CA)
        if not certificate_path.exists():
            raise InputError(f"{folder}: there is no CA here; make one with `skymast pki init`")
        self._folder = folder
        self._trusted = read_certificates(certificate_path)
        self._certificate = self._trusted[0]
        key = read_key(key_path)
        if key.public_key() != self._certificate.public_key():
            raise InputError(f"{key_path}: not the key of {certificate_path}")
        if not isinstance(key, ec.EllipticCurvePrivateKey):
            raise InputError(f"{key_path}: not an elliptic-curve key")
        self._key = key
        self._issuer_id = x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key())

    def revocations(self) -> Revocations:
        return revocations_in(self._folder, self._trusted)

    def has_issued(self, certificate: x509.Certificate) -> bool:
        return bool(issuers_of(certificate, [self._certificate]))

    def issue(
        self,
        role: Role,
        name: str,
        days: int,
        now: datetime,
        hosts: Sequence[str] = (),
        replace: bool = False,
    ) -> x509.Certificate:
        """Make a key and its certificate. A key that this replaces is revoked."""
        name = _checked(name)
        if name.lower() == CA and role != "station":
            raise InputError(f"{name}: that name is the CA's own")
        for path in (files := party_paths(self._folder, name)):
            if path.exists() and not replace:
                raise InputError(f"{path}: exists; renew it, or replace its key with --force")
        key = ec.generate_private_key(ec.SECP256R1())
        either_end = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
        path, _ = files
        revoking = path.exists() and self.has_issued(_replaced(path))
        names = [*map(_host, [name, *hosts])]
        if revoking or self.revocations().lists:  # a revoked key may have had the same subject
            key_id = x509.SubjectKeyIdentifier.from_public_key(key.public_key())
            names.append(x509.UniformResourceIdentifier(key_uri(role, name, key_id)))
        draft = (
            x509.CertificateBuilder(self._certificate.subject, _subject(role, name))
            .public_key(key.public_key())
            .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
            .add_extension(_key_usage(signs_certificates=False), critical=True)
            .add_extension(x509.ExtendedKeyUsage(either_end), critical=False)
            .add_extension(x509.SubjectAlternativeName(names), critical=False)
            .add_extension(self._issuer_id, critical=False)
        )
        certificate = _sign(draft, self._key, now, self._end(now, days))
        if revoking:
            self._revoke(path, now)  # first, since the old certificate is about to be overwritten
        return _save(files, certificate, key)

    def revoke(self, name: str, now: datetime) -> x509.Certificate:
        """Revoke the party's key, and so every certificate that it has had."""
        path, _ = party_paths(self._folder, name)
        if name.lower() == CA and not path.exists():
            raise InputError(f"{name}: a CA cannot revoke itself; change to a new CA instead")
        return self._revoke(path, now)

    def _revoke(self, path: Path, now: datetime) -> x509.Certificate:
        certificate = self._issued(path)
        earlier = self._earlier(path, certificate)
        self._write_list([certificate, *earlier], now, self._certificate.not_valid_after_utc)
        return certificate

    def renew(self, name: str, days: int, now: datetime) -> x509.Certificate:
        """Give new dates to the same name, role and key. The party's key need not be here."""
        return self.renew_file(paths(self._folder, name)[0], days, now)

    def renew_file(self, path: Path, days: int, now: datetime) -> x509.Certificate:
        is_ca = path == paths(self._folder, CA)[0]
        old, revocations = self._issued(path), self.revocations()
        if revocations.revokes(old):
            raise InputError(f"{path}: is revoked; make a new key with `skymast pki issue --force`")
        draft = x509.CertificateBuilder(old.issuer, old.subject, extensions=list(old.extensions))
        draft = draft.public_key(old.public_key())
        end = now + timedelta(days) if is_ca else self._end(now, days)
        renewed = _sign(draft, self._key, now, end)
        if is_ca:
            write_whole(path, as_pem([renewed, *self._trusted[1:]]))
            if revocations.lists:
                self._write_list([], now, end)
        else:
            write_whole(path.with_suffix(_EARLIER), as_pem([*self._earlier(path, old), old]))
            write_whole(path, as_pem([renewed]))
        return renewed

    def _issued(self, path: Path) -> x509.Certificate:
        if not self.has_issued(certificate := read_certificates(path)[0]):
            raise InputError(f"{path}: not issued by the CA in {self._folder}")
        return certificate

    def _earlier(self, path: Path, current: x509.Certificate) -> list[x509.Certificate]:
        """A missing or damaged file does not stop a revocation, whose entry names the key too."""
        with suppress(InputError):
            found = read_certificates(path.with_suffix(_EARLIER))
            return [each for each in found if each.public_key() == current.public_key()]
        return []

    def _write_list(self, more: list[x509.Certificate], now: datetime, end: datetime) -> None:
        """The list lasts as long as the CA, so that the CA's key can stay offline."""
        with _locked(self._folder):
            held = self.revocations().lists
            own = [each for each in held if each.authority == self._certificate]
            entries = {each.serial_number: entry_for(each, now) for each in more}
            entries |= {entry.serial_number: entry for each in own for entry in each.x509}
            number = 1 + max((each.number for each in own), default=0)
            signed = (
                x509.CertificateRevocationListBuilder(revoked_certificates=list(entries.values()))
                .issuer_name(self._certificate.subject)
                .last_update(now - _BACKDATING)
                .next_update(max(end, now))
                .add_extension(self._issuer_id, critical=False)
                .add_extension(x509.CRLNumber(number), critical=False)
                .sign(self._key, hashes.SHA256())
            )
            new = RevocationList(signed.public_bytes(serialization.Encoding.DER), self._trusted)
            for name in (LIST_FILE, KEPT_FILE):
                write_whole(self._folder / name, Revocations([*held, new]).pem())

    def _end(self, now: datetime, days: int) -> datetime:
        if (last := self._certificate.not_valid_after_utc) <= now:
            raise InputError(f"{self._folder}: the CA has expired; `skymast pki renew ca` first")
        return min(now + timedelta(days), last)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Two revocations at once would each write a list that lacks the other's entry."""
    with paths(folder, CA)[1].open("rb") as file:
        if has_posix():
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX)
        yield


def _replaced(path: Path) -> x509.Certificate:
    try:
        return read_certificates(path)[0]
    except InputError as error:
        remedy = "restore it so that its key can be revoked, or remove it"
        raise InputError(f"{error}; {remedy}") from None


def _checked(name: str) -> str:
    if problem := name_problem(name):
        raise InputError(f"{name!r}: {problem}")
    return identifier(name)


def _subject(role: str, name: str) -> x509.Name:
    parts = {NameOID.ORGANIZATIONAL_UNIT_NAME: role, NameOID.COMMON_NAME: name}
    return x509.Name([x509.NameAttribute(oid, value) for oid, value in parts.items()])


def _host(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        if not re.fullmatch(r"[A-Za-z0-9._-]{1,253}", host):
            raise InputError(f"{host!r}: not a host name or an IP address") from None
        return x509.DNSName(host)


def _key_usage(signs_certificates: bool) -> x509.KeyUsage:
    return x509.KeyUsage(
        digital_signature=not signs_certificates,
        key_cert_sign=signs_certificates,
        crl_sign=signs_certificates,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )


def _sign(
    draft: x509.CertificateBuilder, key: ec.EllipticCurvePrivateKey, now: datetime, end: datetime
) -> x509.Certificate:
    dated = draft.not_valid_before(now - _BACKDATING).not_valid_after(end)
    return dated.serial_number(x509.random_serial_number()).sign(key, hashes.SHA256())


def _save(
    files: tuple[Path, Path], certificate: x509.Certificate, key: ec.EllipticCurvePrivateKey
) -> x509.Certificate:
    certificate_path, key_path = files
    key_pem = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    write_whole(key_path, key_pem, PRIVATE)
    write_whole(certificate_path, as_pem([certificate]))
    return certificate
