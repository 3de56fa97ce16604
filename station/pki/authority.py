"""A fleet's CA in a folder: `ca.pem` and `ca.key`, and `NAME.pem` and `NAME.key` for each party."""

import ipaddress
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from station.common.errors import InputError
from station.common.files import PRIVATE, write_whole
from station.pki.certificates import Role, issuers_of, read_certificates, read_key

CA = "ca"

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
_BACKDATING = timedelta(hours=1)  # the issuing computer's clock may be ahead of GNSS


def create(folder: Path, fleet: str, days: int, now: datetime) -> x509.Certificate:
    """Make a new CA. An existing one is never replaced."""
    _check_name(fleet)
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
    return _save(folder, CA, _sign(draft, key, now, now + timedelta(days)), key)


def paths(folder: Path, name: str) -> tuple[Path, Path]:
    """The certificate's file and the key's."""
    _check_name(name)
    return folder / f"{name}.pem", folder / f"{name}.key"


class Authority:
    def __init__(self, folder: Path) -> None:
        certificate_path, key_path = paths(folder, CA)
        if not certificate_path.exists():
            raise InputError(f"{folder}: there is no CA here; make one with `skymast pki init`")
        self._folder = folder
        self._certificate, *self._also_trusted = read_certificates(certificate_path)
        key = read_key(key_path)
        if key.public_key() != self._certificate.public_key():
            raise InputError(f"{key_path}: not the key of {certificate_path}")
        if not isinstance(key, ec.EllipticCurvePrivateKey):
            raise InputError(f"{key_path}: not an elliptic-curve key")
        self._key = key

    def issue(
        self,
        role: Role,
        name: str,
        days: int,
        now: datetime,
        hosts: Sequence[str] = (),
        replace: bool = False,
    ) -> x509.Certificate:
        """Make a key and its certificate."""
        if name.lower() == CA:
            raise InputError(f"{name}: that name is the CA's own")
        for path in paths(self._folder, name):
            if path.exists() and not replace:
                raise InputError(f"{path}: exists; renew it, or replace its key with --force")
        key = ec.generate_private_key(ec.SECP256R1())
        either_end = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
        issuer_id = x509.AuthorityKeyIdentifier.from_issuer_public_key(self._key.public_key())
        draft = (
            x509.CertificateBuilder(self._certificate.subject, _subject(role, name))
            .public_key(key.public_key())
            .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
            .add_extension(_key_usage(signs_certificates=False), critical=True)
            .add_extension(x509.ExtendedKeyUsage(either_end), critical=False)
            .add_extension(x509.SubjectAlternativeName(map(_host, [name, *hosts])), critical=False)
            .add_extension(issuer_id, critical=False)
        )
        return _save(self._folder, name, _sign(draft, self._key, now, self._end(now, days)), key)

    def renew(self, name: str, days: int, now: datetime) -> x509.Certificate:
        """Give new dates to the same name, role and key. The party's key need not be here."""
        path, _ = paths(self._folder, name)
        old = read_certificates(path)[0]
        if not issuers_of(old, [self._certificate]):
            raise InputError(f"{path}: not issued by the CA in {self._folder}")
        draft = x509.CertificateBuilder(old.issuer, old.subject, extensions=list(old.extensions))
        draft = draft.public_key(old.public_key())
        end = now + timedelta(days) if name == CA else self._end(now, days)
        renewed = _sign(draft, self._key, now, end)
        kept = self._also_trusted if name == CA else []
        write_whole(path, b"".join(map(_pem, [renewed, *kept])))
        return renewed

    def _end(self, now: datetime, days: int) -> datetime:
        if (last := self._certificate.not_valid_after_utc) <= now:
            raise InputError(f"{self._folder}: the CA has expired; `skymast pki renew ca` first")
        return min(now + timedelta(days), last)


def _check_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise InputError(f"{name!r}: a name is 1 to 64 letters, digits, '.', '_' or '-'")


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


def _pem(certificate: x509.Certificate) -> bytes:
    return certificate.public_bytes(serialization.Encoding.PEM)


def _save(
    folder: Path, name: str, certificate: x509.Certificate, key: ec.EllipticCurvePrivateKey
) -> x509.Certificate:
    certificate_path, key_path = paths(folder, name)
    key_pem = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    write_whole(key_path, key_pem, PRIVATE)
    write_whole(certificate_path, _pem(certificate))
    return certificate
