"""The section on stationary distributions of diffusions."""

from __future__ import annotations

import multiprocessing
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from generators import SYSTEMS
from tools import SCRATCH, bar, downwind, duration, medians, table

LIMIT = 120
DEFAULT = "COLAMD"
# SuperLU's orderings, and one without pivoting, which an M-matrix does not need.
SETTINGS: dict[str, dict[str, Any]] = {
    "COLAMD": {"permc_spec": "COLAMD"},
    "minimum degree": {"permc_spec": "MMD_AT_PLUS_A"},
    "minimum degree, no pivoting": {
        "permc_spec": "MMD_AT_PLUS_A",
        "diag_pivot_thresh": 0,
        "options": {"SymmetricMode": True},
    },
}


def by_superlu(matrix: Any, b: Any, setting: str) -> tuple[float, Any]:
    start = time.perf_counter()
    weights = scipy.sparse.linalg.splu(matrix, **SETTINGS[setting]).solve(b)
    return time.perf_counter() - start, weights / weights.sum()


def with_scipy(generator: Any, shares: Any, setting: str, limit: float) -> float:
    """The seconds of one solve with a unit row at the likeliest state, if it ends within the limit."""
    b = 1.0 * (np.arange(shares.size) == shares.argmax())
    matrix = (scipy.sparse.diags(1 - b) @ generator.T + scipy.sparse.diags(b)).tocsc()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            seconds, found = pool.apply_async(by_superlu, (matrix, b, setting)).get(limit)
        except multiprocessing.TimeoutError:
            return float("inf")
    assert np.abs(found - shares).sum() < 1e-8, "both find the same distribution"
    return seconds


def with_downwind(*arguments: Any) -> float:
    return float(downwind("stationary", *arguments)["seconds"])


def best_of_three(run: Callable[[], float]) -> Callable[[], float]:
    """The first touch of fresh memory can double a short time on a virtual machine."""
    return lambda: min(run() for _ in range(3))


def distributions() -> tuple[str, list[list[str]]]:
    folder, rows, leads = SCRATCH / "stationary", [], []
    folder.mkdir(parents=True, exist_ok=True)
    for name, build in SYSTEMS.items():
        generator = build()
        scipy.sparse.save_npz(folder / "A.npz", generator, compressed=False)
        ours = partial(with_downwind, "--generator", folder / "A.npz")
        ours("--out", folder)
        peer = partial(with_scipy, generator, np.load(folder / "value.npy"))
        first: dict[str, float] = {}
        for setting in reversed(SETTINGS):
            first[setting] = peer(setting, LIMIT)
        best = min(first, key=first.__getitem__)
        if first[best] < 10:
            runs = (partial(peer, setting, LIMIT) for setting in (DEFAULT, best))
            own, *theirs = medians(*map(best_of_three, (ours, *runs)))
        else:
            (own,), theirs = medians(ours), [first[DEFAULT], first[best]]
        leads.append([min(seconds, LIMIT) / own for seconds in theirs])
        cells = [duration(seconds) if seconds < LIMIT else f"> {LIMIT} s" for seconds in theirs]
        rows.append([name, duration(own), cells[0], f"{cells[1]} ({best})"])
    header = ["", "Downwind", "SciPy's default", "SciPy's best"]
    plain, tuned = (min(column) for column in zip(*leads, strict=True))
    return "### Stationary distributions\n\n" + table(header, rows), [
        bar("`stationary` against SciPy's default with a replaced row, least", plain, "≥", 3),
        bar("The same against SciPy's best setting, least", tuned, "≥", 3),
    ]
