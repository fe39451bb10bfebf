"""The section on `spsolve`, for ρI − A with the generators of diffusions and queues."""

from __future__ import annotations

import statistics
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
from generators import FURTHER, SYSTEMS
from race import in_worker, on_petsc
from tools import SCRATCH, bar, downwind, figure, table, with_package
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
    for name, build in (SYSTEMS | FURTHER).items():
        gamma = export(build(), folder)
        own, *peers = (
            in_worker(who, gamma, folder) for who in ("Downwind", "PyAMG", "PARDISO", "SuperLU")
        )
        results = finished([own, on_petsc("PETSc with hypre", "hypre", gamma, folder), *peers])
        leads.append(lead(results, "Downwind", list(results)[1:]))
        rows.append(
            [name, *(each.labelled() for each in results.values()), f"**{figure(leads[-1])}×**"]
        )
    return "### `spsolve` on diffusions and queues\n\n" + table(["", *results, "Lead"], rows), [
        bar("`spsolve` against the best peer, least", min(leads), "≥", 2.5),
        bar("The same, geometric mean of the eight", statistics.geometric_mean(leads), "≥", 5),
    ]
