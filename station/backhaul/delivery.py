"""Checks and stores the renewed certificates and revocation lists that a central delivers."""

from typing import Any

from cryptography import x509

from station.common.errors import InputError
from station.common.validation import InvalidError, convert
from station.pki.certificates import is_renewal, issuers_of
from station.pki.credentials import Credentials
from station.pki.revocation import RevocationList
from station.protocol.replies import NOT_STORED, Ack, Error, Rejection
from station.protocol.requests import Certificates


def take_delivery(own: Credentials, message: dict[str, Any], now_s: int | None) -> Ack | Error:
    """Blocks on the disk. `now_s` is GNSS time, if that is known."""
    try:
        request = convert(message, Certificates)
    except InvalidError as error:
        return Error.about(message, str(error))
    renewals, lists, reasons = [], [], {}
    items = [*(request.certificates or ()), *(request.revocation_lists or ())]
    for index, der in enumerate(items):
        try:
            if not isinstance(der, bytes):
                raise InputError("expected a byte string")
            if index < len(request.certificates or ()):
                renewals.append(_renewal(own, der, now_s))
            else:
                lists.append(RevocationList(der, own.authorities))
        except InputError as error:
            reasons[index] = str(error)
    if not (durable := own.store(renewals, lists)):
        reasons = dict.fromkeys(range(len(items)), NOT_STORED) | reasons
    rejected = [Rejection(*each) for each in reasons.items()]
    accepted = len(items) - len(rejected)
    return Ack(seq=request.seq, accepted=accepted, rejected=rejected, durable=durable)


def _renewal(own: Credentials, der: bytes, now_s: int | None) -> x509.Certificate:
    """One that ends no later than the certificate in use is accepted, and has no effect."""
    try:
        new = x509.load_der_x509_certificate(der)
        is_issued = bool(issuers_of(new, own.authorities))
    except (ValueError, x509.InvalidVersion):
        raise InputError("the certificate is damaged") from None
    held = [each for each in (own.certificate, *own.authorities) if each.subject == new.subject]
    if not is_issued:
        fault = "was not issued by the fleet's CA"
    elif not held:
        fault = "is not in the name of this station or of its CA"
    elif all(each.public_key() != new.public_key() for each in held):
        fault = "is for another key, which must be brought to the station"
    elif not any(is_renewal(new, each) for each in held):
        fault = "changes what the key may be used for"
    elif own.revocations.revokes(new):
        fault = "is revoked"
    elif now_s is not None and now_s < new.not_valid_before_utc.timestamp():
        fault = f"is not valid until {new.not_valid_before_utc:%Y-%m-%d %H:%M} UTC"
    else:
        return new
    raise InputError(f"the certificate {fault}")
