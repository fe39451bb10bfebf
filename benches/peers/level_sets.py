"""Problems as hj_reachability solves them: `level_sets.py PROBLEM NODES ACCURACY FILE`.

It saves the answer, and prints the seconds of a solve that is already compiled. It has a process of its own,
since JAX starts threads that a fork must not inherit.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from typing import Any

import hj_reachability as hj
import numpy as np


def tube(accuracy: str) -> Any:
    return hj.SolverSettings.with_accuracy(
        accuracy, hamiltonian_postprocessor=hj.solver.backwards_reachable_tube
    )


def aircraft(shape: tuple[int, ...], accuracy: str) -> Callable[[], Any]:
    box = hj.sets.Box(np.array([-6.0, -10, 0]), np.array([20, 10, 2 * np.pi]))
    grid = hj.Grid.from_lattice_parameters_and_boundary_conditions(box, shape, periodic_dims=2)
    margin = np.hypot(grid.states[..., 0], grid.states[..., 1]) - 5
    settings, dynamics = tube(accuracy), hj.systems.Air3d()
    return lambda: np.asarray(
        hj.step(settings, dynamics, grid, 0.0, margin, -2.8, progress_bar=False)
    )


def main(problem: str, nodes: str, accuracy: str, file: str, *once: str) -> None:
    solve = {"two-aircraft": aircraft}[problem](tuple(map(int, nodes.split(","))), accuracy)
    if not once:
        solve()
    start = time.perf_counter()
    answer = solve()
    print(time.perf_counter() - start)
    np.save(file, answer)


if __name__ == "__main__":
    main(*sys.argv[1:])
