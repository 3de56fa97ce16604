"""What became of every record in the weather folder, for `skymast central check`."""

from collections import Counter
from collections.abc import Callable, Iterator

from station.common.text import printable
from tools.central.weather.file_cache import FileCache
from tools.central.weather.file_content import FileContent
from tools.central.weather.grids.layer_images import LayerImage
from tools.central.weather.in_force import Fate
from tools.central.weather.report import Report

FateOf = Callable[[Report | LayerImage], str]


def account_lines(cache: FileCache, fate_of: FateOf) -> Iterator[str]:
    """A line for each file, whose counts add up, and under it what was left out and why."""
    seen: set[Report] = set()
    for name in sorted({*cache.contents, *cache.folder.unread, *cache.folder.problems}):
        cause = cache.failures.get(name) or cache.folder.problems.get(name)
        if cause or name not in cache.contents:
            lines = [f"{name or 'the folder'}: refused: {cause or 'is still being written'}"]
        else:
            lines = list(_lines(name, cache.contents[name], fate_of, seen))
        yield from (printable(line, 500) for line in lines)


def _lines(name: str, content: FileContent, fate_of: FateOf, seen: set[Report]) -> Iterator[str]:
    counts, tally = Counter(map(fate_of, content.images)), content.tally
    for report in (each for family in content.reports.values() for each in family):
        counts["duplicate" if report in seen else fate_of(report)] += 1
        seen.add(report)
    counts["places"] = len(content.places)
    if tally:
        counts["duplicate"] += tally.duplicate
        counts["not a FIS-B product"] = tally.not_fisb.total()
        counts["refused"] = tally.refused.total()
    order = dict.fromkeys([*Fate, *counts])
    if parts := ", ".join(f"{counts[each]:,} {each}" for each in order if counts[each]):
        total = tally.total if tally else counts.total()
        noun = ("image" if content.images else "record") + "s" * (total != 1)
        yield f"{name}: {total:,} {noun}: {parts}"
    elif content.says_none:
        yield f"{name}: says that there are none"
    else:
        yield f"{name}: {'is empty' if content.text or content.blank else 'is too old to read'}"
    if tally and tally.not_fisb:
        kinds = ", ".join(f"{count:,} {what}" for what, count in tally.not_fisb.most_common())
        yield f"  not a FIS-B product: {kinds}"
    for cause, count in tally.refused.most_common() if tally else ():
        yield f"  {count:,} refused: {cause}"
