"""Your own upwind code for Huggett's household, on Downwind's loop and with its bound.

Wealth a follows a' = z + r·a − c, where the income z switches at random and the utility is −1/c.
"""

from __future__ import annotations

from typing import Any

import downwind
import numpy as np
import scipy.sparse

DISCOUNT, INTEREST, SWITCHING = 0.05, 0.03, 1.2
INCOMES = np.array([[0.1], [0.2]])


def household(nodes: int) -> downwind.Bellman:
    wealth, spacing = np.linspace(-0.15, 5, nodes, retstep=True)
    cash = INCOMES + INTEREST * wealth
    switches = scipy.sparse.kron([[-1, 1], [1, -1]], SWITCHING * scipy.sparse.identity(nodes))

    def improve(value: Any) -> tuple[Any, Any]:
        """The generator and the utility under the consumption that is best for this value."""
        wanted = np.maximum(np.diff(value.reshape(2, nodes)) / spacing, 1e-6) ** -0.5
        saving = np.maximum(cash - np.hstack([wanted, cash[:, -1:]]), 0)
        spending = np.maximum(np.hstack([cash[:, :1], wanted]) - cash, 0) * (saving == 0)
        up, down = saving.ravel() / spacing, spending.ravel() / spacing
        generator = switches + scipy.sparse.diags([down[1:], -down - up, up[:-1]], [-1, 0, 1])
        return generator, -1 / (cash - saving + spending).ravel()

    return downwind.Bellman(improve, -1 / cash.ravel() / DISCOUNT, discount=DISCOUNT)


if __name__ == "__main__":
    equation = household(1000)
    solved = equation.solve()
    print(f"{solved.iterations} iterations, to an error of at most {solved.error_bound:.1e}\n")
    print(downwind.compare(equation, evaluators=["auto", "lu", "gmres", "bicgstab"]))
    print(downwind.convergence(equation, evaluator="gmres"))
