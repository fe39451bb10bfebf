"""Linear solves on a user's own matrix."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import _core, _functions
from ._arrays import Floats, floats, sparse
from ._functions import Strategy
from ._labels import Names, frame, is_pandas, numbers
from ._report import Reported, keywords


class Evaluated(Reported):
    """The solution `value` of a linear system, with its `error_bound` and the rest of the report."""

    def __init__(self, value: Floats, report: str, labels: Any = None, titles: Any = None) -> None:
        super().__init__(report)
        self.value = value
        #: The pandas labels of the states, in the order of `value`, or None.
        self.labels = labels
        self._titles = titles

    def to_frame(self) -> Any:
        """The value as a pandas DataFrame, with the labels of the states."""
        if self.value.ndim == 1:
            return frame({"value": self.value}, self.labels)
        return frame(self.value, self.labels, self._titles)


class Evaluator:
    """Solves one system after another, keeping the analysis and the factors that still fit.

    `kind` is any evaluator: a name with its settings, or a function. The methods are those of the module.
    """

    def __init__(self, kind: Strategy = "auto") -> None:
        self._kind = kind
        self._core = _core.Evaluator(_functions.evaluator(kind))

    def __reduce__(self) -> tuple[type[Evaluator], tuple[Strategy]]:
        """A copy starts without the factors, which only save time."""
        return type(self), (self._kind,)

    def evaluate(
        self, P: Any, cost: Any, discount_factor: float, *, transpose: bool = False, **options: Any
    ) -> Evaluated:
        """As `downwind.evaluate`."""
        states = Names("state")
        P = numbers(states.square(P, "the matrix"), "the matrix")
        titles = cost.columns if is_pandas(cost) and cost.ndim == 2 else None
        cost = numbers(states.arrange(cost, "the labels of the cost"), "the cost")
        solved = self._solve(P, float(discount_factor), transpose, cost, keywords(options, states))
        return Evaluated(*solved, states.labels, titles)

    def spsolve(
        self,
        A: Any,
        b: Any,
        permc_spec: str | None = None,
        use_umfpack: bool = True,
        **options: Any,
    ) -> Floats:
        """As `downwind.spsolve`."""
        # The rows of a system are its equations, and its columns need not be named after them.
        equations = Names("equation")
        A = numbers(equations.arrange(A, "the rows of the matrix"), "the matrix")
        b = numbers(equations.arrange(b, "the labels of b"), "the right-hand side")
        result = Evaluated(*self._solve(A, None, False, b, keywords(options)))
        if not result.converged:
            raise RuntimeError(f"the solve stalled with an error bound of {result.error_bound:.1e}")
        return result.value.ravel() if result.value.shape[1:] == (1,) else result.value

    def _solve(
        self, matrix: Any, gamma: float | None, transpose: bool, cost: Any, options: dict[str, Any]
    ) -> tuple[Floats, str]:
        if "evaluator" in options:
            raise TypeError("an Evaluator's kind is set when it is made")
        cost = floats(cost, "the right-hand side")
        if cost.ndim not in (1, 2) or cost.size == 0:
            raise ValueError(
                f"the right-hand side must be a vector or columns, not of shape {cost.shape}"
            )
        columns = [cost] if cost.ndim == 1 else list(np.ascontiguousarray(cost.T))
        values, report = self._core.solve(
            sparse(matrix, "the matrix"), gamma, transpose, columns, options
        )
        return values[0] if cost.ndim == 1 else np.column_stack(values), report


def evaluate(
    P: Any,
    cost: Any,
    discount_factor: float,
    *,
    transpose: bool = False,
    evaluator: Strategy = "auto",
    **options: Any,
) -> Evaluated:
    """Solves (I − γP) V = c, or with `transpose` its adjoint.

    `P` is sparse or dense, with rows that sum to at most 1. `cost` is a vector, or has a column for
    each right-hand side. pandas labels are matched by name. The options are `tol`, `start`, `threads` and `time_budget`.
    """
    return Evaluator(evaluator).evaluate(P, cost, discount_factor, transpose=transpose, **options)


def spsolve(
    A: Any,
    b: Any,
    permc_spec: str | None = None,
    use_umfpack: bool = True,
    *,
    evaluator: Strategy = "auto",
    **options: Any,
) -> Floats:
    """Solves A x = b as `scipy.sparse.linalg.spsolve` does, for any real square A.

    For an M-matrix such as I − γP or ρI − A, and for a forward equation with one row replaced, the
    error is proven to be at most `tol`. By default it is 1e-8 of each entry's own size. Any other
    matrix gets LU with pivoting. A singular one raises ValueError, and an answer that cannot be
    trusted gives a RuntimeWarning.

    `permc_spec` and `use_umfpack` steer SciPy's solvers, and change nothing here. The result is
    dense, also for a sparse `b`.
    """
    return Evaluator(evaluator).spsolve(A, b, permc_spec, use_umfpack, **options)
