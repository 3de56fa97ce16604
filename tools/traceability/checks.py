"""Checks the traceability matrix against the checkout and the specification.

Each check yields a message for every problem that it finds.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from tools.manual.markdown import anchor
from tools.traceability import page
from tools.traceability.matrix import Chapter, Figure, Requirement, requirements_of
from tools.traceability.needs import Suite, text_of

PAGE = Path("docs/evidence/traceability.md")
README = Path("README.md")
SPECIFICATION = Path("../shared/specs/faa-e-3006b.txt")

_REGENERATE = "run python -m tools.traceability"
_CHAPTER_3 = re.compile(r"^3 REQUIREMENTS$(.*?)^4 QUALITY ASSURANCE$", re.MULTILINE | re.DOTALL)
# Bold falls before, within or after the brackets, and an option's id ends in " SE". An id
# without brackets is only a note on one that was deleted, moved or replaced.
_HEADING_OR_ID = re.compile(r"^(3(?:\.\d+)+) |\[\W*(E\d+)[^\]]*\]", re.MULTILINE)


def absent_evidence(requirements: Iterable[Requirement], suite: Suite) -> Iterator[str]:
    for each in requirements:
        for test in each.tests:
            if not suite.can_fail(test):
                yield f"{each.id}: tests/{test} does not exist, or is marked skip or xfail"
        for figure in each.figures:
            if not _is_documented(figure, suite.checkout):
                yield f"{each.id}: {figure.page} has no figures from {figure.command}"


def stale_page(chapters: Sequence[Chapter], suite: Suite) -> Iterator[str]:
    if text_of(suite.checkout / PAGE) != page.render(chapters, suite):
        yield f"{PAGE} is stale: {_REGENERATE}"


def stale_readme(chapters: Sequence[Chapter], checkout: Path) -> Iterator[str]:
    sentence = page.summary(requirements_of(chapters))
    if sentence not in " ".join(text_of(checkout / README).split()):
        yield f"{README} must say: {sentence}"


def differences(requirements: Iterable[Requirement], specification: str) -> Iterator[str]:
    ours = Counter((each.id, each.section) for each in requirements)
    theirs = Counter(ids_in(specification))
    for name, section in theirs - ours:
        yield f"{name} of §{section} is in the specification and not in the matrix"
    for name, section in ours - theirs:
        yield f"{name} of §{section} is in the matrix and not in the specification"


def ids_in(specification: str) -> Iterator[tuple[str, str]]:
    """Each requirement of §3, with the number of its section."""
    section = "3"
    for chapter in _CHAPTER_3.findall(specification):
        for heading, name in _HEADING_OR_ID.findall(chapter):
            if name:
                yield name, section
            else:
                section = heading


def _is_documented(figure: Figure, checkout: Path) -> bool:
    module = figure.command.partition("python -m ")[2].replace(".", "/")
    if module and not (checkout / f"{module}.py").is_file():
        return False
    name, _, heading = figure.page.partition("#")
    text = text_of(checkout / PAGE.parent / name)
    headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
    return figure.command in text and heading in ("", *map(anchor, headings))
