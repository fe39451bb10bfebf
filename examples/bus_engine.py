"""Rust's bus engine: keep it at a cost that grows with its mileage, or replace it.

Each choice also has a taste shock with an extreme-value distribution, so the chance of replacing is
a logit. The figures are those that Rust (1987) estimates. With a file name, it also draws the result.
"""

from __future__ import annotations

import sys
from typing import Any

import downwind
import numpy as np

BINS, BETA, REPLACEMENT, UPKEEP = 90, 0.9999, 10.075, 2.293e-3
#: The chances that a month adds no bin of 5,000 miles, one, or two.
ADVANCE = (0.3919, 0.5953, 0.0128)


def model() -> tuple[Any, Any]:
    """The transitions by action, mileage and next mileage, and the rewards by mileage and action."""
    mileage, kept = np.arange(BINS), np.zeros((BINS, BINS))
    for step, chance in enumerate(ADVANCE):
        kept[mileage, np.minimum(mileage + step, BINS - 1)] += chance
    rewards = np.column_stack([-UPKEEP * mileage, np.full(BINS, -REPLACEMENT)])
    return np.array([kept, np.tile(kept[0], (BINS, 1))]), rewards


def hazard(beta: float = BETA) -> Any:
    """The chance of replacing, at each mileage."""
    shares: Any = downwind.solve_mdp(*model(), beta, logit=1).probabilities
    return shares[:, 1]


def draw(file: str) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(6, 3.4), layout="constrained")
    for beta in (BETA, 0.99, 0.95):
        axes.plot(5 * np.arange(BINS), 100 * hazard(beta), label=f"β = {beta}")
    axes.set(xlabel="thousands of miles", ylabel="chance of replacing in a month, %")
    axes.legend()
    figure.savefig(file, dpi=100)


if __name__ == "__main__":
    for miles, chance in list(zip(5000 * np.arange(BINS), hazard(), strict=True))[::20]:
        print(f"{miles:7,} miles: {chance:.3%}")
    if sys.argv[1:]:
        draw(sys.argv[1])
