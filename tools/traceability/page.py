"""The matrix as docs/evidence/traceability.md, and its counts as a sentence of the README."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

from tools.manual.markdown import anchor
from tools.traceability.matrix import Chapter, Requirement, Verdict, requirements_of
from tools.traceability.needs import Needs, Suite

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
_UNPACKAGED = "Needs a capture or a peer"
_PACKAGED = "Needs Debian packages"
_INTRODUCTION = f"""\
# Traceability

This matrix lists each numbered requirement of FAA-E-3006B §3, with the evidence that Skymast meets it, or the reason why
there is none (E3221 to E3223). The requirements are in our own words, and the specification's wording prevails. The
verdicts are model-labelled, from reading each test against its requirement. **They are not a certification: Skymast has
never been tried with a real radio, an aircraft or an FAA system.** [The index of the evidence](README.md) says what is
simulated and what is real.

| Verdict | Meaning |
| --- | --- |
| Met | A test fails if the requirement is broken. Where the evidence says "Figure", a command measures it, and CI does not run that command |
| Simulated | The same, but the requirement is about hardware, and only simulated hardware has been tried |
| In part | The evidence covers some of the requirement, and the note says what is lacking |
| Missed | A figure falls short, or Skymast departs from the requirement on purpose |
| Not shown | There is no evidence |

| Reason | What is lacking |
| --- | --- |
| Hardware | Equipment, a site, or time in service |
| Contract | An approval or an undertaking, which the operator must get or give |
| Unpublished interface | A document that is not public, or of which we have no copy. An RTCA standard counts as one unless a capture or a public decoder confirms the format |
| Not built | Software |

The column "Method" gives one of the methods of §4.1.4, and then the phases of §4.1.2 in which the requirement is to be
verified. Those are the factory test (FAT), integration with FAA systems (SIT), acceptance on site (SAT), and monitoring in
service (SPM). All the evidence here belongs to the factory test. [`skymast verify`](../reference/verify.md) checks the
signal of a real station.

Some tests [need something that a clone lacks](../development.md#tests), and skip without it. Each such test says what it
needs. If no test of a row runs in a plain clone, the row has one of these marks under its verdict:

| Mark | Meaning |
| --- | --- |
| {_UNPACKAGED} | Every test needs a capture (someone else's recording) or a peer (someone else's decoder, which Debian does not package) |
| {_PACKAGED} | At least one test runs once `make test-deps` has installed the packages that it names |

This page is generated, and the marks are worked out from the tests' source. To change it, edit
`tools/traceability/requirements/` and run `python -m tools.traceability`, which also updates the README's counts. The tests
fail if a requirement has neither evidence nor a reason, if its evidence does not exist, or if this page is stale. Where
`../shared/specs/faa-e-3006b.txt` exists, they also compare the ids with it. E135, E165 and E3234 are not listed, because the
specification mentions them only as moved, deleted or replaced.
"""  # noqa: E501


def summary(requirements: Sequence[Requirement]) -> str:
    return _SUMMARY.format(*_counts(requirements))


def recounted(readme: str, requirements: Sequence[Requirement]) -> str:
    """With new numbers in the summary, wherever its lines break."""
    pattern = r"\s+".join(r"\d+" if word == "{}" else re.escape(word) for word in _SUMMARY.split())
    return re.sub(
        pattern, lambda old: re.sub(r"\d+", "{}", old[0]).format(*_counts(requirements)), readme
    )


def render(chapters: Sequence[Chapter], suite: Suite) -> str:
    everything = requirements_of(chapters)
    needs = {test: suite.needs(test) for each in everything for test in each.tests}
    counts = [(f"[{c.title}](#{anchor(c.title)})", *_counts(c.requirements)) for c in chapters]
    lines = [_INTRODUCTION, "## Counts", ""]
    lines += _table(("Part", "All", *_WORDS.values()), [*counts, ("All", *_counts(everything))])
    marked = (
        (mark, *_counts([each for each in everything if _mark(each, needs) == mark]))
        for mark in (_UNPACKAGED, _PACKAGED)
    )
    lines += _table(("Rows whose tests all skip in a plain clone", "All", *_WORDS.values()), marked)
    reasons = Counter(each.reason for each in everything if each.reason)
    lines += ["Reasons: " + ", ".join(f"{r} {n}" for r, n in reasons.most_common()) + "."]
    missed = [each.id for each in everything if each.verdict is Verdict.MISSED]
    lines += [f"Missed: {', '.join(missed) or 'none'}.", ""]
    for chapter in chapters:
        lines += [f"## {chapter.title}", ""]
        heads = ("Id", "Requirement", "Verdict", "Method", "Evidence")
        lines += _table(heads, (_row(each, needs) for each in chapter.requirements))
    return "\n".join(lines)


def _counts(requirements: Sequence[Requirement]) -> list[int]:
    verdicts = Counter(each.verdict for each in requirements)
    return [len(requirements), *(verdicts[verdict] for verdict in _WORDS)]


def _mark(each: Requirement, needs: Mapping[str, Needs]) -> str | None:
    if not (each.tests and all(needs[test] for test in each.tests)):
        return None
    return _UNPACKAGED if all(needs[test].is_unpackaged for test in each.tests) else _PACKAGED


def _described(needs: Needs) -> str:
    parts = ["a capture"] * needs.capture + list(needs.peers)
    parts += [f"Debian's {', '.join(needs.packages)}"] * bool(needs.packages)
    return f" (needs {' and '.join(parts)})" if parts else ""


def _row(each: Requirement, needs: Mapping[str, Needs]) -> tuple[str, ...]:
    verdict = _WORDS[each.verdict] + (f": {each.reason}" if each.reason else "")
    verdict = verdict if each.verdict is Verdict.MET else f"**{verdict}**"
    mark = _mark(each, needs)
    evidence = [each.note] if each.note else []
    evidence += (f"Figure: [`{f.command}`]({f.page})" for f in each.figures)
    for test in each.tests:
        file, _, name = test.partition("::test_")
        evidence.append(f"[{name.replace('_', ' ')}](../../tests/{file}){_described(needs[test])}")
    return (
        f"{each.id}<br>§{each.section}",
        each.says,
        f"{verdict}<br>*{mark}*" if mark else verdict,
        f"{each.method.capitalize()}: {', '.join(each.phases)}",
        "<br>".join(evidence),
    )


def _table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    for row in (heads, ["---"] * len(heads), *rows):
        cells = (" ".join(str(cell).split()).replace("|", r"\|") for cell in row)
        yield f"| {' | '.join(cells)} |"
    yield ""
