"""The axes that every drawing shares. Only numbers and our own words are drawn."""

from collections.abc import Iterable, Sequence
from html import escape

from msgspec import Struct, field

_LEFT, _RIGHT, _TOP, _BOTTOM = 46, 14, 22, 36


class Plot(Struct):
    """Ranges run from left to right, and from top to bottom."""

    width: int
    height: int
    across: tuple[float, float]
    down: tuple[float, float]
    parts: list[str] = field(default_factory=list)

    def x(self, value: float) -> float:
        share = (value - self.across[0]) / (self.across[1] - self.across[0])
        return round(_LEFT + share * (self.width - _LEFT - _RIGHT), 1)

    def y(self, value: float) -> float:
        share = (value - self.down[0]) / (self.down[1] - self.down[0])
        return round(_TOP + share * (self.height - _TOP - _BOTTOM), 1)

    def box(self, kind: str, left: float, right: float, top: float, bottom: float) -> None:
        """Never thinner than a line, however short a burst is."""
        x, y = self.x(left), self.y(top)
        width, height = max(self.x(right) - x, 1.2), self.y(bottom) - y
        self.parts.append(
            f'<rect class="{kind}" x="{x}" y="{y}" width="{width:.1f}" height="{height:.1f}"/>'
        )

    def line(self, kind: str, points: Iterable[tuple[float, float]]) -> None:
        drawn = " ".join(f"{self.x(x)},{self.y(y)}" for x, y in points)
        self.parts.append(f'<polyline class="{kind}" points="{drawn}"/>')

    def caption(self, at: float, text: str) -> None:
        self._text("middle", self.x(at), _TOP - 7, text)

    def axes(
        self,
        x_ticks: Sequence[float],
        x_name: str,
        y_ticks: Sequence[float],
        y_name: str,
        row_height: float = 0,
    ) -> None:
        for tick in x_ticks:
            self.line("grid", ((tick, self.down[0]), (tick, self.down[1])))
            self._text("middle", self.x(tick), self.height - _BOTTOM + 14, _number(tick))
        for tick in y_ticks:
            self._text("end", _LEFT - 6, self.y(tick + row_height / 2) + 4, _number(tick))
        self._text("middle", self.x(sum(self.across) / 2), self.height - 5, x_name)
        self._text("end", _LEFT - 6, _TOP - 9, y_name)

    def svg(self, label: str) -> str:
        return (
            f'<svg viewBox="0 0 {self.width} {self.height}" role="img"'
            f' aria-label="{escape(label)}">{"".join(self.parts)}</svg>'
        )

    def _text(self, anchor: str, x: float, y: float, text: str) -> None:
        self.parts.append(f'<text text-anchor="{anchor}" x="{x}" y="{y}">{escape(text)}</text>')


def _number(value: float) -> str:
    return f"{value:g}".replace("-", "−")
