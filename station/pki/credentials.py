"""One party's files, checked against each other, made into TLS contexts and kept up to date."""

import os
import ssl
import tempfile
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from firmware.settings import SettingError
from station.common.errors import InputError
from station.common.files import sync_folder, write_whole
from station.pki.certificates import (
    Role,
    as_pem,
    file_stamp,
    issuers_of,
    latest_renewal,
    pem_of,
    read_certificates,
    read_key,
    role_of,
)
from station.pki.exposure import key_exposure
from station.pki.revocation import KEPT_FILE, LIST_FILE, RevocationList, Revocations, read_lists

DELIVERED_FOLDER = "delivered"  # in a station's state folder

_MEMORY_FOLDER = "/dev/shm"
_RENEWED = "certificate.pem"
_RENEWED_CA = "ca.pem"
_T = TypeVar("_T")


class Credentials:
    """Raises SettingError, whose key is the name of the argument at fault.

    `delivered` is where a station keeps what its central has sent it. Renewals there take the place
    of the certificates that they renew. Only `refresh` and `store` write; both block on the disk.
    """

    def __init__(
        self,
        ca: Path,
        certificate: Path,
        key: Path,
        role: Role,
        delivered: Path | None = None,
        verify_flags: int = 0,
    ) -> None:
        self.revocations = Revocations()
        self._ca, self._certificate, self._key, self._role = ca, certificate, key, role
        self._delivered = delivered
        self._verify_flags = verify_flags
        self._list = ca.with_name(LIST_FILE)
        self._kept = (delivered or ca.parent) / KEPT_FILE
        self._lock = threading.Lock()
        self._identity_problem: str | None = None
        self._keeping_problem: str | None = None
        self._stamps = self._file_stamps()
        self._load_identity()
        self._load_lists()

    @property
    def problems(self) -> list[str]:
        """What is wrong with the certificates and lists, though the party can run."""
        found = [self._identity_problem, self._list_problem, self._keeping_problem]
        if self._is_revoked:
            found.append(f"{self._certificate} is revoked; see `skymast pki issue --force`")
        return [each for each in found if each]

    def warnings(self) -> list[str]:
        return [*self.problems, *filter(None, [key_exposure(self._key)])]

    def is_revoked(self, der: bytes) -> bool:
        """Whether a peer's certificate is."""
        lists = self.revocations
        return bool(lists.lists) and lists.revokes(x509.load_der_x509_certificate(der))

    def refresh(self) -> None:
        """Read the files again if any has changed. Bad ones leave the last good ones in use."""
        with self._lock:
            if (stamps := self._file_stamps()) != self._stamps:
                self._stamps = stamps
                self._reload()
            self._keep_lists()

    def store(self, renewals: Sequence[x509.Certificate], lists: Iterable[RevocationList]) -> bool:
        """Take what a central has delivered, and return whether it will outlive a power cut."""
        with self._lock:
            self.revocations = Revocations([*self.revocations.lists, *lists])
            own = [latest_renewal(self.certificate, renewals, self.authorities)]
            cas = [latest_renewal(each, renewals, [each]) for each in self.authorities]
            durable = True
            for name, new, old in (
                (_RENEWED, own, [self.certificate]),
                (_RENEWED_CA, cas, self.authorities),
            ):
                try:
                    if new != old and self._delivered:
                        _write(self._delivered / name, as_pem(new))
                except OSError:
                    durable = False
            self._reload()
            self._keep_lists()
            in_use = (own, cas) == ([self.certificate], self.authorities)
            return durable and in_use and not self._unkept

    def _reload(self) -> None:
        try:
            self._load_identity()
            self._identity_problem = None
        except SettingError as error:
            self._identity_problem = f"{error.cause}, so the earlier files stay in use"
        self._load_lists()

    def _load_identity(self) -> None:
        ca, path, key = self._ca, self._certificate, self._key
        authorities = _read("ca", read_certificates, ca)
        certificate = _read("certificate", read_certificates, path)[0]
        if role_of(certificate) != self._role:
            raise SettingError("certificate", f"{path} is not a {self._role}'s certificate")
        if not issuers_of(certificate, authorities):
            raise SettingError("certificate", f"{path} was not issued by the CA in {ca}")
        if _read("key", read_key, key).public_key() != certificate.public_key():
            raise SettingError("key", f"{key} is not the key of {path}")
        if self._delivered:
            renewed_cas = _certificates_if_any(self._delivered / _RENEWED_CA)
            authorities = [latest_renewal(each, renewed_cas, [each]) for each in authorities]
            renewed = _certificates_if_any(self._delivered / _RENEWED)[:1]
            if latest_renewal(certificate, renewed, authorities) != certificate:
                certificate, path = renewed[0], self._delivered / _RENEWED
        accepting = self._context(ssl.PROTOCOL_TLS_SERVER, authorities, path)
        accepting.num_tickets = 0  # no resumption: every connection shows its certificate
        self.dialling = self._context(ssl.PROTOCOL_TLS_CLIENT, authorities, path)
        self.accepting, self.authorities, self.certificate = accepting, authorities, certificate

    def _load_lists(self) -> None:
        listed, problem = read_lists(self._list, self.authorities)
        kept, _ = read_lists(self._kept, self.authorities)
        self.revocations = Revocations([*self.revocations.lists, *listed, *kept])
        self._unkept = not Revocations(kept).covers(self.revocations.lists)
        # A station's own file is expected to fall behind what is delivered.
        if not (problem or self._delivered or Revocations(listed).covers(self.revocations.lists)):
            problem = f"{self._list}: it is missing, or older than a revocation list seen before"
        remedy = "known revocations still hold; copy the list from the CA's folder again"
        self._list_problem = problem and f"{problem}; {remedy}"
        self._is_revoked = self.revocations.revokes(self.certificate)

    def _keep_lists(self) -> None:
        try:
            if self._unkept:
                _write(self._kept, self.revocations.pem())
            self._unkept, self._keeping_problem = False, None
        except OSError as error:
            cause = "cannot keep a copy of the revocation list"
            self._keeping_problem = f"{self._kept}: {cause}: {error.strerror}"

    def _file_stamps(self) -> list[object]:
        files = (self._ca, self._certificate, self._key, self._list, self._kept)
        return [file_stamp(each) for each in files]

    def _context(
        self, protocol: int, authorities: list[x509.Certificate], certificate: Path
    ) -> ssl.SSLContext:
        context = ssl.SSLContext(protocol)
        context.minimum_version = ssl.TLSVersion.TLSv1_3
        context.check_hostname = False  # a peer is known by role and name, not by its address
        context.verify_mode = ssl.CERT_REQUIRED
        context.verify_flags |= self._verify_flags
        trusted = b"".join(each.public_bytes(Encoding.DER) for each in authorities)
        try:
            context.load_verify_locations(cadata=trusted)
            _load_chain(context, certificate, self._key)
        except (OSError, InputError) as error:
            cause = f"OpenSSL cannot use {certificate} and {self._key} ({error})"
            raise SettingError("certificate", cause) from None
        return context


def _load_chain(context: ssl.SSLContext, certificate: Path, key: Path) -> None:
    """OpenSSL reads only files, and only plain PEM, so any other gets a brief private copy."""
    try:
        context.load_cert_chain(certificate, key, password="")
    except ssl.SSLError:
        in_memory = _MEMORY_FOLDER if os.access(_MEMORY_FOLDER, os.W_OK) else None
        with tempfile.TemporaryDirectory(dir=in_memory) as folder:
            (plain := Path(folder, "plain.pem")).write_bytes(pem_of(certificate) + pem_of(key))
            context.load_cert_chain(plain, password="")


def _read(key: str, reader: Callable[[Path], _T], path: Path) -> _T:
    try:
        return reader(path)
    except InputError as error:
        raise SettingError(key, str(error)) from None


def _certificates_if_any(path: Path) -> list[x509.Certificate]:
    """A damaged renewal counts as none. The central delivers it again on connecting."""
    with suppress(InputError, OSError):
        # Exactly as it was written, since OpenSSL reads it too, and is stricter.
        if path.is_file() and as_pem(found := read_certificates(path)) == path.read_bytes():
            return found
    return []


def _write(path: Path, data: bytes) -> None:
    if not path.parent.exists():
        path.parent.mkdir()
        sync_folder(path.parent.parent)
    write_whole(path, data)
