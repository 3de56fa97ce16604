"""Prometheus text format 0.0.4."""

from collections.abc import Iterable, Mapping

from firmware.maintenance.records import Level
from station.common.text import printable

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
LEVELS = {Level.NORMAL: 0, Level.ALERT: 1, Level.ALARM: 2}

Series = tuple[Mapping[str, str], float | None]
"""Labels and a value. A series with no value is left out."""

Family = tuple[str, str, float | Iterable[Series] | None]
"""A name, its meaning, and its one value or its series."""


def text_of(prefix: str, families: Iterable[Family]) -> str:
    return "".join(_family(prefix + name, meaning, series) for name, meaning, series in families)


def _family(name: str, meaning: str, series: float | Iterable[Series] | None) -> str:
    """A name that ends in `_total` is a counter's, and any other is a gauge's."""
    if not isinstance(series, Iterable):
        series = [({}, series)]
    lines = [
        f"{name}{_labels(labels)} {_number(value)}\n"
        for labels, value in series
        if value is not None
    ]
    kind = "counter" if name.endswith("_total") else "gauge"
    return "".join([f"# HELP {name} {meaning}\n# TYPE {name} {kind}\n", *lines]) if lines else ""


def _labels(labels: Mapping[str, str]) -> str:
    pairs = ",".join(f'{key}="{_escaped(value)}"' for key, value in labels.items())
    return f"{{{pairs}}}" if pairs else ""


def _escaped(value: str) -> str:
    return printable(value).replace("\\", "\\\\").replace('"', '\\"')


def _number(value: float) -> str:
    return str(int(value) if isinstance(value, bool) else value)
