"""Checks the fields of TIS-B messages on UAT (Table 3-3), read directly from the bits."""

import re
from collections.abc import Iterator

from firmware.link import Service
from tools.air import AirMessage
from tools.verify import standard
from tools.verify.evidence import Evidence, time_of
from tools.verify.findings import Finding, Rule, Tally
from tools.verify.standard import bits

FORMAT = Rule("uat-traffic-format", "E089", "UAT traffic has the length that its type implies")
FIXED = Rule("uat-tisb-fields", "E092", "TIS-B on UAT fills its fields as Table 3-3 says")
STATED_MSO = Rule("uat-stated-mso", "E092", "A long message states the MSO that it is sent on")
NIC = Rule("uat-nic", "E5207", "TIS-B uses no reserved NIC")
NIC_BARO = Rule("uat-nic-baro", "E020", "TIS-B sets NICbaro to 0")
SIL_SUPPLEMENT = Rule("uat-sil-supplement", "E5210, E5215", "TIS-B sets the SIL supplement to 1")
SDA = Rule("uat-sda", "E5211, E5216", "TIS-B sets SDA to 2")
MODE_A = Rule("uat-mode-a", "E033", "No Mode A code leaves in TIS-B on UAT")

_TRACK_ID, _ICAO_RELAYED = 3, 2
_TYPES_WITH_MODE_STATUS = (1, 3)
_HIGHEST_NIC = 11
_VERSION = (188, 190)
_CSID = 215
# A field's name, its first and last bit of the payload, and its value.
_FIXED_FIELDS = {
    FIXED: (
        ("emergency status", 185, 187, 0),
        ("CDTI capability", 209, 210, 0),
        ("TCAS operational", 211, 211, 1),
        ("operational modes", 212, 214, 0),
    ),
    NIC_BARO: (("NICbaro", 208, 208, 0),),
    SIL_SUPPLEMENT: (("SIL supplement", 216, 216, 1),),
    SDA: (("SDA", 199, 200, 2),),
}
_BASE_40 = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ    "


def stated_mso(message: AirMessage) -> int | None:
    """The six low bits of the MSO, which a message with a mode status element states."""
    return bits(message.payload, 193, 198) if _has_mode_status(message) else None


def check(evidence: Evidence) -> Iterator[Finding]:
    yield _format(evidence.traffic)
    yield _stated_mso(evidence)
    tisb = [each for each in evidence.traffic if _is_tisb(each)]
    unclear = [each for each in evidence.traffic if _is_tisb(each) is None]
    remark = f"{len(unclear):,} more may be ADS-R, and are left out" if unclear else ""
    tallies = {rule: Tally(rule, "UAT TIS-B messages") for rule in (*_FIXED_FIELDS, NIC, MODE_A)}
    for message in tisb:
        for rule, problem in _problems(message):
            tallies[rule].judge(message.place, problem)
        if _has_mode_status(message) and bits(message.payload, _CSID) and _octal(message):
            tallies[MODE_A].doubt(message.place, "the call sign is four octal digits")
    for message in unclear:
        if (
            _has_mode_status(message)
            and _is_version_2(message)
            and not bits(message.payload, _CSID)
        ):
            tallies[MODE_A].doubt(message.place, "it holds a flight plan id, but may be ADS-R")
    yield from (tally.finding(remark) for tally in tallies.values())


def _has_mode_status(message: AirMessage) -> bool:
    return len(message.payload) == 34 and bits(message.payload, 1, 5) in _TYPES_WITH_MODE_STATUS


def _is_version_2(message: AirMessage) -> bool:
    return bits(message.payload, *_VERSION) == 2


def _is_tisb(message: AirMessage) -> bool | None:
    """With an ICAO address, TIS-B and ADS-R look the same; only the sender can say which it is."""
    qualifier = bits(message.payload, 6, 8)
    if qualifier != _ICAO_RELAYED:
        return qualifier == _TRACK_ID
    return None if message.service is None else message.service is Service.TISB


def _format(traffic: list[AirMessage]) -> Finding:
    tally = Tally(FORMAT, "UAT traffic messages")
    for message in traffic:
        kind, length = bits(message.payload, 1, 5), len(message.payload)
        wrong = (kind == 0) != (length == 18)
        tally.judge(message.place, f"payload type {kind} in {length} bytes" if wrong else None)
    return tally.finding()


def _stated_mso(evidence: Evidence) -> Finding:
    if not evidence.on_utc:
        return STATED_MSO.not_checked(evidence.why_untimed())
    tally = Tally(STATED_MSO, "long UAT traffic messages")
    for message in evidence.traffic:
        if (stated := stated_mso(message)) is not None:
            mso, _ = standard.nearest_mso(time_of(message))
            problem = f"it says {stated} on MSO {mso}, whose low bits are {mso % 64}"
            tally.judge(message.place, None if stated == mso % 64 else problem)
    return tally.finding()


def _problems(message: AirMessage) -> Iterator[tuple[Rule, str | None]]:
    payload = message.payload
    nic = bits(payload, 93, 96)
    yield NIC, f"NIC is {nic}" if nic > _HIGHEST_NIC else None
    if (kind := bits(payload, 1, 5)) > 1:
        yield FIXED, f"payload type is {kind}, not 0 or 1"
    elif not _has_mode_status(message):
        yield from ((FIXED, None), (MODE_A, None))
    elif not _is_version_2(message):  # the fields below are then elsewhere
        yield FIXED, f"MOPS version is {bits(payload, *_VERSION)}, not 2"
    else:
        for rule, fields in _FIXED_FIELDS.items():
            wrong = [
                f"{name} is {found}, not {value}"
                for name, first, last, value in fields
                if (found := bits(payload, first, last)) != value
            ]
            yield rule, "; ".join(wrong) or None
        leak = "CSID is 0, so the call sign field holds a flight plan id"
        yield MODE_A, None if bits(payload, _CSID) else leak


def _octal(message: AirMessage) -> bool:
    words = [bits(message.payload, first, first + 15) for first in (137, 153, 169)]
    digits = [word // place % 40 for word in words for place in (1600, 40, 1)]
    callsign = "".join(_BASE_40[digit] for digit in digits[1:])
    return bool(re.fullmatch("[0-7]{4} *", callsign))
