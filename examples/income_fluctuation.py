"""An income-fluctuation model by implicit upwind finite differences, solved twice.

A household with wealth a and income z consumes c, so that a' = z + r·a − c. Its log income is an
Ornstein-Uhlenbeck process. The two runs differ in one call: SciPy's `spsolve`, or Downwind's.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from typing import Any

import downwind
import numpy as np
import scipy.sparse
import scipy.sparse.linalg

DISCOUNT, INTEREST, REVERSION, VOLATILITY, STEP = 0.05, 0.03, 0.3, 0.2, 1000.0


def generator(down: Any, up: Any, stride: int) -> Any:
    """The generator of jumps to the nodes `stride` before and after each one, at these rates."""
    down, up = down.ravel(), up.ravel()
    return scipy.sparse.diags([down[stride:], -down - up, up[:-stride]], [-stride, 0, stride])


def solve(spsolve: Callable[[Any, Any], Any], wealths: int, incomes: int) -> tuple[Any, float]:
    """The value for the utility −1/c, and the seconds spent in `spsolve`."""
    log_income, wealth = np.meshgrid(
        np.linspace(-0.8, 0.8, incomes), np.linspace(0, 40, wealths), indexing="ij"
    )
    dz, da, cash = 1.6 / (incomes - 1), 40 / (wealths - 1), np.exp(log_income) + INTEREST * wealth
    down, up = (
        VOLATILITY**2 / (2 * dz**2) + np.maximum(sign * REVERSION * log_income, 0) / dz
        for sign in (1, -1)
    )
    down[0], up[-1] = 0, 0
    shocks, value, seconds = generator(down, up, wealths), -1 / cash / DISCOUNT, 0.0
    for _ in range(100):
        wanted = np.maximum(np.diff(value, axis=1) / da, 1e-12) ** -0.5
        saving = np.maximum(cash - np.hstack([wanted, cash[:, -1:]]), 0)
        spending = np.maximum(np.hstack([cash[:, :1], wanted]) - cash, 0) * (saving == 0)
        A = generator(spending / da, saving / da, 1) + shocks
        B = ((DISCOUNT + 1 / STEP) * scipy.sparse.identity(value.size) - A).tocsr()
        b = (-1 / (cash - saving + spending) + value / STEP).ravel()

        start = time.perf_counter()
        new = spsolve(B, b).reshape(value.shape)
        seconds += time.perf_counter() - start

        if np.abs(new - value).max() < 1e-6:
            return new, seconds
        value = new
    raise RuntimeError("the iteration did not converge")


if __name__ == "__main__":
    size = [int(count) for count in sys.argv[1:]] or [2000, 50]
    theirs, their_seconds = solve(scipy.sparse.linalg.spsolve, *size)
    ours, our_seconds = solve(downwind.spsolve, *size)
    print(f"scipy.sparse.linalg.spsolve  {their_seconds:.2f} s")
    print(f"downwind.spsolve             {our_seconds:.2f} s")
    print(f"largest difference           {np.abs(ours - theirs).max():.1e}")
