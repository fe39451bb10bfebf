"""The section on travel times against fast marching, with the whole call timed from Python."""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import eikonalfm
import numpy as np
import scipy.ndimage
import skfmm
import walls
from tools import HERE, bar, duration, figure, medians, output, table, with_package

#: Prepares a solve on so many nodes along each axis, whose call gives the times.
Solver = Callable[[int], Callable[[], Any]]
#: Gives the errors of some times, over the mean true time.
Judge = Callable[[Any], Any]


def ours(axes: int, ends: tuple[float, float], nodes: int, speed: str, **more: Any) -> Any:
    import downwind

    names = "xyz"[:axes]
    if axes == 2:
        controls: Any = {"h": {"min": 0, "max": "2*pi", "periodic": True}}
    else:
        controls = {"u, v, w": {"ball": 1}}
    ways = ["cos(h)", "sin(h)"] if axes == 2 else ["u", "v", "w"]
    problem = {
        "states": {name: {"min": ends[0], "max": ends[1], "nodes": nodes} for name in names},
        "controls": controls,
        "dynamics": {name: f"({speed})*{way}" for name, way in zip(names, ways, strict=True)},
    }
    return lambda: downwind.solve(problem | more).time


def factored(speeds: Any, source: Iterable[int], spacing: float) -> Callable[[], Any]:
    place, spacings = tuple(source), (spacing,) * speeds.ndim

    def call() -> Any:
        factor = eikonalfm.factored_fast_marching(speeds, place, spacings, 2)
        return factor * eikonalfm.distance(speeds.shape, spacings, place, indexing="ij")

    return call


def seconds_of(call: Callable[[], Any]) -> float:
    """The best of up to five calls."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 0.5:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def contest(solvers: list[Solver], sizes: list[int], judge: Judge, goal: float) -> list[Any]:
    """The nodes, the mean and the worst error and the seconds of each solver, on its first grid within the goal."""
    calls, found = [], []
    for solver in solvers:
        for nodes in sizes:
            call = solver(nodes)
            errors = np.abs(judge(call()))
            if errors.mean() <= goal:
                break
        assert errors.mean() <= goal, "one of the grids meets the goal"
        calls.append(partial(seconds_of, call))
        found.append([nodes, errors.mean(), errors.max()])
    return [[*own, seconds] for own, seconds in zip(found, medians(*calls), strict=True)]


def places(axes: int, nodes: int) -> Any:
    return np.array(np.meshgrid(*[np.linspace(-1, 1, nodes)] * axes, indexing="ij"))


def graded_time(x: Any) -> Any:
    """From the origin, at the speed 1 + 0.4y."""
    return np.arccosh(1 + 0.08 * (x * x).sum(axis=0) / (1 + 0.4 * x[1])) / 0.4


def graded_errors(times: Any) -> Any:
    x = places(times.ndim, len(times))
    # Within this radius no ray leaves the box.
    truth, inside = graded_time(x), (x * x).sum(axis=0) < 0.8
    return (times - truth)[inside] / truth[inside].mean()


def graded_solvers(axes: int) -> list[Solver]:
    return [
        lambda n: ours(axes, (-1, 1), n, "1 + 0.4*y", objective={"reach": [0] * axes}),
        lambda n: factored(1 + 0.4 * places(axes, n)[1], [n // 2] * axes, 2 / (n - 1)),
    ]


def point_source(axes: int, goal: float) -> list[Any]:
    sizes = sorted({2 * round(5 * 1.07**k) + 1 for k in range(70)})
    return contest(graded_solvers(axes), sizes, graded_errors, goal)


def curves() -> dict[str, list[tuple[float, float]]]:
    """The seconds and the mean error of each solver, on one grid after another."""

    def point(solver: Solver, nodes: int) -> tuple[float, float]:
        call = solver(nodes)
        return seconds_of(call), np.abs(graded_errors(call())).mean()

    solvers = zip(("Downwind", "eikonalfm"), graded_solvers(2), strict=True)
    return {name: [point(own, 10 * 2**k + 1) for k in range(8)] for name, own in solvers}


def rough_map(goal: float) -> list[Any]:
    """The speed is bilinear between its entries. The truth is eikonalfm's on six times their number."""
    entries, source = 1000, (400, 550)
    noise = scipy.ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(entries,) * 2), 3)
    speeds = np.exp(0.3 * noise / noise.std())
    more = {"fields": {"speed": speeds}, "objective": {"reach": list(source)}}

    def peer(nodes: int) -> Callable[[], Any]:
        split = (nodes - 1) // (entries - 1)
        fine = scipy.ndimage.zoom(speeds, nodes / entries, order=1, mode="nearest")
        return factored(fine, [split * own for own in source], 1 / split)

    def at_entries(times: Any) -> Any:
        return times[(slice(None, None, (len(times) - 1) // (entries - 1)),) * 2].copy()

    sizes = [split * (entries - 1) + 1 for split in (1, 2, 3, 4, 6)]
    truth = at_entries(peer(sizes.pop())())
    solvers: list[Solver] = [lambda n: ours(2, (0, entries - 1), n, "speed", **more), peer]
    return contest(solvers, sizes, lambda times: (at_entries(times) - truth) / truth.mean(), goal)


def among_walls(nodes: int, build: Callable[[int], Any]) -> list[Any]:
    """Both have the map's own grid, and are judged at a thousand of its nodes."""
    boxes, source = build(nodes), [8, 8]
    blocked = walls.mask(nodes, boxes)
    points = np.random.default_rng(1).permutation(np.argwhere(~blocked))[:1000]
    truth = walls.shortest(nodes, boxes, source, points)
    points, truth = points[np.isfinite(truth)], truth[np.isfinite(truth)]
    more = {"fields": {"wall": blocked}, "objective": {"reach": source, "avoid": "wall"}}
    front = np.ma.MaskedArray(np.hypot(*(np.indices(blocked.shape) - source[0])) - 4.5, blocked)
    solvers: list[Solver] = [
        lambda n: ours(2, (0, n - 1), n, "1", **more),
        lambda n: lambda: skfmm.distance(front, order=2).data + 4.5,
    ]
    return contest(
        solvers, [nodes], lambda times: (times[tuple(points.T)] - truth) / truth.mean(), 0.1
    )


#: The peer of each case, our least lead over it, and the contest.
CASES: dict[str, tuple[str, float, Callable[[], list[Any]]]] = {
    "A rough map of 1000² speeds, to 4e-4": ("eikonalfm", 1, partial(rough_map, 4e-4)),
    "A smooth medium in 2D, to 1e-6": ("eikonalfm", 0.3, partial(point_source, 2, 1e-6)),
    "A smooth medium in 3D, to 1e-4": ("eikonalfm", 0.3, partial(point_source, 3, 1e-4)),
    "A map with 60 blocks": ("scikit-fmm", 0.3, partial(among_walls, 1001, walls.blocks)),
    "A maze with thin walls": ("scikit-fmm", 0.3, partial(among_walls, 512, walls.maze)),
}


def travel_times() -> tuple[str, list[list[str]]]:
    with_package()
    rows, goals = [], []
    results = json.loads(output(sys.executable, HERE / "travel.py", "cases"))
    for (name, (peer, least, _)), both in zip(CASES.items(), results, strict=True):
        lead = both[1][3] / both[0][3]
        for who, (nodes, mean, worst, seconds) in zip(("Downwind", peer), both, strict=True):
            ends = (name, f"**{figure(lead)}×**") if who == "Downwind" else ("", "")
            cells = str(nodes), f"{mean:.1e}", f"{worst:.1e}", duration(seconds)
            rows.append([ends[0], who, *cells, ends[1]])
        goals.append(bar(f"{name}, against {peer}", lead, "≥", least))
        if peer == "scikit-fmm":
            goals.append(bar(f"{name}, error over {peer}'s", both[0][1] / both[1][1], "≤", 1))
    header = ["", "", "Nodes per axis", "Mean error", "Worst", "Time", "Lead"]
    return "### Travel times\n\n" + table(header, rows), goals


if __name__ == "__main__":
    print(
        json.dumps(curves() if sys.argv[1] == "curves" else [run() for *_, run in CASES.values()])
    )
