"""A map of speeds, recovered from travel times between points on its rim.

The gradient of the misfit by every entry of the map costs one `sensitivity` for each source. With a
file name, it also draws the result.
"""

from __future__ import annotations

import sys
from typing import Any

import downwind
import numpy as np
import scipy.optimize

ENTRIES, NODES, SMOOTHING = 13, 49, 2e-4
#: The rim of the grid, once round. Every fourth node listens, and eight of them also send.
SIDE, LAST = np.arange(NODES - 1), np.full(NODES - 1, NODES - 1)
RIM = np.hstack([[SIDE, 0 * SIDE], [LAST, SIDE], [LAST - SIDE, LAST], [0 * SIDE, LAST - SIDE]])
RECEIVERS, SOURCES = tuple(RIM[:, ::4]), RIM[:, 12::24].T / (NODES - 1)


def true_speeds() -> Any:
    x, y = np.meshgrid(*2 * [np.linspace(0, 1, ENTRIES)], indexing="ij")
    fast, slow = (
        np.exp(-30 * ((x - a) ** 2 + (y - b) ** 2)) for a, b in [(0.3, 0.65), (0.7, 0.35)]
    )
    return 1 + 0.25 * fast - 0.2 * slow


def times_to(source: Any, speeds: Any) -> downwind.Solution:
    side = {"min": 0, "max": 1, "nodes": NODES}
    problem = {
        "states": {"x": side, "y": side},
        "controls": {"heading": {"min": 0, "max": "2*pi", "periodic": True}},
        "fields": {"speed": speeds},
        "dynamics": {"x": "speed*cos(heading)", "y": "speed*sin(heading)"},
        "objective": {"reach": source},
    }
    return downwind.solve(problem)


def heard(solution: Any) -> Any:
    return solution.time[RECEIVERS]


def misfit(entries: Any, measured: Any) -> tuple[float, Any]:
    """Half the squared misfit, with a charge on roughness, and its gradient."""
    speeds, total, gradient = entries.reshape(ENTRIES, ENTRIES), 0.0, np.zeros((ENTRIES, ENTRIES))
    for source, times in zip(SOURCES, measured, strict=True):
        solution, residual = times_to(source, speeds), np.zeros((NODES, NODES))
        residual[RECEIVERS] = heard(solution) - times
        total += 0.5 * (residual**2).sum()
        gradient += solution.sensitivity(residual)["speed"]
    for axis in (0, 1):
        steps = np.diff(speeds, axis=axis)
        total += 0.5 * SMOOTHING * (steps**2).sum()
        gradient -= SMOOTHING * np.diff(steps, axis=axis, prepend=0, append=0)
    return total, gradient.ravel()


def recover(iterations: int = 20) -> Any:
    measured = [heard(times_to(source, true_speeds())) for source in SOURCES]
    start, how = np.ones(ENTRIES**2), {"maxiter": iterations}
    bounds = scipy.optimize.Bounds(0.5, 2)
    fit = scipy.optimize.minimize(misfit, start, (measured,), jac=True, bounds=bounds, options=how)
    return fit.x.reshape(ENTRIES, ENTRIES)


def draw(found: Any, file: str) -> None:
    import matplotlib.pyplot as plt

    figure, panels = plt.subplots(1, 2, figsize=(8, 3.5), layout="constrained")
    for axes, speeds, title in zip(panels, (true_speeds(), found), ("true", "found"), strict=True):
        ticks = np.linspace(0, 1, ENTRIES)
        colours = {"cmap": "RdBu", "vmin": 0.75, "vmax": 1.25, "shading": "gouraud"}
        picture = axes.pcolormesh(ticks, ticks, speeds.T, **colours)
        axes.plot(*SOURCES.T, "k*", clip_on=False)
        axes.set(title=title, aspect="equal")
    figure.colorbar(picture, label="speed")
    figure.savefig(file, dpi=100)


if __name__ == "__main__":
    recovered = recover()
    for name, speeds in (("a uniform map", 1), ("the recovered map", recovered)):
        print(f"{name} is off by up to {np.abs(speeds - true_speeds()).max():.3f}")
    if sys.argv[1:]:
        draw(recovered, sys.argv[1])
