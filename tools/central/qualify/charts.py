"""Charts of a qualification's errors and margins."""

from collections.abc import Iterator, Sequence
from io import BytesIO

from matplotlib.figure import Figure

from tools.central.qualify.accuracy import QUANTITIES, Case, cells, limits

_AIM = 75  # per cent of the limit


def pictures(cases: Sequence[Case]) -> Iterator[tuple[str, bytes]]:
    """File names, and PNG."""
    for name, figure in (("margins", _margins(cases)), ("errors", _errors(cases))):
        picture = BytesIO()
        figure.savefig(picture, format="png", dpi=100)
        yield f"qualification-{name}.png", picture.getvalue()


def _margins(cases: Sequence[Case]) -> Figure:
    rows = list(dict.fromkeys(case.row for case in cases))
    figure = Figure(figsize=(9, 5.5), layout="constrained")
    axes = figure.subplots()
    results = list(cells(cases))
    for (quantity, _), marker in zip(QUANTITIES, "osD", strict=True):
        marks = [
            (100 * result.measured / result.limit, place)
            for place, row in enumerate(rows)
            for result in results
            if f": {row.name}: " in result.name and quantity in result.name
        ]
        axes.scatter(*zip(*marks, strict=True), marker=marker, label=quantity, zorder=2)
    axes.axvline(100, color="C3", label="limit")
    axes.axvline(_AIM, color="grey", linestyle=":", label="25 % under")
    axes.set_yticks(range(len(rows)), [row.name for row in rows])
    axes.set(xlim=(0, None), ylim=(len(rows) - 0.5, -0.5), xlabel="Error, in % of its limit")
    axes.set_title("Table 3-9, on simulated radars")
    axes.grid(alpha=0.25)
    axes.legend(loc="upper right", fontsize="small")
    return figure


def _errors(cases: Sequence[Case]) -> Figure:
    """A panel for each path and quantity. The slowest speed of each row is the hardest."""
    shown = [case for case in cases if case.speed_kt == case.row.speeds_kt[0]]
    paths = list(dict.fromkeys((c.row.radar, c.row.shape, c.row.speeds_kt) for c in shown))
    figure = Figure(figsize=(11, 1.65 * len(paths)), layout="constrained")
    for path, panels in zip(paths, figure.subplots(len(paths), 3, squeeze=False), strict=True):
        for case in (c for c in shown if (c.row.radar, c.row.shape, c.row.speeds_kt) == path):
            colour, label = ("C0", "1 radar") if case.row.radars == 1 else ("C1", "3 radars")
            for axes, rms, limit in zip(panels, case.rms, limits(case.row), strict=True):
                axes.plot(case.time_s, rms, color=colour, label=label)
                if limit is not None:
                    axes.axhline(limit, color=colour, linestyle="--", linewidth=1)
            title, manoeuvre_s = case.row.name.rpartition(",")[0], case.manoeuvre_s
        for axes, (quantity, unit) in zip(panels, QUANTITIES, strict=True):
            axes.axvspan(0, manoeuvre_s, color="grey", alpha=0.12, linewidth=0)
            axes.set(ylim=(0, 1.05 * axes.get_ylim()[1]), ylabel=f"{quantity} ({unit})")
        panels[1].set_title(title, fontsize="medium")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    figure.supxlabel("RMS error against seconds. Limits are dashed, and manoeuvres shaded.")
    return figure
