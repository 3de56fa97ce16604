"""Checks the transmission intervals of FIS-B products (Table 3-12)."""

import itertools
import re
from collections import defaultdict
from collections.abc import Hashable, Iterator

from firmware.fisb.blocks import EmptyBlocks, RunBlock
from firmware.fisb.codec import Message
from firmware.fisb.overlay import CANCELLED, Overlay
from firmware.fisb.text import TextProduct
from firmware.fisb.text_record import TextRecord
from firmware.fisb.twgo import TwgoProduct
from tools.verify.contents import Contents, is_outage_notice
from tools.verify.findings import Finding, Rule, Verdict
from tools.verify.intervals import RATE_SLACK, Intervals
from tools.verify.stations import Station

ANY = Rule("product-intervals", "E220", "Products repeat as often as Table 3-12 says")

# By product id, or by a text's first word: the name, and the transmission interval in seconds.
KINDS: dict[int | str, tuple[str, int]] = {
    "METAR": ("METAR", 300),
    "SPECI": ("METAR", 300),
    "TAF": ("TAF", 600),
    "PIREP": ("PIREP", 600),
    "WINDS": ("Winds aloft", 600),
    8: ("NOTAM", 600),
    11: ("AIRMET", 300),
    12: ("SIGMET", 300),
    13: ("SUA", 600),
    14: ("G-AIRMET", 300),
    15: ("CWA", 600),
    16: ("TRA", 600),
    17: ("TMOA", 600),
    63: ("Regional NEXRAD", 150),
    64: ("CONUS NEXRAD", 900),
    70: ("Icing", 900),
    71: ("Icing", 900),
    84: ("Cloud tops", 900),
    90: ("Turbulence", 900),
    91: ("Turbulence", 900),
    103: ("Lightning", 300),
}
_SHARE = 0.95

Sightings = dict[Hashable, list[tuple[int, str]]]


def check(station: Station, contents: Contents) -> Iterator[Finding]:
    if not station.slotted:
        yield ANY.not_checked(station.why_unslotted)
        return
    kinds: dict[tuple[str, int], Sightings] = defaultdict(lambda: defaultdict(list))
    for key, item, second, place in itertools.chain(_reports(contents), _images(contents)):
        if key in KINDS:
            kinds[KINDS[key]][item].append((second, place))
    if not kinds:
        yield ANY.not_checked("the input has no basic product")
    outages_s = contents.outage_seconds()
    for (name, limit_s), sightings in sorted(kinds.items()):
        yield _judge(name, limit_s, sightings, station, outages_s)


def current_reports(message: Message) -> Iterator[tuple[TextRecord | Overlay, Hashable]]:
    """Yield each record that is in force, with a key that identifies it."""
    if isinstance(message, TwgoProduct) and not is_outage_notice(message):
        issue = (message.product_id, message.location, message.time)
        for text in message.texts:
            if text.active:  # a TFR's text alternates with its bare status
                yield text, (*issue, text.number, text.year)
        for overlay in message.overlays:
            if overlay.status != CANCELLED:
                yield overlay, (*issue, overlay.number, overlay.year, overlay.record_id)


def _reports(contents: Contents) -> Iterator[tuple[int | str, Hashable, int, str]]:
    """Only the same report heard twice shows that it was current in between."""
    for second, place, message in contents.timed_messages():
        if isinstance(message, TextProduct):
            for report in message.reports:
                yield re.split("[ .]", report, maxsplit=1)[0], report, second, place
        for _, identity in current_reports(message):
            yield message.product_id, identity, second, place


def _images(contents: Contents) -> Iterator[tuple[int | str, Hashable, int, str]]:
    """A transmission of an image begins where a new time first appears, or a block repeats."""
    times: dict[Hashable, set[Hashable]] = defaultdict(set)
    blocks: dict[Hashable, set[Hashable]] = defaultdict(set)
    for second, place, message in contents.timed_messages():
        if isinstance(message, RunBlock | EmptyBlocks):
            layer = (message.product_id, message.altitude_ft)
            if message.time not in times[layer] or message in blocks[layer]:
                blocks[layer].clear()
                yield message.product_id, layer, second, place
            times[layer].add(message.time)
            blocks[layer].add(message)


def _judge(
    name: str, limit_s: int, sightings: Sightings, station: Station, outages_s: list[int]
) -> Finding:
    slug = name.lower().replace(" ", "-")
    rule = Rule(f"interval-{slug}", "E220", f"{name} repeats within {limit_s} s, 95 % of the time")
    late_s = int(RATE_SLACK * limit_s)
    intervals = Intervals(limit_s, late_s, station.watched, outages_s)
    last_s = max(each.second for each in station.slotted)
    lapsed = 0
    for each in sightings.values():
        for (from_s, _), (to_s, place) in itertools.pairwise(each):
            intervals.add(name, place, from_s, to_s)
        lapsed += len(each) == 1 and last_s - each[0][0] > late_s
    finding = intervals.finding(rule, station.span_s, share=_SHARE)
    repeated = sum(len(each) > 1 for each in sightings.values())
    if finding.verdict is Verdict.PASSED and lapsed > repeated:
        return rule.not_checked(
            f"{lapsed:,} were heard only once, and {repeated:,} again; "
            "the air does not show whether they were withdrawn"
        )
    return finding
