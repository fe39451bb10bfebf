"""The plots of true error against time, and of a performance profile."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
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
        for (solver, points), colour in zip(curves.items(), COLOURS, strict=False):
            axes.plot(*zip(*points, strict=True), "o-", color=colour, markersize=4, label=solver)
        axes.set(xlabel="Seconds", ylabel="Mean error from the true value")
        axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: f"{seconds:g}"))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
        axes.grid(alpha=0.25)
        axes.legend(frameon=False, fontsize=9)
    figure.savefig(file)


def draw_profile(ratios: Mapping[str, Sequence[float]], file: Path) -> None:
    """`ratios` has each solver's times over those of the fastest, case by case."""
    widest = 200
    figure = Figure(figsize=(8, 4), dpi=110, layout="constrained")
    axes = figure.add_subplot(xscale="log", xlim=(1, widest), ylim=(0, 1.02))
    for k, (solver, own) in enumerate(ratios.items()):
        factors = [1, *sorted(ratio for ratio in own if ratio < widest), widest]
        shares = [sum(ratio <= factor for ratio in own) / len(own) for factor in factors]
        style = "-" if k < 4 else "--"
        axes.step(factors, shares, style, where="post", label=solver, linewidth=1.5 + (k == 0))
    axes.set(xlabel="Time over that of the fastest", ylabel="Share of the cases")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda factor, _: f"{factor:g}×"))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:.0f}%"))
    axes.grid(alpha=0.25)
    figure.legend(loc="outside right center", frameon=False, fontsize=9)
    figure.savefig(file)
