"""Checks the fields of DF 18 ground squitters (Table 3-2), read directly from the bits."""

from collections.abc import Iterator
from enum import StrEnum

from firmware.link import Link
from tools.air import AirMessage, Clock
from tools.verify.evidence import Evidence, parity_remainder
from tools.verify.findings import Finding, Rule, Tally
from tools.verify.standard import bits

GROUND_ONLY = Rule("ground-formats", "E012", "Nothing that the station sends passes for ADS-B")
PARITY = Rule("1090-parity", "E081", "Parity is right, with an overlay of zeros")
FIXED = Rule("1090-tisb-fields", "E080, E086", "TIS-B squitters are filled as Table 3-2 says")
MODE_A = Rule("1090-mode-a", "E033", "No Mode A code leaves in TIS-B on 1090 MHz")
STATUS = Rule("1090-status-format", "E5217", "Service status on 1090 MHz has Table 3-2's layout")

_ICAO, _COARSE, _MANAGEMENT, _TRACK_ID = 2, 3, 4, 5
_IDENTIFICATION, _SURFACE = range(1, 5), range(5, 9)
_AIRBORNE = (0, *range(9, 19), 20, 21, 22)
_VELOCITY = 19
_HOLDS_MODE_A = {(28, 1): "an emergency status", (23, 7): "a test message"}  # type and subtype


class Part(StrEnum):
    EVEN = "even position"
    ODD = "odd position"
    SURFACE = "surface position"
    VELOCITY = "velocity"


def is_status(squitter: AirMessage) -> bool:
    return bits(squitter.payload, 6, 8) == _MANAGEMENT


def part_of(squitter: AirMessage) -> Part | None:
    """Which message of a fine TIS-B update this is, if any."""
    payload = squitter.payload
    if bits(payload, 6, 8) not in (_ICAO, _TRACK_ID):
        return None
    kind = bits(payload, 33, 37)
    if kind in _AIRBORNE and kind:
        return Part.ODD if bits(payload, 54) else Part.EVEN
    return Part.SURFACE if kind in _SURFACE else Part.VELOCITY if kind == _VELOCITY else None


def clients_of(squitter: AirMessage) -> list[int]:
    """The addresses that a service status message names."""
    if not is_status(squitter) or bits(squitter.payload, 9, 13) != 1:
        return []
    return [a for first in (15, 40, 65) if (a := bits(squitter.payload, first, first + 23))]


def check(evidence: Evidence) -> Iterator[Finding]:
    yield _ground_only(evidence)
    yield _parity(evidence)
    fixed, mode_a = Tally(FIXED, "TIS-B squitters"), Tally(MODE_A, "TIS-B squitters")
    status = Tally(STATUS, "management squitters")
    for squitter in evidence.squitters:
        payload, place = squitter.payload, squitter.place
        if is_status(squitter):
            code = bits(payload, 9, 13)
            status.judge(place, None if code == 1 else f"status type is {code:05b}, not 00001")
        elif bits(payload, 6, 8) in (_ICAO, _COARSE, _TRACK_ID):
            mode_a.judge(place, leak := _leak(payload))
            if not leak:
                fixed.judge(place, "; ".join(_wrong_fields(payload)) or None)
    yield from (fixed.finding(), mode_a.finding(), status.finding())


def _ground_only(evidence: Evidence) -> Finding:
    if not evidence.cabled:
        return GROUND_ONLY.not_checked(
            "off the air, such a message would be taken for an aircraft's"
        )
    tally = Tally(GROUND_ONLY, "traffic messages")
    for burst in evidence.traffic + evidence.squitters:
        tally.judge(burst.place, None)
    for burst in evidence.foreign:
        kind, detail = bits(burst.payload, 1, 5), bits(burst.payload, 6, 8)
        squitter = f"DF 18 with CF {detail}" if kind == 18 else f"DF {kind}"
        tally.judge(burst.place, squitter if burst.link is Link.ES else f"qualifier {detail}")
    return tally.finding()


def _parity(evidence: Evidence) -> Finding:
    if evidence.clock is not Clock.STATED:
        return PARITY.not_checked(
            "a receiver drops or corrects a message that fails its parity check"
        )
    tally = Tally(PARITY, "squitters")
    for squitter in evidence.squitters:
        remainder = parity_remainder(squitter.payload)
        tally.judge(squitter.place, f"the overlay is {remainder:06x}" if remainder else None)
    return tally.finding()


def _leak(payload: bytes) -> str | None:
    control, kind = bits(payload, 6, 8), bits(payload, 33, 37)
    if control != _COARSE and (name := _HOLDS_MODE_A.get((kind, bits(payload, 38, 40)))):
        return f"{name}, which carries the Mode A code"
    imf_bit = 40 if kind in _AIRBORNE else 53 if kind in _SURFACE else 41
    has_imf = control == _COARSE or (
        control == _ICAO and kind in (*_AIRBORNE, *_SURFACE, _VELOCITY)
    )
    # A primary radar target has a code of all zeros, which gives nothing away.
    if has_imf and bits(payload, 33 if control == _COARSE else imf_bit) and bits(payload, 9, 20):
        return f"IMF is 1 with CF {control}, so the address begins with the Mode A code"
    return None


def _wrong_fields(payload: bytes) -> Iterator[str]:
    """IMF with CF 5 may be either in surface and velocity messages: the standards disagree."""
    kind = bits(payload, 33, 37)
    zeros: tuple[tuple[str, int, int], ...] = ()
    if bits(payload, 6, 8) == _COARSE:
        yield "CF is 3, not 2 or 5"
    elif kind in _AIRBORNE:
        zeros = (("surveillance status", 38, 39), ("IMF", 40, 40), ("bit 53", 53, 53))
    elif kind == _VELOCITY:
        zeros = (("bit 80", 80, 80),) if bits(payload, 68) else (("bits 85 to 88", 85, 88),)
        if (subtype := bits(payload, 38, 40)) not in range(1, 5):
            yield f"velocity subtype {subtype} is reserved"
    elif kind not in (*_IDENTIFICATION, *_SURFACE):
        yield f"type code {kind} is no TIS-B message"
    for name, first, last in zeros:
        if value := bits(payload, first, last):
            yield f"{name}: {value}, not 0"
