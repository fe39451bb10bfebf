"""The plot of true error against time."""

from __future__ import annotations

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

#: For each solver, the seconds and the error on one grid after another.
Curves = dict[str, list[tuple[float, float]]]
COLOURS = "#1f5fbf", "#d9730d", "#8a8a8a"


def draw(problems: dict[str, Curves], file: Path) -> None:
    figure = Figure(figsize=(9, 3.6), dpi=110, layout="constrained")
    for k, (name, curves) in enumerate(problems.items()):
        axes = figure.add_subplot(1, len(problems), k + 1, xscale="log", yscale="log", title=name)
        for (solver, points), colour in zip(curves.items(), COLOURS, strict=True):
            axes.plot(*zip(*points, strict=True), "o-", color=colour, markersize=4, label=solver)
        axes.set(xlabel="Seconds", ylabel="Mean error from the true value")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: f"{seconds:g}"))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
        axes.grid(alpha=0.25)
        axes.legend(frameon=False, fontsize=9)
    figure.savefig(file)
