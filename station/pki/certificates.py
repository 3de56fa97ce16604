"""Reads certificates and keys, and says whom a certificate names."""

from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes
from cryptography.hazmat.primitives.serialization import load_pem_private_key
from cryptography.x509.oid import NameOID

from station.common.errors import InputError
from station.common.text import read_lines

Role = Literal["station", "central", "broker"]


def read_certificates(path: Path) -> list[x509.Certificate]:
    try:
        return x509.load_pem_x509_certificates(_pem(path))
    except (ValueError, x509.InvalidVersion):
        raise InputError(f"{path}: not a PEM certificate") from None


def read_key(path: Path) -> PrivateKeyTypes:
    try:
        return load_pem_private_key(_pem(path), password=None)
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


def _signed(certificate: x509.Certificate, authority: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(authority)
    except (ValueError, TypeError, InvalidSignature, UnsupportedAlgorithm):
        return False
    return True


def _only(certificate: x509.Certificate, oid: x509.ObjectIdentifier) -> str | None:
    values = certificate.subject.get_attributes_for_oid(oid)
    return str(values[0].value) if len(values) == 1 else None


def _pem(path: Path) -> bytes:
    return "\n".join(line.strip() for _, line in read_lines(path)).encode()
