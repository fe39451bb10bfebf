"""Generators of upwind schemes with diffusion, and the section on their stationary distributions."""

from __future__ import annotations

import multiprocessing
import time
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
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


def upwind(
    box: list[tuple[float, float, int]], drift: Callable[..., list[Any]], variances: list[float]
) -> Any:
    """The generator on a box of (least, greatest, nodes), whose faces reflect."""
    points = np.meshgrid(*(np.linspace(*axis) for axis in box), indexing="ij")
    jumps = []
    for k, (speed, (low, high, nodes)) in enumerate(zip(drift(*points), box, strict=True)):
        spacing = (high - low) / (nodes - 1)
        for way in (1, -1):
            rate = np.maximum(way * speed, 0) / spacing + variances[k] / (2 * spacing**2)
            shifts = [scipy.sparse.eye(axis[2], k=way * (j == k)) for j, axis in enumerate(box)]
            jumps.append(scipy.sparse.diags(rate.ravel()) @ reduce(scipy.sparse.kron, shifts))
    rates = scipy.sparse.csr_matrix(sum(jumps))
    rates.eliminate_zeros()
    return (rates - scipy.sparse.diags(np.ravel(rates.sum(axis=1)))).tocsr()


SYSTEMS: dict[str, Callable[[], Any]] = {
    "saving, 100 × 1000": partial(
        upwind,
        [(0.5, 1.5, 100), (0, 30, 1000)],
        lambda z, a: [0.3 * (1 - z), 0.45 * (z - 1) - 0.02 * a + 0.1],
        [0.0125, 0],
    ),
    "oscillator, 500²": partial(
        upwind, [(-3, 3, 500)] * 2, lambda x, v: [v, (1 - x * x) * v - x], [0.02, 0.2]
    ),
    "lorenz, 50³": partial(
        upwind,
        [(-25, 25, 50), (-30, 30, 50), (0, 55, 50)],
        lambda x, y, z: [10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z],
        [9, 9, 9],
    ),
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
