"""X.509 certificate revocation lists (RFC 5280), and what they revoke between them.

Revocation is permanent, so every list that a trusted CA has signed is honoured, whatever its dates
or number. An older, expired, damaged or foreign list can then neither undo a revocation nor lock
anybody out.
"""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtensionOID

from station.common.errors import InputError
from station.pki.certificates import issuers_of, key_id, pem_of

LIST_FILE = "ca.crl"
KEPT_FILE = "ca.crl.kept"  # every revocation seen so far, in case LIST_FILE is damaged or replaced
MAX_LIST_BYTES = 400_000  # as DER: about 5,000 certificates, and well within one message

_MAX_FILE_BYTES = 4 << 20
_PEM_START = b"-----BEGIN X509 CRL-----"
_DER_STARTS = (b"\x30\x81", b"\x30\x82", b"\x30\x83")
_UNREADABLE = (ValueError, TypeError, UnsupportedAlgorithm, x509.InvalidVersion)
# Renewal gives one key several serial numbers, so each entry also names the key. It does so in a
# non-critical extension, which other software ignores.
_KEY = ExtensionOID.SUBJECT_KEY_IDENTIFIER


class RevocationList:
    """One list, from PEM or DER. Raises InputError unless one of `authorities` signed it."""

    def __init__(self, data: bytes, authorities: Iterable[x509.Certificate]) -> None:
        is_pem = data.startswith(_PEM_START)
        try:
            self.x509 = (x509.load_pem_x509_crl if is_pem else x509.load_der_x509_crl)(data)
            signers = [each for each in authorities if self._is_signed_by(each)]
            if not signers:
                raise InputError("the revocation list is not signed by the fleet's CA")
            numbers = (e.value for e in self.x509.extensions if isinstance(e.value, x509.CRLNumber))
            self.number = max((each.crl_number for each in numbers), default=0)
            self._revoked = {mark for entry in self.x509 for mark in _marks(entry)}
        except (*_UNREADABLE, x509.DuplicateExtension):
            raise InputError("the revocation list is damaged") from None
        self.authority = signers[0]
        self.der = self.x509.public_bytes(Encoding.DER)
        if len(self.der) > MAX_LIST_BYTES:
            raise InputError(f"a revocation list may have at most {MAX_LIST_BYTES:,} bytes")

    def revokes(self, certificate: x509.Certificate) -> bool:
        marks = (certificate.serial_number, key_id(certificate).public_bytes())
        listed = not self._revoked.isdisjoint(marks)
        return listed and bool(issuers_of(certificate, [self.authority]))

    def covers(self, other: "RevocationList") -> bool:
        same_ca = self.authority.public_key() == other.authority.public_key()
        return same_ca and self._revoked >= other._revoked

    def _is_signed_by(self, authority: x509.Certificate) -> bool:
        key: Any = authority.public_key()
        return self.x509.issuer == authority.subject and self.x509.is_signature_valid(key)


class Revocations:
    """The fewest of `lists` that revoke all that any of them does. Usually that is the newest."""

    def __init__(self, lists: Iterable[RevocationList] = ()) -> None:
        self.lists: list[RevocationList] = []
        for each in sorted(lists, key=lambda each: (each.number, each.der), reverse=True):
            if not self.covers([each]):
                self.lists = [*(kept for kept in self.lists if not each.covers(kept)), each]

    def revokes(self, certificate: x509.Certificate) -> bool:
        return any(each.revokes(certificate) for each in self.lists)

    def covers(self, lists: Iterable[RevocationList]) -> bool:
        return all(any(own.covers(each) for own in self.lists) for each in lists)

    def pem(self) -> bytes:
        return b"".join(each.x509.public_bytes(Encoding.PEM) for each in self.lists)


def read_lists(
    path: Path, authorities: Sequence[x509.Certificate]
) -> tuple[list[RevocationList], str | None]:
    """The good lists in a file, and what is wrong with the rest. A missing file has neither."""
    lists, problem = [], None
    try:
        blocks = _blocks(path)
    except (FileNotFoundError, NotADirectoryError):
        return [], None
    except OSError as error:
        return [], f"{path}: {error.strerror}"
    except InputError as error:
        return [], str(error)
    for block in blocks:
        try:
            lists.append(RevocationList(block, authorities))
        except InputError as error:
            problem = f"{path}: {error}"
    return lists, problem


def revocations_in(folder: Path, authorities: Sequence[x509.Certificate]) -> Revocations:
    """For the tools that pass a list on. Raises InputError if it is unusable and has no copy."""
    lists, problem = read_lists(folder / LIST_FILE, authorities)
    kept, kept_problem = read_lists(folder / KEPT_FILE, authorities)
    if (problem or kept_problem) and not (lists or kept):
        remedy = "restore it from a copy, or remove it to forget what it revoked"
        raise InputError(f"{problem or kept_problem}; {remedy}")
    return Revocations([*lists, *kept])


def entry_for(certificate: x509.Certificate, now: datetime) -> x509.RevokedCertificate:
    key = x509.UnrecognizedExtension(_KEY, key_id(certificate).public_bytes())
    draft = x509.RevokedCertificateBuilder(certificate.serial_number).revocation_date(now)
    return draft.add_extension(key, critical=False).build()


def _marks(entry: x509.RevokedCertificate) -> list[int | bytes]:
    keys = (each.value.public_bytes() for each in entry.extensions if each.oid == _KEY)
    return [entry.serial_number, *keys]


def _blocks(path: Path) -> list[bytes]:
    if path.stat().st_size > _MAX_FILE_BYTES or not path.is_file():
        raise InputError(f"{path}: not a file of at most {_MAX_FILE_BYTES >> 20} MiB")
    if (data := path.read_bytes()).startswith(_DER_STARTS):
        return [data]
    return re.split(b"(?=%s)" % _PEM_START, pem_of(path))[1:] or [b""]
