"""Decides whether a certificate is that of an allowed central or broker."""

import ssl
from typing import Literal

from cryptography import x509

from firmware.settings import SettingError
from station.backhaul.refusals import RefusedError
from station.backhaul.settings import TlsSettings
from station.pki.certificates import issuers_of, name_of, role_of
from station.pki.credentials import Credentials

_NO_CHECK_TIME = 0x200000  # OpenSSL's X509_V_FLAG_NO_CHECK_TIME, which `ssl` does not name

Peer = Literal["central", "broker"]


class CertificateVerifier:
    def __init__(self, settings: TlsSettings) -> None:
        try:
            own = Credentials(settings.ca, settings.certificate, settings.key, "station")
        except SettingError as error:
            raise SettingError(f"tls.{error.key}", error.cause) from None
        for context in (own.accepting, own.dialling):
            context.verify_flags |= _NO_CHECK_TIME
        self.name = name_of(own.certificate)
        self._own = own
        self._allowed = settings.allowed
        self._issued_s = _start_s(own.certificate)
        self.expires_s = min(
            _end_s(own.certificate), max(map(_end_s, issuers_of(own.certificate, own.authorities)))
        )

    def context(self, dialled: bool) -> ssl.SSLContext:
        return self._own.dialling if dialled else self._own.accepting

    def admit(self, der: bytes, now_s: int, time_known: bool, wanted: Peer = "central") -> str:
        """The peer's name. Unless `time_known`, `now_s` is only the earliest it can be."""
        try:
            certificate = x509.load_der_x509_certificate(der)
            name, role = name_of(certificate), role_of(certificate)
        except (ValueError, x509.InvalidVersion):
            raise RefusedError("certificate", "the certificate cannot be read") from None
        issuers = issuers_of(certificate, self._own.authorities)
        if not time_known:
            now_s = max(now_s, self._issued_s)
        if not issuers:
            fault = "was not issued by the fleet's CA"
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


def _start_s(certificate: x509.Certificate) -> int:
    return int(certificate.not_valid_before_utc.timestamp())


def _end_s(certificate: x509.Certificate) -> int:
    return int(certificate.not_valid_after_utc.timestamp())
