"""One party's three files, checked against each other and made into TLS contexts."""

import ssl
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from cryptography.hazmat.primitives.serialization import Encoding

from firmware.settings import SettingError
from station.common.errors import InputError
from station.pki.certificates import Role, issuers_of, read_certificates, read_key, role_of

_T = TypeVar("_T")


class Credentials:
    """Raises SettingError, whose key is the name of the argument at fault."""

    def __init__(self, ca: Path, certificate: Path, key: Path, role: Role) -> None:
        self.authorities = _read("ca", read_certificates, ca)
        self.certificate = _read("certificate", read_certificates, certificate)[0]
        if role_of(self.certificate) != role:
            raise SettingError("certificate", f"{certificate} is not a {role}'s certificate")
        if not issuers_of(self.certificate, self.authorities):
            raise SettingError("certificate", f"{certificate} was not issued by the CA in {ca}")
        if _read("key", read_key, key).public_key() != self.certificate.public_key():
            raise SettingError("key", f"{key} is not the key of {certificate}")
        self.accepting = self._context(ssl.PROTOCOL_TLS_SERVER, certificate, key)
        self.accepting.num_tickets = 0  # no resumption: every connection shows its certificate
        self.dialling = self._context(ssl.PROTOCOL_TLS_CLIENT, certificate, key)

    def _context(self, protocol: int, certificate: Path, key: Path) -> ssl.SSLContext:
        context = ssl.SSLContext(protocol)
        context.minimum_version = ssl.TLSVersion.TLSv1_3
        context.check_hostname = False  # a peer is known by role and name, not by its address
        context.verify_mode = ssl.CERT_REQUIRED
        trusted = b"".join(each.public_bytes(Encoding.DER) for each in self.authorities)
        try:
            context.load_verify_locations(cadata=trusted)
            context.load_cert_chain(certificate, key, password="")
        except OSError as error:
            cause = f"OpenSSL cannot use {certificate} and {key}, which must be plain ASCII PEM"
            raise SettingError("certificate", f"{cause} ({error.strerror})") from None
        return context


def _read(key: str, reader: Callable[[Path], _T], path: Path) -> _T:
    try:
        return reader(path)
    except InputError as error:
        raise SettingError(key, str(error)) from None
