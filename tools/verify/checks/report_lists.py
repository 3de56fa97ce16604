"""Checks Current Report Lists (CRLs): their intervals, and their contents (§3.2.1.4)."""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from msgspec import Struct, field

from firmware.fisb.twgo import TMOA, TRA, TwgoProduct
from tools.verify.checks.frames import list_items, list_problem
from tools.verify.checks.product_intervals import KINDS, current_reports
from tools.verify.contents import NOTAM, REPORT_LIST, Contents
from tools.verify.findings import Finding, Rule, Tally, Verdict
from tools.verify.intervals import RATE_SLACK, Intervals
from tools.verify.standard import bits
from tools.verify.stations import Station

# By product id: the name, the interval in seconds, and the requirements on content and on rate.
_LISTS = {
    8: ("TFR", 300, "E5258", "E5259"),
    11: ("AIRMET", 150, "E5260", "E5261"),
    12: ("SIGMET", 150, "E5262", "E5263"),
    14: ("G-AIRMET", 150, "E5276", "E5277"),
    15: ("CWA", 300, "E5278", "E5279"),
    16: ("TRA", 300, "E5298", "E5299"),
    17: ("TMOA", 300, "E5300", "E5301"),
}
_QUEUE_S = 20  # a list may have been made this long before it is sent (E216)


class _Part(NamedTuple):
    """A report's text or its graphic, as a list names it."""

    year: int  # or month
    number: int
    is_text: bool

    def __str__(self) -> str:
        return f"the {'text' if self.is_text else 'graphic'} of report {self.year}/{self.number}"


class _List(Struct, frozen=True):
    second: int
    place: str
    parts: frozenset[_Part]
    overflow: bool


class _Product(Struct):
    """`records` are the seconds of each record in force, by the names that a list may give it."""

    lists: list[_List] = field(default_factory=list)
    records: dict[tuple[tuple[_Part, ...], Hashable], list[int]] = field(default_factory=dict)
    sent: set[_Part] = field(default_factory=set)


def check(station: Station, contents: Contents) -> Iterator[Finding]:
    products, outages_s = _gather(contents), contents.outage_seconds()
    for product_id, (name, limit_s, on_content, on_rate) in _LISTS.items():
        slug, product = name.lower(), products[product_id]
        rate = Rule(f"crl-interval-{slug}", on_rate, f"The {name} list comes every {limit_s} s")
        content = Rule(f"crl-content-{slug}", on_content, f"The {name} list names what is sent")
        if not station.slotted:
            yield from (rule.not_checked(station.why_unslotted) for rule in (rate, content))
        elif not product.lists and not product.records:
            reason = "the input has no such list or report"
            yield from (rule.not_checked(reason) for rule in (rate, content))
        else:
            intervals = Intervals(limit_s, int(RATE_SLACK * limit_s), station.watched, outages_s)
            _add_intervals(intervals, f"{name} list", product, station)
            yield intervals.finding(rate, station.span_s)
            yield _content(content, product, KINDS[product_id][1], station)


def _gather(contents: Contents) -> dict[int, _Product]:
    products: dict[int, _Product] = defaultdict(_Product)
    for frame in contents.of_type(REPORT_LIST):
        if frame.second is None or list_problem(frame.data):
            continue
        product_id = bits(frame.data, 1, 11)
        if product_id != NOTAM or bits(frame.data, 12):
            parts = frozenset(
                _Part(bits(item, 2, 8), bits(item, 11, 24), is_text)
                for item in list_items(frame.data)
                for flag, is_text in ((9, True), (10, False))
                if bits(item, flag)
            )
            overflow = bool(bits(frame.data, 15))
            products[product_id].lists.append(_List(frame.second, frame.place, parts, overflow))
    reports = [
        (s, each) for s, _, each in contents.timed_messages() if isinstance(each, TwgoProduct)
    ]
    tfrs = {
        (message.location, text.year, text.number)
        for _, message in reports
        for text in message.texts
        if text.text.startswith("NOTAM-TFR")
    }
    for second, message in reports:
        product, is_text = products[message.product_id], bool(message.texts)
        in_force = dict(current_reports(message))
        for record in message.texts + message.overlays:
            is_listed = (
                message.product_id != NOTAM
                or (message.location, record.year, record.number) in tfrs
            )
            month = message.time.month if message.product_id in (TRA, TMOA) else None  # B.1.1.10
            years = (month, record.year) if month else (record.year,)
            names = tuple(_Part(year, record.number, is_text) for year in years)
            if is_listed or not message.location:  # or a TFR whose text was missed
                product.sent.update(names)
            if is_listed and record in in_force:
                product.records.setdefault((names, in_force[record]), []).append(second)
    return products


def _add_intervals(intervals: Intervals, what: str, product: _Product, station: Station) -> None:
    """A CRL is also due before the first one and after the last, while reports are being sent.

    If CRLs and reports stop together, the interval is in doubt: the station may have lost its
    source.
    """
    for before, after in itertools.pairwise(product.lists):
        intervals.add(what, after.place, before.second, after.second)
    if not (seconds := [second for each in product.records.values() for second in each]):
        seconds = [product.lists[0].second]
    first_s, last_s = min(seconds), max(seconds)
    if not product.lists:
        intervals.add(what, f"from {station.uplinks[0].place}", first_s, last_s, open_ended=True)
        return
    first, last = product.lists[0], product.lists[-1]
    intervals.add(what, first.place, first_s, first.second, open_ended=True)
    intervals.add(what, f"after {last.place}", last.second, last_s, open_ended=True)
    from_s, end_s = max(last.second, last_s), max(each.second for each in station.slotted)
    intervals.add(what, last.place, from_s, end_s, open_ended=True, excused=True)


def _content(rule: Rule, product: _Product, repeat_s: int, station: Station) -> Finding:
    """A report that is sent before a list and again after it was current when the list was made."""
    tally = Tally(rule, "lists")
    since: dict[_Part, int] = {}
    for each in product.lists:
        since = {part: since.get(part, each.second) for part in each.parts}
        unlisted = sorted(
            names[0]
            for (names, _), seconds in product.records.items()
            if seconds[0] + _QUEUE_S < each.second < seconds[-1] and each.parts.isdisjoint(names)
        )
        unsent = sorted(each.parts - product.sent)
        overdue = [
            part
            for part in unsent
            if each.second - since[part] > 2 * repeat_s
            and station.watched.issuperset(range(each.second - 2 * repeat_s, each.second))
        ]
        if unlisted and not each.overflow:
            tally.judge(each.place, f"{unlisted[0]} is being sent, and is not listed")
        elif overdue:
            problem = f"{overdue[0]} has been listed for over {2 * repeat_s} s, and not sent"
            tally.judge(each.place, problem)
        elif unsent:
            tally.doubt(each.place, f"{unsent[0]} was not heard in this input")
        else:
            tally.judge(each.place, None)
    finding = tally.finding()
    if finding.verdict is Verdict.PASSED and station.span_s <= repeat_s:
        return rule.not_checked(f"a run of {station.span_s:,} s need not hold every report")
    return finding
