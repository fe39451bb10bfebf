"""The section on `spsolve`, for ρI − A with the generators of diffusions and queues."""

from __future__ import annotations

import statistics
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
from generators import FURTHER, IRREGULAR, SYSTEMS, lorenz, oscillator, tandem
from race import in_worker, on_petsc
from tools import SCRATCH, bar, downwind, duration, figure, table, with_package
from versus import Section, finished, lead

RATE = 0.05


def export(generator: Any, folder: Path) -> float:
    """Writes the system as I − γP, with its solution, which is about 1. Returns γ."""
    fastest, states = -generator.diagonal().min(), generator.shape[0]
    gamma = float(fastest / (fastest + RATE))
    transition = (scipy.sparse.identity(states) + generator / fastest).tocsr()
    place = np.arange(states) / states
    cost = (1 - gamma) * (
        0.5 + 0.25 * np.sin(7 * place) ** 2 + 0.25 * np.sin(np.sqrt(states) * place) ** 2
    )
    folder.mkdir(parents=True, exist_ok=True)
    scipy.sparse.save_npz(folder / "transition.npz", transition, compressed=False)
    np.save(folder / "cost.npy", cost)
    arguments = "--transition", folder / "transition.npz", "--cost", folder / "cost.npy"
    downwind(
        "evaluate", *arguments, "--discount-factor", repr(gamma), "--tol", 1e-10, "--out", folder
    )
    return gamma


def linear_systems() -> Section:
    with_package()
    folder, rows, leads = SCRATCH / "spsolve", [], []
    for name, build in (SYSTEMS | FURTHER | IRREGULAR).items():
        gamma = export(build(), folder)
        own, *peers = (
            in_worker(who, gamma, folder) for who in ("Downwind", "PyAMG", "PARDISO", "SuperLU")
        )
        results = finished([own, on_petsc("PETSc with hypre", "hypre", gamma, folder), *peers])
        leads.append(lead(results, "Downwind", list(results)[1:]))
        rows.append(
            [name, *(each.labelled() for each in results.values()), f"**{figure(leads[-1])}×**"]
        )
    regular, others = leads[: -len(IRREGULAR)], leads[-len(IRREGULAR) :]
    return "### `spsolve` on diffusions and queues\n\n" + table(["", *results, "Lead"], rows), [
        bar("`spsolve` on a lattice against the best peer, least", min(regular), "≥", 2.5),
        bar("The same, geometric mean of the nine", statistics.geometric_mean(regular), "≥", 5),
        bar("The same on a disc and in a random order, least", min(others), "≥", 2.5),
    ]


def growth() -> Section:
    with_package()
    rows, ratios = [], []
    for name, build, sides in (
        ("oscillator", oscillator, (350, 1100)),
        ("lorenz", lorenz, (50, 108)),
        ("two queues", partial(tandem, arrivals=90, services=[100, 105]), (350, 1100)),
    ):
        contenders, states = [], []
        for side in sides:
            generator, folder = build(side), SCRATCH / f"spsolve-{side}"
            contenders.append(in_worker("Downwind", export(generator, folder), folder))
            contenders[-1].name += f" {side}"
            states.append(generator.shape[0])
        few, many = (each.seconds for each in finished(contenders).values())
        ratios.append(many / states[1] / (few / states[0]))
        rows.append([name, f"{states[0]:,}", duration(few), f"{states[1]:,}", duration(many)])
    text = table(["", "States", "Time", "States", "Time"], rows)
    return "### `spsolve` on ten times the states\n\n" + text, [
        bar("`spsolve` on ten times the states, time per state, worst", max(ratios), "≤", 1.5)
    ]
