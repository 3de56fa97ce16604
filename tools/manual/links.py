"""Checks that the manual's links lead somewhere, and that the README leads to every page."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from tools.manual.markdown import anchor

_FENCED = re.compile(r"^ *```.*?^ *```", re.DOTALL | re.MULTILINE)
_CODE = re.compile(r"`[^`\n]*`")
_LINK = re.compile(r"\]\(([^)\s]+)[^)]*\)|\b(?:src|href)=\"([^\"]+)\"")
_HEADING = re.compile(r"^#+ (.*)", re.MULTILINE)
_NAMED = re.compile(r"(?<![\w/])docs/[\w./-]*\w(?:#[\w-]+)?")
_SOURCE = ("board", "drivers", "firmware", "station", "tools")


def problems(checkout: Path) -> list[str]:
    checkout = checkout.resolve()
    readme = checkout / "README.md"
    pages = {page: _prose(page) for page in [readme, *sorted(checkout.glob("docs/**/*.md"))]}
    anchors = {page: set(_anchors(text)) for page, text in pages.items()}
    links = [(page, page.parent, link) for page, text in pages.items() for link in _links(text)]
    links += [(file, checkout, link) for file, link in _named_in_source(checkout)]

    found = []
    targets: dict[Path, set[Path]] = {}
    for origin, folder, link in links:
        path, _, heading = unquote(link).partition("#")
        target = (folder / path).resolve() if path else origin
        targets.setdefault(origin, set()).add(target)
        if not (target.exists() and target.is_relative_to(checkout)):
            found.append(f"{origin.relative_to(checkout)}: {link}: no such file")
        elif heading and target in anchors and heading not in anchors[target]:
            found.append(f"{origin.relative_to(checkout)}: {link}: no such heading")

    reached = [readme]
    for page in reached:  # it grows as it is read
        reached += targets.get(page, set()).intersection(pages).difference(reached)
    unreached = (page.relative_to(checkout) for page in pages if page not in reached)
    return found + [f"{page}: no chain of links leads here from the README" for page in unreached]


def _prose(page: Path) -> str:
    return _FENCED.sub("", page.read_text("utf-8"))


def _anchors(text: str) -> Iterator[str]:
    """GitHub numbers a repeated heading from its second use."""
    uses: Counter[str] = Counter()
    for name in map(anchor, _HEADING.findall(text)):
        yield f"{name}-{uses[name]}" if uses[name] else name
        uses[name] += 1


def _links(text: str) -> Iterator[str]:
    for markdown, html in _LINK.findall(_CODE.sub("", text)):
        if not re.match(r"[a-z]+:", link := markdown or html):
            yield link


def _named_in_source(checkout: Path) -> Iterator[tuple[Path, str]]:
    """Paths under the manual's folder that comments and messages refer the reader to."""
    for folder in _SOURCE:
        for file in sorted((checkout / folder).rglob("*")):
            if file.is_file() and "__pycache__" not in file.parts:
                text = file.read_text("utf-8", errors="replace")
                if "docs/" in text:
                    yield from ((file, link) for link in _NAMED.findall(text))
