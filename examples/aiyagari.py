"""Aiyagari's economy in discrete time, up to the interest rate that clears it.

A household splits its wealth and wage between consumption and next year's wealth, which may not be
negative. Its productivity follows a chain of seven values. Firms rent all that wealth as capital.
With a file name, it also draws the result.
"""

from __future__ import annotations

import sys
from typing import Any

import downwind
import numpy as np
import scipy.optimize
import scipy.stats

BETA, SHARE, DEPRECIATION, RICHEST = 0.96, 0.36, 0.08, 200.0


def productivity(count: int = 7, persistence: float = 0.9, spread: float = 0.4) -> tuple[Any, Any]:
    """Rouwenhorst's chain for an autoregressive logarithm: its values, of mean 1, and its matrix."""
    binomial, stays = scipy.stats.binom.pmf, (1 + persistence) / 2

    def heads(coins: int, chance: float) -> Any:
        return binomial(np.arange(coins + 1), coins, chance)

    rows = [np.convolve(heads(i, stays), heads(count - 1 - i, 1 - stays)) for i in range(count)]
    values = np.exp(spread * np.sqrt(count - 1) * np.linspace(-1, 1, count))
    return values / (heads(count - 1, 0.5) @ values), np.array(rows)


VALUES, CHANCES = productivity()


def wealth(nodes: int) -> Any:
    """The nodes crowd near the limit of debt, where consumption bends."""
    return 0.1 * np.expm1(np.linspace(0, np.log1p(RICHEST / 0.1), nodes))


def household(rate: float, wage: float, nodes: int = 400) -> dict[str, Any]:
    return {
        "parameters": {"r": rate, "w": wage, "beta": BETA},
        "states": {"a": wealth(nodes)},
        "modes": {"z": {"values": VALUES, "probabilities": CHANCES}},
        "controls": {"c": {"min": 0, "max": 200}},
        "next": {"a": "(1 + r)*a + w*z - c"},
        "objective": {"maximize": "-1/c", "discount_factor": "beta", "boundary": "forbid"},
    }


def demand(rate: Any) -> Any:
    """The capital that firms rent at this rate."""
    return (SHARE / (rate + DEPRECIATION)) ** (1 / (1 - SHARE))


def wage(rate: float) -> Any:
    return (1 - SHARE) * demand(rate) ** SHARE


def shares(rate: float) -> Any:
    """The share of the households at each wealth, in the long run."""
    return downwind.solve(household(rate, wage(rate))).distribution().sum(axis=1)


def supply(rate: float) -> Any:
    return shares(rate) @ wealth(400)


def equilibrium() -> Any:
    return scipy.optimize.brentq(lambda rate: supply(rate) - demand(rate), 0.0, 0.04, xtol=1e-8)


def draw(rate: float, file: str) -> None:
    import matplotlib.pyplot as plt

    figure, (market, spread) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    rates = np.linspace(0.015, 0.038, 24)
    market.plot([supply(own) for own in rates], 100 * rates, label="households")
    market.plot(demand(rates), 100 * rates, label="firms")
    market.plot(demand(rate), 100 * rate, "ko")
    market.set(xlabel="capital", ylabel="interest rate, %")
    market.legend()
    spread.plot(wealth(400), shares(rate).cumsum())
    spread.set(xlabel="wealth", ylabel="share with no more", xlim=(0, 40), ylim=(0, 1))
    figure.savefig(file, dpi=100)


if __name__ == "__main__":
    cleared = equilibrium()
    print(f"rate {cleared:.4%}, capital {demand(cleared):.4f}")
    print(f"{shares(cleared)[0]:.2%} of the households have nothing")
    if sys.argv[1:]:
        draw(cleared, sys.argv[1])
