"""PyAMG inside Downwind's loop, against the built-in evaluators. It needs `pip install pyamg`."""

from __future__ import annotations

from typing import Any

import downwind
import numpy as np
from pyamg import ruge_stuben_solver

#: A noisy mass on a spring, whose policies diffuse.
PROBLEM = {
    "states": {"x": {"min": -3, "max": 3, "nodes": 3}, "v": {"min": -3, "max": 3, "nodes": 3}},
    "controls": {"a": {"min": -2, "max": 2, "count": 21}},
    "dynamics": {"x": "v", "v": "a - x"},
    "noise": [{"x": 0.3}, {"v": 0.5}],
    "objective": {"minimize": "x^2 + v^2 + a^2", "discount": 0.1, "boundary": "clamp"},
}


def pyamg(matrix: Any, cost: Any, start: Any, tolerance: float) -> tuple[Any, int]:
    """Classical multigrid under BiCGStab, on the correction to the start."""
    levels, value, products = ruge_stuben_solver(matrix), start, 0
    # PyAMG stops by the 2-norm, so it is asked for the share by which the largest entry must fall.
    while (largest := np.abs(residual := cost - matrix @ value).max()) > tolerance:
        norms: list[float] = []
        share = 0.5 * tolerance / largest
        value = value + levels.solve(residual, tol=share, accel="bicgstab", residuals=norms)
        products += 2 * (len(norms) - 1)
    return value, products


def race(nodes: int) -> downwind.Rows:
    evaluators: list[Any] = [pyamg, "auto", "gmres:preconditioner=multigrid", "lu"]
    return downwind.compare(PROBLEM, nodes=nodes, methods="multilevel", evaluators=evaluators)


if __name__ == "__main__":
    print(race(201))
