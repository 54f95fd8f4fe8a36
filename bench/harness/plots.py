"""Draws the plots, as SVG."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import (
    AutoLocator,
    LogLocator,
    NullFormatter,
    NullLocator,
    StrMethodFormatter,
)

Points = Sequence[tuple[float, float]]
Spread = tuple[
    float, float, float, float
]  # x, and the low end, middle and high end of y


@contextmanager
def page(path: Path, title: str, rows: int, columns: int) -> Iterator[list[Axes]]:
    figure = Figure(figsize=(6.2 * columns, 4.8 * rows), layout="constrained")
    figure.suptitle(title)
    panels = [figure.add_subplot(rows, columns, i + 1) for i in range(rows * columns)]
    yield panels
    for panel in panels:
        panel.grid(alpha=0.25)
        panel.set_axisbelow(True)
        if panel.get_legend_handles_labels()[0]:
            panel.legend(
                fontsize="small",
                ncols=2,
                frameon=False,
                loc="upper center",
                bbox_to_anchor=(0.5, -0.16),
            )
    # With no date and fixed ids, equal results give equal files.
    with matplotlib.rc_context({"svg.hashsalt": "pleach"}):
        figure.savefig(path, metadata={"Date": None})


def logarithmic(panel: Axes) -> None:
    if not panel.has_data():
        return
    panel.set(xscale="log", yscale="log")
    for axis in (panel.xaxis, panel.yaxis):
        low, high = axis.get_view_interval()
        steps = (1,) if high > 300 * low else (1, 2, 5)
        is_narrow = high < 5 * low
        axis.set_major_locator(AutoLocator() if is_narrow else LogLocator(subs=steps))
        if is_narrow:
            axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(NullFormatter())


def scatter(panel: Axes, series: Mapping[str, Points], x: str, y: str) -> None:
    for label, points in series.items():
        if shown := [point for point in points if min(point) > 0]:
            panel.plot(*zip(*shown), ".", label=label, alpha=0.6)
    panel.set(xlabel=x, ylabel=y)
    logarithmic(panel)


def agreement(
    panel: Axes, series: Mapping[str, Sequence[Spread]], x: str, y: str
) -> None:
    """Measured ratios over predicted ones, with the line on which they would agree."""
    for label, points in series.items():
        if points:
            xs, lows, middles, highs = zip(*points)
            (dots,) = panel.plot(xs, middles, ".", label=label, alpha=0.7)
            panel.vlines(xs, lows, highs, color=dots.get_color(), alpha=0.3, lw=0.8)
    panel.set(xlabel=x, ylabel=y)
    if panel.has_data():
        ends = [min(panel.dataLim.x0, 1), max(panel.dataLim.x1, 1)]
        panel.plot(ends, ends, "--", color="black", linewidth=0.6, label="as predicted")
        panel.axhline(1, color="black", linewidth=0.6)
        panel.axvline(1, color="black", linewidth=0.6)
        # One noisy interval must not squeeze all the points together.
        heights = [point[2] for points in series.values() for point in points] + ends
        panel.set_ylim(min(heights) / 1.15, max(heights) * 1.15)
    logarithmic(panel)


def ranked(panel: Axes, series: Mapping[str, Sequence[float]], y: str) -> None:
    """Each series of ratios in rising order, so that its gains and its losses both show."""
    for label, ratios in series.items():
        if ratios:
            edges = [100 * i / len(ratios) for i in range(len(ratios) + 1)]
            panel.stairs(
                sorted(ratios), edges, baseline=None, label=label, linewidth=1.5
            )
    panel.axhline(1, color="black", linewidth=0.6)
    panel.set(xlabel="shaders, in order of their ratio (%)", ylabel=y)


def bars(
    panel: Axes, groups: Sequence[str], series: Mapping[str, Sequence[float]], x: str
) -> None:
    height = 0.8 / len(series)
    for index, (label, values) in enumerate(series.items()):
        places = [group - 0.4 + (index + 0.5) * height for group in range(len(groups))]
        panel.barh(places, values, height, label=label)
    panel.axvline(0, color="black", linewidth=0.6)
    panel.set_yticks(range(len(groups)), groups)
    panel.invert_yaxis()
    panel.set(xlabel=x)
