"""The matrix as docs/evidence/traceability.md, and its counts as a sentence of the README."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from tools.traceability.matrix import Chapter, Requirement, Verdict, requirements_of

_WORDS = {
    Verdict.MET: "Met",
    Verdict.SIMULATED: "Simulated",
    Verdict.PARTLY: "In part",
    Verdict.MISSED: "Missed",
    Verdict.OPEN: "Not shown",
}
_SUMMARY = (
    "Of the specification's {} requirements, {} are met, {} are met only on simulated hardware, "
    "{} are met in part, {} are missed and {} are not shown."
)
_INTRODUCTION = """\
# Traceability

Each numbered requirement of FAA-E-3006B §3, in our own words, with its evidence or the reason why there is none
(E3221 to E3223). The specification's wording prevails. The verdicts are model-labelled, from reading each test
against its requirement. **They are no certification: nothing here has met a radio, an aircraft or an FAA system.**

| Verdict | Means |
| --- | --- |
| Met | A test fails if it is broken; or, where marked "figure", a command measures it, which CI does not run |
| Simulated | Likewise, but it is about hardware, and only simulated hardware has been tried |
| In part | The evidence covers some of it, and the note says what is lacking |
| Missed | A figure falls short, or Skymast departs from it on purpose |
| Not shown | There is no evidence |

| Reason | What is lacking |
| --- | --- |
| Hardware | Equipment, a site, or time in service |
| Contract | An approval or an undertaking, which is the operator's to get or give |
| Unpublished interface | A document that is not public. RTCA's standards count as such where no capture or public decoder bears a format out |
| Not built | Software |

The method is one of §4.1.4. The phases are those of §4.1.2 in which it is to be verified: the factory's test (FAT),
integration with FAA systems (SIT), acceptance on site (SAT), and monitoring in service (SPM). All evidence here is of
the first kind. A test that [lacks a capture or a peer](../development.md#tests) skips.
[`skymast verify`](../reference/verify.md) checks the signal of a real station.

This page is generated. Edit `tools/traceability/requirements/`, and run `python -m tools.traceability`, which also
renews the README's counts. The tests fail on a requirement with neither evidence nor a reason, on evidence that does
not exist, on a stale page, and on an id that differs from those of `../shared/specs/faa-e-3006b.txt`, if that is there.
The specification names E135, E165 and E3234 only as moved, deleted or replaced.
"""  # noqa: E501


def summary(requirements: Sequence[Requirement]) -> str:
    return _SUMMARY.format(*_counts(requirements))


def recounted(readme: str, requirements: Sequence[Requirement]) -> str:
    """With new numbers in the summary, wherever its lines break."""
    pattern = r"\s+".join(r"\d+" if word == "{}" else re.escape(word) for word in _SUMMARY.split())
    return re.sub(
        pattern, lambda old: re.sub(r"\d+", "{}", old[0]).format(*_counts(requirements)), readme
    )


def anchor(heading: str) -> str:
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def render(chapters: Sequence[Chapter]) -> str:
    everything = requirements_of(chapters)
    counts = [(f"[{c.title}](#{anchor(c.title)})", *_counts(c.requirements)) for c in chapters]
    lines = [_INTRODUCTION, "## Counts", ""]
    lines += _table(("Part", "All", *_WORDS.values()), [*counts, ("All", *_counts(everything))])
    reasons = Counter(each.reason for each in everything if each.reason)
    lines += ["Reasons: " + ", ".join(f"{r} {n}" for r, n in reasons.most_common()) + "."]
    missed = [each.id for each in everything if each.verdict is Verdict.MISSED]
    lines += [f"Missed: {', '.join(missed) or 'none'}.", ""]
    for chapter in chapters:
        lines += [f"## {chapter.title}", ""]
        heads = ("Id", "Requirement", "Verdict", "Method", "Evidence")
        lines += _table(heads, map(_row, chapter.requirements))
    return "\n".join(lines)


def _counts(requirements: Sequence[Requirement]) -> list[int]:
    verdicts = Counter(each.verdict for each in requirements)
    return [len(requirements), *(verdicts[verdict] for verdict in _WORDS)]


def _row(each: Requirement) -> tuple[str, ...]:
    verdict = _WORDS[each.verdict] + (f": {each.reason}" if each.reason else "")
    evidence = [each.note] if each.note else []
    evidence += (f"Figure: [`{f.command}`]({f.page})" for f in each.figures)
    for test in each.tests:
        file, _, name = test.partition("::test_")
        evidence.append(f"[{name.replace('_', ' ')}](../tests/{file})")
    return (
        f"{each.id}<br>§{each.section}",
        each.says,
        verdict if each.verdict is Verdict.MET else f"**{verdict}**",
        f"{each.method.capitalize()}: {', '.join(each.phases)}",
        "<br>".join(evidence),
    )


def _table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    for row in (heads, ["---"] * len(heads), *rows):
        cells = (" ".join(str(cell).split()).replace("|", r"\|") for cell in row)
        yield f"| {' | '.join(cells)} |"
    yield ""
