"""Huggett's economy in continuous time: households, their distribution, and the rate that clears it.

A household with wealth a earns a low or a high income z, which switch at random, and consumes c, so
that a' = z + r·a − c. It may borrow up to a limit. In equilibrium, wealth is zero in the mean.

It is solved three times: with SciPy's `spsolve`, with Downwind's in its place, and with
`downwind.stationary` for the distribution.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import downwind
import numpy as np
import scipy.optimize
import scipy.sparse
import scipy.sparse.linalg

DISCOUNT, SWITCHING, STEP = 0.05, 1.2, 1000.0
INCOMES, POOREST, RICHEST = np.array([[0.1], [0.2]]), -0.15, 5.0

Solver = Callable[[Any, Any], Any]


def households(spsolve: Solver, wealth: Any, rate: float) -> Any:
    """The generator of wealth and income under the best saving, for the utility −1/c."""
    spacing, cash = wealth[1] - wealth[0], INCOMES + rate * wealth
    switches = scipy.sparse.kron([[-1, 1], [1, -1]], SWITCHING * scipy.sparse.identity(wealth.size))
    value = -1 / (INCOMES + DISCOUNT * wealth) / DISCOUNT
    for _ in range(100):
        wanted = np.maximum(np.diff(value) / spacing, 1e-12) ** -0.5
        saving = np.maximum(cash - np.hstack([wanted, cash[:, -1:]]), 0)
        spending = np.maximum(np.hstack([cash[:, :1], wanted]) - cash, 0) * (saving == 0)
        up, down = saving.ravel() / spacing, spending.ravel() / spacing
        A = switches + scipy.sparse.diags([down[1:], -down - up, up[:-1]], [-1, 0, 1])
        B = (DISCOUNT + 1 / STEP) * scipy.sparse.identity(value.size) - A
        b = -1 / (cash - saving + spending) + value / STEP
        value, before = spsolve(B.tocsr(), b.ravel()).reshape(value.shape), value
        if np.abs(value - before).max() < 1e-6:
            return A
    raise RuntimeError("the households' problem did not converge")


def by_replaced_row(spsolve: Solver, A: Any) -> Any:
    """The forward equation Aᵀg = 0, with the weight of the poorest state fixed in place of its row."""
    first = np.arange(A.shape[0]) == 0
    M = scipy.sparse.diags(1.0 - first) @ A.T + scipy.sparse.diags(1.0 * first)
    weights = spsolve(M.tocsr(), 1.0 * first)
    return weights / weights.sum()


def by_stationary(A: Any) -> Any:
    return downwind.stationary(generator=A).value


def equilibrium(
    spsolve: Solver, distribution: Callable[[Any], Any], nodes: int
) -> tuple[float, Any]:
    """The interest rate at which lending equals borrowing, and the share of each income and wealth."""
    wealth = np.linspace(POOREST, RICHEST, nodes)

    def shares(rate: float) -> Any:
        return distribution(households(spsolve, wealth, rate)).reshape(2, nodes)

    rate = scipy.optimize.brentq(lambda r: (shares(r) * wealth).sum(), 0.001, 0.045, xtol=1e-10)
    return rate, shares(rate)


WAYS: dict[str, tuple[Solver, Callable[[Any], Any]]] = {
    "scipy.sparse.linalg.spsolve": (
        scipy.sparse.linalg.spsolve,
        partial(by_replaced_row, scipy.sparse.linalg.spsolve),
    ),
    "downwind.spsolve": (downwind.spsolve, partial(by_replaced_row, downwind.spsolve)),
    "and downwind.stationary": (downwind.spsolve, by_stationary),
}

if __name__ == "__main__":
    for name, way in WAYS.items():
        start = time.perf_counter()
        rate, shares = equilibrium(*way, int(sys.argv[1]) if sys.argv[1:] else 10_000)
        seconds = time.perf_counter() - start
        print(f"{name:28} rate {rate:.8f}, {shares[:, 0].sum():.4%} at the limit, {seconds:.2f} s")
