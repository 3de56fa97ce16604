"""The central's status as lines for a person: ASCII, within 80 columns."""

import re
from collections import Counter
from collections.abc import Iterator

from firmware.maintenance.records import Level
from station.common.prometheus import LEVELS
from station.common.tables import labelled, level_word, table, utc
from tools.central.status.records import CentralStatus, Part

_MOST_TROUBLES = 6
_MOST_NAMES = 3
_MOST_ROWS = {"sensor": 5, "station": 5, "worker": 10}
_MAX_READING_CHARS = 200


def status_lines(status: CentralStatus, *, everything: bool = False) -> Iterator[str]:
    """The length does not grow with the network, unless `everything` is asked for."""
    word = "WELL" if status.health is Level.NORMAL else status.health.upper()
    connected = sum(bool(each.figures["connected"]) for each in status.stations)
    feeds = f"feeds {connected:,} of {len(status.stations):,} stations"
    since = f"up {_age(status.uptime_s)}, at {utc(status.time)} UTC"
    yield from labelled(word, f"{status.worker} {feeds}; {since}")
    troubles = _troubles(status)
    for kind, parts in troubles[: None if everything else _MOST_TROUBLES]:
        first = parts[0]
        reading = first.reading if everything else _short(first.reading)
        yield from labelled(first.level.upper(), f"{_names(kind, parts)}: {reading}")
        if first.remedy:
            yield from labelled("  to do", first.remedy)
    if not everything and len(troubles) > _MOST_TROUBLES:
        yield f"{len(troubles) - _MOST_TROUBLES:,} more problems: --all shows them."
    for kind, parts in status.groups():
        if parts:
            yield ""
            yield from _table(kind, parts, everything)


def _troubles(status: CentralStatus) -> list[tuple[str, list[Part]]]:
    """Alarms first. One cause often affects many stations, in words that differ only in figures."""
    alike: dict[tuple[str, Level, str], list[Part]] = {}
    for kind, parts in status.groups():
        for part in parts:
            if part.level is not Level.NORMAL:
                words = re.sub(r"\d[\d.,]*", "0", part.reading.replace(part.name, ""))
                alike.setdefault((kind, part.level, words), []).append(part)
    ordered = sorted(alike, key=lambda key: -LEVELS[key[1]])
    return [(key[0], alike[key]) for key in ordered]


def _names(kind: str, parts: list[Part]) -> str:
    names = ", ".join(each.name for each in parts[:_MOST_NAMES])
    if kind == "check":
        return names
    more = f" and {len(parts) - _MOST_NAMES:,} more" * (len(parts) > _MOST_NAMES)
    return f"{kind}{'s' * (len(parts) > 1)} {names}{more}"


def _table(kind: str, parts: list[Part], everything: bool) -> Iterator[str]:
    worst_first = sorted(parts, key=lambda each: -LEVELS[each.level])
    shown = worst_first[: None if everything else _MOST_ROWS.get(kind)]
    rows = [
        (x.name, level_word(x.level), _age(x.age_s), x.reading if everything else _short(x.reading))
        for x in shown
    ]
    yield from table((kind.capitalize(), "Level", ">Age", ""), rows)
    if others := Counter(level_word(each.level).lower() for each in worst_first[len(shown) :]):
        tally = ", ".join(f"{count:,} {word}" for word, count in others.items())
        yield f"and {others.total():,} more ({tally}): --all shows them."


def _short(reading: str) -> str:
    return reading if len(reading) <= _MAX_READING_CHARS else reading[:_MAX_READING_CHARS] + "..."


def _age(age_s: float | None) -> str:
    if age_s is None:
        return "-"
    for unit_s, unit in ((86_400, "days"), (3600, "h"), (60, "min")):
        if age_s >= 2 * unit_s:
            return f"{age_s // unit_s:,.0f} {unit}"
    return f"{age_s:.0f} s"
