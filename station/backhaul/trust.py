"""Decides whether a certificate is that of an allowed central or broker."""

import ssl
from functools import lru_cache
from pathlib import Path
from typing import Literal

from cryptography import x509

from firmware.settings import SettingError
from station.backhaul.refusals import RefusedError
from station.backhaul.settings import TlsSettings
from station.common.names import identifier
from station.pki.certificates import issuers_of, name_of, role_of
from station.pki.credentials import DELIVERED_FOLDER, Credentials

_NO_CHECK_TIME = 0x200000  # OpenSSL's X509_V_FLAG_NO_CHECK_TIME, which `ssl` does not name

Peer = Literal["central", "broker"]


class CertificateVerifier:
    def __init__(self, settings: TlsSettings, state_dir: Path | None = None) -> None:
        delivered = state_dir and state_dir / DELIVERED_FOLDER
        files = (settings.ca, settings.certificate, settings.key)
        try:
            self.own = Credentials(*files, "station", delivered, _NO_CHECK_TIME)
        except SettingError as error:
            raise SettingError(f"tls.{error.key}", error.cause) from None
        self.name = name_of(self.own.certificate)
        self._allowed = {*settings.allowed, *map(identifier, settings.allowed)}
        self._issued_s = _start_s(self.own.certificate)

    @property
    def expires_s(self) -> int:
        return certificate_expires_s(self.own.certificate, *self.own.authorities)

    def context(self, dialled: bool) -> ssl.SSLContext:
        return self.own.dialling if dialled else self.own.accepting

    def admit(self, der: bytes, now_s: int, time_known: bool, wanted: Peer = "central") -> str:
        """The peer's name. Unless `time_known`, `now_s` is only the earliest it can be."""
        try:
            certificate = x509.load_der_x509_certificate(der)
            name, role = name_of(certificate), role_of(certificate)
        except (ValueError, x509.InvalidVersion):
            raise RefusedError("certificate", "the certificate cannot be read") from None
        issuers = issuers_of(certificate, self.own.authorities)
        if not time_known:
            now_s = max(now_s, self._issued_s)
        if not issuers:
            fault = "was not issued by the fleet's CA"
        elif self.own.revocations.revokes(certificate):
            fault = "is revoked"
        elif role != wanted:
            fault = f"is not a {wanted}'s"
        elif name is None or name not in self._allowed:
            fault = f"is not on the list of allowed {wanted}s"
        elif now_s > _end_s(certificate):
            fault = f"expired on {certificate.not_valid_after_utc:%Y-%m-%d %H:%M} UTC"
        elif time_known and now_s < _start_s(certificate):
            fault = f"is not valid until {certificate.not_valid_before_utc:%Y-%m-%d %H:%M} UTC"
        elif now_s > max(map(_end_s, issuers)):
            fault = "comes from a CA that has expired"
        else:
            return name
        raise RefusedError("certificate", f"the certificate of {name} {fault}")


@lru_cache(maxsize=1)  # it checks signatures, and the station's health asks several times a second
def certificate_expires_s(certificate: x509.Certificate, *authorities: x509.Certificate) -> int:
    end_s = _end_s(certificate)
    return min(end_s, max(map(_end_s, issuers_of(certificate, authorities)), default=end_s))


def _start_s(certificate: x509.Certificate) -> int:
    return int(certificate.not_valid_before_utc.timestamp())


def _end_s(certificate: x509.Certificate) -> int:
    return int(certificate.not_valid_after_utc.timestamp())
