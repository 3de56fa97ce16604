"""What one weather file holds, and what it shows about the sources of its kinds."""

import re
from collections.abc import Iterable, Sequence

from msgspec import Struct
from msgspec.structs import replace

from firmware.fisb.kinds import LISTED
from tools.central.weather.grids.layer_images import LAYERS, LayerImage
from tools.central.weather.kinds import RULES, ProductKind
from tools.central.weather.places import Place
from tools.central.weather.read import Reading
from tools.central.weather.report import Report
from tools.central.weather.tally import Tally

Kinds = frozenset[ProductKind]

_CUT_OFF = "ends in the middle of a line"
_COMMENT = re.compile(r"^[ \t]*#.*", re.MULTILINE)
_DOCUMENT_NAME = re.compile(r"(json|xml)(\.gz)?\Z", re.IGNORECASE)
_ENDPOINT_NAME = re.compile(r"(airsigmet|isigmet|airmet|cwa)(?![a-z])", re.IGNORECASE)
_LONGEST_NOTE = 10_000
_END_OF_REPORT = re.compile(r"(?:[.$]|-\d{10}(?:EST)?|PERM|NONE|NIL|NNNN)\s*\Z", re.IGNORECASE)


class FileContent(Struct, frozen=True, kw_only=True):
    arrived_s: int
    written_s: float = 0
    writes: int = 0  # how many versions of it have been read
    text: str = ""  # kept, to be read again when the places change
    whole: bool = True
    places: tuple[Place, ...] = ()
    reports: dict[ProductKind, list[Report]] = {}  # by family
    images: tuple[LayerImage, ...] = ()
    tally: Tally | None = None
    kinds: Kinds = frozenset()  # that it speaks for, or has spoken for
    data_s: dict[ProductKind, float] = {}  # the time of its newest evidence for each kind
    doubts: dict[ProductKind, str] = {}  # why it may not have given all its reports of a kind
    says_none: bool = False
    blank: bool = False

    @property
    def report_count(self) -> int:
        return sum(map(len, self.reports.values()))

    def in_force(self, kind: ProductKind, now_s: float) -> bool:
        reports = self.reports.get(kind.family, ())
        return any(each.kind is kind and each.expires_s > now_s for each in reports)


def is_blank(text: str) -> bool:
    return not _words(text)


def says_none(text: str) -> bool:
    return _words(text) in ("NONE", "NIL", "[]")


def _words(text: str) -> str:
    return _COMMENT.sub("", text).strip().upper() if len(text) < _LONGEST_NOTE else text.strip()


def is_document(text: str) -> bool:
    """JSON and XML cannot be parsed unless they are whole."""
    return text.lstrip().startswith(("{", "[", "<"))


def looks_complete(text: str) -> bool:
    return text.endswith(("\n", "=", "\x03")) or (is_document(text) and text[-1] in "}]>")


def as_blank(name: str, content: FileContent, old: FileContent, named: Kinds) -> FileContent:
    """An empty file named for a kind says that there are none, as a saved 204 reply does.

    A failed download looks the same, so it withdraws nothing, and says nothing about TFRs.
    For any kind with a CRL, an empty JSON or XML file is torn, unless it bears an endpoint's name.
    """
    torn = _DOCUMENT_NAME.search(name) and not _ENDPOINT_NAME.search(name)
    doubted = {*LISTED.values()} if torn else {ProductKind.TFR}
    believed = {kind for kind in named - doubted if _data_s(kind, (), content)}
    return replace(
        content,
        reports=old.reports,
        images=old.images,
        places=old.places,
        kinds=old.kinds | named,
        data_s=old.data_s | dict.fromkeys(believed, content.written_s),
        doubts=dict.fromkeys((old.kinds | named) - believed, "is empty"),
        says_none=bool(believed),
        blank=True,
    )


def with_reports(
    content: FileContent, old: FileContent, named: Kinds, reading: Reading, warnings: Sequence[str]
) -> FileContent:
    """Where the new version may be incomplete, the old one's reports stay until they expire."""
    reports, tally = list(reading.reports), reading.tally
    kinds = (reading.kinds | reading.refused_kinds | old.kinds | named) - LAYERS.keys()
    listed = kinds & {*LISTED.values()}
    doubted = listed if None in tally.first_causes else listed & reading.refused_kinds
    if all_refused := bool(tally.refused) and not reports:
        doubted = kinds
    doubts = {kind: _refusal(kind, tally, warnings) for kind in doubted}
    if not all_refused and (torn := _why_torn(content, old, reading)):
        doubts = dict.fromkeys(listed, torn)
    data_s = {kind: time_s for kind in kinds if (time_s := _data_s(kind, reports, content))}
    held = (each for family in old.reports.values() for each in family)
    if kept := [each for each in held if each.kind in doubts or not reading.whole]:
        unexpired = [each for each in kept if each.expires_s > content.arrived_s]
        reports = list(dict.fromkeys(reports + unexpired))
    families: dict[ProductKind, list[Report]] = {}
    for report in reports:
        families.setdefault(report.kind.family, []).append(report)
    return replace(
        content,
        reports=families,
        tally=tally,
        kinds=frozenset(kinds),
        data_s=old.data_s | data_s,
        doubts=doubts,
        says_none=not reading.reports and not doubts,
    )


def _refusal(kind: ProductKind, tally: Tally, warnings: Sequence[str]) -> str:
    """The warning about the first refused record that may have been of this kind."""
    causes = tally.first_causes
    cause = causes.get(kind) or causes.get(None) or next(iter(causes.values()))
    warning = next((each for each in warnings if each.endswith(cause)), cause)
    others = tally.refused.total() - 1
    return f"{warning} (and {others:,} more)" if others else warning


def _data_s(kind: ProductKind, reports: Iterable[Report], content: FileContent) -> float | None:
    """A stuck source may keep delivering one file, so a scheduled kind is dated by its reports."""
    if kind in LAYERS:
        return None
    if not RULES[kind].scheduled:
        return content.written_s
    none_s = content.written_s if kind in LISTED.values() else None
    return max((each.time_s for each in reports if each.kind is kind), default=none_s)


def _why_torn(content: FileContent, old: FileContent, reading: Reading) -> str | None:
    text = content.text
    if not content.whole:
        return "is still being written"
    if not reading.whole:
        return "is cut off, or is one page of several"
    if old.text == text and _CUT_OFF in old.doubts.values():
        return _CUT_OFF
    if looks_complete(text) or is_document(text):
        return None
    ended_lines = old.text.endswith("\n") and old.writes > 1
    return _CUT_OFF if ended_lines or not _END_OF_REPORT.search(text[-40:]) else None
