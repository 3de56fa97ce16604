"""Checks the UAT uplink's header and information frames (§3.2.2.2.3, §3.4.4, Appendix B)."""

from collections.abc import Iterator

from tools.verify.contents import APDU, REPORT_LIST, SERVICE_STATUS, Contents
from tools.verify.evidence import Evidence
from tools.verify.findings import Finding, Rule, Tally
from tools.verify.standard import bits
from tools.verify.stations import Station, site_id_of, stated_slot

HEADER = Rule(
    "uplink-header", "E093, E095", "The header has one site id, and zeros in reserved bits"
)
STATED_SLOT = Rule("uplink-stated-slot", "E095", "The header names the slot that it is sent in")
COUPLED = Rule("utc-coupled", "E148", "No uplink admits to having lost UTC")
FILL = Rule("zero-fill", "E096, E097", "Unused application data is zero")
LENGTH = Rule("frame-length", "E240, E241", "Each frame ends within its uplink")
RESERVED = Rule("frame-reserved", "E242", "A frame's reserved bits are zero")
FRAME_TYPE = Rule("frame-type", "E243, E244", "No frame has a type that is kept for the future")
STATUS = Rule("uat-status-format", "E254, E255, E256", "Service status is laid out as Figure 3-11")
SIGNAL_TYPE = Rule("uat-status-signal", "E257", "Service status has its signal bit set")
LIST_FORMAT = Rule("crl-format", "E5264", "A Current Report List is laid out as Appendix B")

_DEVELOPMENTAL = 1
_MOST_ITEMS = 138
_SIGNAL_BYTES = 4


def check(station: Station, contents: Contents, evidence: Evidence) -> Iterator[Finding]:
    yield from _headers(station)
    yield _stated_slots(station, evidence)
    fill = Tally(FILL, "uplinks")
    for place, rest in contents.fills:
        stray = len(rest) - rest.count(0)
        fill.judge(place, f"{stray} bytes after the last frame are not zero" if stray else None)
    yield fill.finding()
    yield from _frames(contents)
    yield from _status(contents)
    lists = Tally(LIST_FORMAT, "report lists")
    for frame in contents.of_type(REPORT_LIST):
        lists.judge(frame.place, list_problem(frame.data))
    yield lists.finding()


def signals_of(data: bytes) -> list[bytes]:
    starts = range(0, len(data) - _SIGNAL_BYTES + 1, _SIGNAL_BYTES)
    return [data[start : start + _SIGNAL_BYTES] for start in starts]


def list_items(data: bytes) -> list[bytes]:
    first = 7 if bits(data, 16) else 4
    return [data[start : start + 3] for start in range(first, len(data), 3)]


def list_problem(data: bytes) -> str | None:
    count_at = 6 if len(data) > 1 and bits(data, 16) else 3
    if len(data) <= count_at or len(data) != count_at + 1 + 3 * data[count_at]:
        return f"its length of {len(data)} bytes disagrees with its count"
    count = data[count_at]
    if count > _MOST_ITEMS:
        return f"it lists {count} reports"
    if bits(data, 15) and count < _MOST_ITEMS:
        return f"it overflows with only {count} reports"
    if bits(data, 13, 14) or any(bits(item, 1) for item in list_items(data)):
        return "a reserved bit is set"
    return None


def _headers(station: Station) -> Iterator[Finding]:
    header, coupled = Tally(HEADER, "uplinks"), Tally(COUPLED, "uplinks")
    for uplink in station.uplinks:
        problem = None
        if bits(uplink.payload, 50) or bits(uplink.payload, 61, 64):
            problem = "a reserved bit is set"
        elif site_id_of(uplink) != station.site_id:
            problem = f"site id {site_id_of(uplink)}, and elsewhere {station.site_id}"
        header.judge(uplink.place, problem)
        coupled.judge(uplink.place, None if bits(uplink.payload, 49) else "UTC coupled is 0")
    invalid = any(not bits(each.payload, 48) for each in station.uplinks)
    yield header.finding("position valid is 0, as fielded stations send it" if invalid else "")
    yield coupled.finding()


def _stated_slots(station: Station, evidence: Evidence) -> Finding:
    if not evidence.on_utc:
        return STATED_SLOT.not_checked(evidence.why_untimed())
    tally = Tally(STATED_SLOT, "uplinks")
    for each in station.slotted:
        stated = stated_slot(each.message)
        problem = f"it says slot {stated} in slot {each.slot}"
        tally.judge(each.message.place, None if stated == each.slot else problem)
    return tally.finding()


def _frames(contents: Contents) -> Iterator[Finding]:
    length, reserved, kind = (Tally(rule, "frames") for rule in (LENGTH, RESERVED, FRAME_TYPE))
    for frame in contents.frames:
        overrun = f"a length of {frame.length}, with {len(frame.data)} bytes left"
        length.judge(frame.place, overrun if len(frame.data) < frame.length else None)
        reserved.judge(frame.place, f"they are {frame.reserved:03b}" if frame.reserved else None)
        known = frame.frame_type in (APDU, _DEVELOPMENTAL, REPORT_LIST, SERVICE_STATUS)
        kind.judge(frame.place, None if known else f"type {frame.frame_type}")
    yield from (tally.finding() for tally in (length, reserved, kind))


def _status(contents: Contents) -> Iterator[Finding]:
    layout, signal = (Tally(rule, "status frames") for rule in (STATUS, SIGNAL_TYPE))
    for frame in contents.of_type(SERVICE_STATUS):
        signals, problem = signals_of(frame.data), None
        if frame.length % _SIGNAL_BYTES:
            problem = f"{frame.length} bytes are no whole number of clients"
        elif any(bits(each, 1, 4) for each in signals):
            problem = "a reserved bit is set"
        layout.judge(frame.place, problem)
        unset = [each[1:].hex() for each in signals if not bits(each, 5)]
        signal.judge(frame.place, f"it is 0 for {unset[0]}" if unset else None)
    yield from (layout.finding(), signal.finding())
