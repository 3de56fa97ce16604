"""The pieces of Markdown that the generated pages are made of."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

NOTICE = "<!-- Generated from the code by `make manual`. Edit the docstrings and help texts. -->"


@dataclass
class Page:
    """`undescribed` names each setting, command or flag that the code does not describe."""

    blocks: list[str] = field(default_factory=list)
    undescribed: list[str] = field(default_factory=list)

    def add(self, *blocks: str) -> None:
        self.blocks += filter(None, blocks)

    def described(self, name: str, description: str | None) -> str:
        if not description:
            self.undescribed.append(name)
        return description or ""

    def text(self) -> str:
        return "\n\n".join([NOTICE, *self.blocks]) + "\n"


def anchor(heading: str) -> str:
    """The anchor that GitHub gives a heading."""
    words = re.sub(r"\[([^\]]*)\]\([^)]*\)", r"\1", heading)
    return re.sub(r"[^\w\- ]", "", words.strip().lower()).replace(" ", "-")


def link_to(heading: str) -> str:
    return f"[{heading}](#{anchor(heading)})"


def one_line(text: str) -> str:
    return " ".join(text.split())


def first_sentence(text: str) -> str:
    return re.split(r"(?<=\.) ", one_line(text), maxsplit=1)[0]


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Empty if there are no rows."""
    lines = [
        "| " + " | ".join(one_line(cell).replace("|", r"\|") for cell in row) + " |"
        for row in (header, ["---"] * len(header), *rows)
    ]
    return "\n".join(lines) if lines[2:] else ""


def either(words: Sequence[str]) -> str:
    return " or ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def number(value: float) -> str:
    """Thousands are separated from 10,000 up, so that years and ports read as they are typed."""
    plain = int(value) if value == int(value) else value
    return (f"{plain:,}" if abs(plain) >= 10_000 else str(plain)).replace("-", "\N{MINUS SIGN}")


def limits(low: float | None, high: float | None, *, open_low: bool, open_high: bool) -> str:
    if low is not None and high is not None and not (open_low or open_high):
        return number(low) if low == high else f"{number(low)} to {number(high)}"
    ends = (
        (low, "over" if open_low else "at least"),
        (high, "under" if open_high else "at most"),
    )
    return " and ".join(f"{word} {number(end)}" for end, word in ends if end is not None)
