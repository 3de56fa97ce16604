"""Reads certificates and keys, and says whom a certificate names."""

from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes
from cryptography.hazmat.primitives.serialization import Encoding, load_pem_private_key
from cryptography.x509.oid import ExtensionOID, NameOID

from station.common.errors import InputError
from station.common.text import read_lines

Role = Literal["station", "central", "broker"]

_KEY_URI = "urn:skymast:"
_MAX_PEM_CHARS = 4 << 20
_USES = (ExtensionOID.BASIC_CONSTRAINTS, ExtensionOID.KEY_USAGE, ExtensionOID.EXTENDED_KEY_USAGE)


def read_certificates(path: Path) -> list[x509.Certificate]:
    try:
        return x509.load_pem_x509_certificates(pem_of(path))
    except (ValueError, x509.InvalidVersion):
        raise InputError(f"{path}: not a PEM certificate") from None


def read_key(path: Path) -> PrivateKeyTypes:
    try:
        return load_pem_private_key(pem_of(path), password=None)
    except TypeError:
        raise InputError(f"{path}: the key is protected by a password") from None
    except (ValueError, UnsupportedAlgorithm):
        raise InputError(f"{path}: not a PEM private key") from None


def name_of(certificate: x509.Certificate) -> str | None:
    return _only(certificate, NameOID.COMMON_NAME)


def role_of(certificate: x509.Certificate) -> str | None:
    """The role is the subject's unit. Key usages cannot tell it, since either side may dial."""
    return _only(certificate, NameOID.ORGANIZATIONAL_UNIT_NAME)


def issuers_of(
    certificate: x509.Certificate, authorities: Iterable[x509.Certificate]
) -> list[x509.Certificate]:
    """Those of `authorities` whose own key signed it."""
    return [authority for authority in authorities if _signed(certificate, authority)]


def key_id(certificate: x509.Certificate) -> x509.SubjectKeyIdentifier:
    return x509.SubjectKeyIdentifier.from_public_key(certificate.public_key())


def key_uri(role: str, name: str, key: x509.SubjectKeyIdentifier) -> str:
    """An alternative name that changes with the key. A broker tells old keys from new by it."""
    return f"{_KEY_URI}{role}:{name}:{key.digest.hex()}"


def key_uri_of(certificate: x509.Certificate) -> str | None:
    for extension in certificate.extensions:
        if isinstance(extension.value, x509.SubjectAlternativeName):
            uris = extension.value.get_values_for_type(x509.UniformResourceIdentifier)
            return next((uri for uri in uris if uri.startswith(_KEY_URI)), None)
    return None


def is_renewal(new: x509.Certificate, old: x509.Certificate) -> bool:
    """Whether they have the same name, key and uses. The signature is not checked."""

    def identity(certificate: x509.Certificate) -> tuple[object, ...]:
        uses = {each.oid: each.value for each in certificate.extensions if each.oid in _USES}
        return certificate.subject, certificate.public_key(), uses

    return identity(new) == identity(old)


def latest_renewal(
    old: x509.Certificate,
    candidates: Iterable[x509.Certificate],
    authorities: list[x509.Certificate],
) -> x509.Certificate:
    """Of `old` and its genuine renewals, the one that ends last."""
    good = (each for each in candidates if issuers_of(each, authorities) and is_renewal(each, old))
    return max([old, *good], key=lambda each: each.not_valid_after_utc)


def as_pem(certificates: Iterable[x509.Certificate]) -> bytes:
    return b"".join(each.public_bytes(Encoding.PEM) for each in certificates)


def file_stamp(path: Path) -> tuple[int, ...] | None:
    """A value that changes when the file does."""
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns


def pem_of(path: Path) -> bytes:
    """The file as plain PEM, however it was saved or pasted."""
    text = bytearray()
    try:
        for _, line in read_lines(path):
            text += f"{line.strip()}\n".encode() if line.strip() else b""
            if len(text) > _MAX_PEM_CHARS:
                raise InputError(f"{path}: it may have at most {_MAX_PEM_CHARS:,} characters")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    return bytes(text)


def _signed(certificate: x509.Certificate, authority: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(authority)
    except (ValueError, TypeError, InvalidSignature, UnsupportedAlgorithm):
        return False
    return True


def _only(certificate: x509.Certificate, oid: x509.ObjectIdentifier) -> str | None:
    values = certificate.subject.get_attributes_for_oid(oid)
    return str(values[0].value) if len(values) == 1 else None
