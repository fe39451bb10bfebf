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
import jax.numpy as jnp
import numpy as np
from tools import ROOT

TIMES = np.linspace(0, 1.05 * np.nanmax(np.load(ROOT / "data/accuracy/brake-to-disc.npy")), 150)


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


class DoubleIntegrator(hj.ControlAndDisturbanceAffineDynamics):  # type: ignore[misc]
    def __init__(self) -> None:
        push, calm = (hj.sets.Box(-size * np.ones(1), size * np.ones(1)) for size in (1.0, 0.0))
        super().__init__("min", "max", push, calm)

    def open_loop_dynamics(self, state: Any, _time: Any) -> Any:
        return jnp.array([state[1], 0.0])

    def control_jacobian(self, _state: Any, _time: Any) -> Any:
        return jnp.array([[0.0], [1.0]])

    def disturbance_jacobian(self, _state: Any, _time: Any) -> Any:
        return jnp.zeros((2, 1))


def braking(shape: tuple[int, ...], accuracy: str) -> Callable[[], Any]:
    """It runs for the longest time that is scored, and a twentieth more."""
    box = hj.sets.Box(np.full(2, -2.0), np.full(2, 2.0))
    grid = hj.Grid.from_lattice_parameters_and_boundary_conditions(box, shape)
    margin = np.hypot(grid.states[..., 0], grid.states[..., 1]) - 0.2
    settings, dynamics = tube(accuracy), DoubleIntegrator()
    return lambda: np.asarray(
        hj.solve(settings, dynamics, grid, -TIMES, margin, progress_bar=False)
    )


def crossings(margins: Any) -> Any:
    """The time at which each node's margin falls to zero."""
    before, after = margins[:-1], margins[1:]
    outside = np.where(after > 0, 1, before.clip(0) / (before - after).clip(1e-30))
    return TIMES[1] * outside.sum(axis=0)


def main(problem: str, nodes: str, accuracy: str, file: str, *once: str) -> None:
    solve = {"two-aircraft": aircraft, "brake-to-disc": braking}[problem](
        tuple(map(int, nodes.split(","))), accuracy
    )
    if not once:
        solve()
    start = time.perf_counter()
    answer = solve()
    print(time.perf_counter() - start)
    np.save(file, crossings(answer) if problem == "brake-to-disc" else answer)


if __name__ == "__main__":
    main(*sys.argv[1:])
