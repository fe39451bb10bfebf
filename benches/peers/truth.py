"""The sections on the time to a true accuracy, on the problems of data/accuracy."""

from __future__ import annotations

import json
import statistics
import sys
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tomllib
from chart import Curves, draw
from tools import (
    HERE,
    ROOT,
    SCRATCH,
    bar,
    downwind,
    duration,
    figure,
    medians,
    output,
    table,
    with_package,
)
from versus import Section

PROBLEMS = ROOT / "data" / "accuracy"
FOLDER = SCRATCH / "truth"
#: Each grid has this share or multiple of the file's cells, and so has nodes in common with it.
FACTORS = [Fraction(1, k) for k in (10, 6, 5, 4, 3, 2)] + [
    Fraction(k) for k in (1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24)
]
#: No finer grid is tried after one that took so many seconds.
LIMIT = 15.0


def seconds_for(file: Path, *options: Any) -> float:
    return float(downwind("solve", file, *options)["seconds"])


def ours(name: str, nodes: str, *options: Any) -> float:
    return seconds_for(PROBLEMS / f"{name}.toml", "--nodes", nodes, *options)


def error(name: str, found: Any, factor: Fraction) -> float:
    """The mean error over the mean true value, on the common nodes where that is known."""
    truth = np.load(PROBLEMS / f"{name}.npy")
    truth = truth[(slice(None, None, factor.denominator),) * truth.ndim]
    found = found[(slice(None, None, factor.numerator),) * truth.ndim]
    known = np.isfinite(truth)
    return float(np.abs(found[known] - truth[known]).mean() / np.abs(truth[known]).mean())


def grids(name: str) -> Iterator[tuple[Fraction, str]]:
    axes = tomllib.loads((PROBLEMS / f"{name}.toml").read_text())["states"].values()
    ends = [0 if axis.get("periodic") else 1 for axis in axes]
    for factor in FACTORS:
        cells = [factor * (axis["nodes"] - end) for axis, end in zip(axes, ends, strict=True)]
        if all(count.denominator == 1 and count >= 10 for count in cells):
            yield factor, ",".join(str(count + end) for count, end in zip(cells, ends, strict=True))


def refined(name: str, goal: float, *options: Any) -> Iterator[tuple[str, float, float]]:
    """The nodes, the error and the seconds of each grid, until one meets the goal or passes the limit."""
    for factor, nodes in grids(name):
        seconds = ours(name, nodes, "--out", FOLDER, *options)
        kind = "time.npy" if (FOLDER / "time.npy").exists() else "value.npy"
        share = error(name, np.load(FOLDER / kind), factor)
        yield nodes, share, seconds
        if share <= goal or seconds > LIMIT:
            return


def first_within(name: str, goal: float, *options: Any) -> tuple[str, float, float]:
    return list(refined(name, goal, *options))[-1]


def curves(name: str, peer: str, sizes: list[int], run: Callable[[int], Any]) -> Curves:
    """The seconds and the error on each of some grids, for both schemes and for a peer."""

    def of_peer(nodes: int) -> tuple[float, float]:
        seconds, answer = run(nodes)
        return seconds, error(name, answer, Fraction(nodes - 1, 100))

    def of_ours(*options: Any) -> list[tuple[float, float]]:
        runs = refined(name, theirs[-1][1] / 2, *options)
        return [(seconds, share) for _, share, seconds in runs]

    theirs = [of_peer(nodes) for nodes in sizes]
    return {
        "Downwind": of_ours(),
        peer: theirs,
        "Downwind, the paper's scheme": of_ours("--scheme", "paper"),
    }


def against_peer(name: str, peer: str, nodes: int, run: Any) -> tuple[list[str], float]:
    """`run` gives the peer's seconds and its answer."""
    goal = error(name, run()[1], Fraction(nodes - 1, 100))
    grid, share, _ = first_within(name, goal)
    assert share <= goal, "one of our grids is as good as the peer's"
    own, theirs = medians(partial(ours, name, grid), lambda: run()[0], rounds=5)
    cells = f"{nodes},{nodes}", f"{goal:.3%}", duration(theirs), grid, f"{share:.3%}", duration(own)
    return [name, peer, *cells], theirs / own


def level_sets(nodes: int) -> tuple[float, Any]:
    file = SCRATCH / "crossings.npy"
    seconds = output(
        sys.executable,
        HERE / "level_sets.py",
        "brake-to-disc",
        f"{nodes},{nodes}",
        "very_high",
        file,
    )
    return float(seconds), np.load(file)


def to_a_peers_error() -> Section:
    with_package()
    braking, lead = against_peer(
        "brake-to-disc", "hj_reachability, `very_high`", 201, partial(level_sets, 201)
    )
    draw(
        {
            "A point source in a smooth medium": json.loads(
                output(sys.executable, HERE / "travel.py", "curves")
            ),
            "brake-to-disc": curves("brake-to-disc", "hj_reachability", [51, 101, 201], level_sets),
        },
        ROOT / "docs" / "images" / "true-accuracy.png",
    )
    header = [
        "",
        "Peer",
        "Its nodes",
        "Its error",
        "Its time",
        "Our nodes",
        "Our error",
        "Our time",
    ]
    return "### Time to a peer's true error\n\n" + table(header, [braking]), [
        bar("brake-to-disc against hj_reachability, at equal error", lead, "≥", 10),
    ]


def continuous_controls() -> Section:
    pole = (PROBLEMS / "cart-pole.toml").read_text()
    disc, headings, rotor = (
        (HERE / f"{name}.toml").read_text()
        for name in ("disc-of-velocities", "headings", "quadrotor")
    )
    cases = [
        ("cart-pole, 15⁴", pole, pole.replace("max = 10 }", "max = 10, count = 41 }"), "41 forces"),
        ("disc-of-velocities", disc, headings, "32 headings"),
        (
            "quadrotor, 5⁶",
            rotor,
            rotor.replace("max = 10 }", "max = 10, count = 7 }"),
            "7 × 7 thrusts",
        ),
    ]
    rows, bars = [], []
    for name, continuous, listed, what in cases:
        files = [SCRATCH / f"{kind}.toml" for kind in ("continuous", "listed")]
        assert listed != continuous
        for file, text in zip(files, (continuous, listed), strict=True):
            file.write_text(text)
        own, other = medians(*(partial(seconds_for, file) for file in files), rounds=3)
        rows.append([name, duration(own), what, duration(other)])
        bars.append(bar(f"{name}, time over that of {what}", own / other, "≤", 2))
    header = ["", "Continuous", "In their place", "Listed"]
    return "### Continuous controls\n\n" + table(header, rows), bars


def to_a_true_accuracy() -> Section:
    rows, leads = [], []
    for name in sorted(path.stem for path in PROBLEMS.glob("*.toml")):
        goal = 0.01 if np.load(PROBLEMS / f"{name}.npy").ndim == 2 else 0.05
        grid, share, own = first_within(name, goal)
        if share <= goal:
            (own,) = medians(partial(ours, name, grid), rounds=3)
        nodes, left, seconds = first_within(name, goal, "--scheme", "paper")
        past = "> " * (left > goal)
        # Where the accurate scheme misses the goal, it counts as having no lead.
        leads.append(seconds / own if share <= goal else 1.0)
        lead = f"{past}{figure(leads[-1])}×" if share <= goal else "not reached"
        cells = grid, f"{share:.2%}", duration(own), nodes, f"{left:.2%}", past + duration(seconds)
        rows.append([name, f"{goal:.0%}", *cells, lead])
    header = [
        "",
        "Goal",
        "Nodes, `accurate`",
        "Error",
        "Time",
        "Nodes, `paper`",
        "Error",
        "Time",
        "Lead",
    ]
    return "### Time to a true accuracy\n\n" + table(header, rows), [
        bar(
            "The accurate scheme against the paper's, geometric mean, at least",
            statistics.geometric_mean(leads),
            "≥",
            30,
        )
    ]
