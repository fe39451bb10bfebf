"""Linear solves on a user's own matrix."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from . import _core, _functions
from ._arrays import Floats, floats, height, sparse
from ._complex import as_real, counted_back, is_complex
from ._frames import frame, is_pandas, numbers
from ._functions import Strategy
from ._labels import Labels
from ._report import Reported, keywords


class Evaluated(Reported):
    """The solution `value` of a linear system, with its `error_bound` and the rest of the report."""

    def __init__(
        self, value: Floats, report: str, labels: Labels | None = None, titles: Any = None
    ) -> None:
        super().__init__(report, labels)
        self.value = value
        #: The pandas labels of the states, in the order of `value`, or None.
        self.labels = None if labels is None else labels.of("state")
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
        labels = Labels(height(P))
        P = labels.square(P, "the matrix")
        titles = cost.columns if is_pandas(cost) and cost.ndim == 2 else None
        cost = numbers(labels.along(cost, "the cost"), "the cost")
        with labels.explaining():
            solved = self._solve(
                P, float(discount_factor), transpose, cost, keywords(options, labels)
            )
        return Evaluated(*solved, labels, titles)

    def spsolve(
        self,
        A: Any,
        b: Any,
        permc_spec: str | None = None,
        use_umfpack: bool = True,
        **options: Any,
    ) -> NDArray[Any]:
        """As `downwind.spsolve`."""
        value = _within_band(A, b) if self._kind == "auto" and not options else None
        if value is not None:
            return value
        # The rows of a system are its equations, and its columns need not be named after them.
        equations = Labels(0, 0, height(A))
        A, b = equations.along(A, "the matrix", "row"), equations.along(b, "b", "row")
        if np.shape(A) == (0, 0) and np.shape(b)[:1] == (0,):
            value = np.zeros(np.shape(b), complex if is_complex(A) or is_complex(b) else float)
        elif is_complex(A) or is_complex(b):
            size = height(A)
            A, b, options, back = as_real(A, b, options)
            with counted_back(size, height(A)):
                value = back(self._sure(A, b, options))
        else:
            value = self._sure(numbers(A, "the matrix"), numbers(b, "the right-hand side"), options)
        return value.ravel() if value.shape[1:] == (1,) else value

    def _sure(self, matrix: Any, side: Any, options: dict[str, Any]) -> Floats:
        result = Evaluated(*self._solve(matrix, None, False, side, keywords(options)))
        if not result.converged:
            raise RuntimeError(f"the solve stalled with an error bound of {result.error_bound:.1e}")
        return result.value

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
) -> NDArray[Any]:
    """Solves A x = b as `scipy.sparse.linalg.spsolve` does, for any square A, real or complex.

    For an M-matrix such as I − γP or ρI − A, and for a forward equation with one row replaced, the
    error is proven to be at most `tol`. By default it is 1e-8 of each entry's own size. Any other
    matrix gets LU with pivoting. A singular one raises ValueError, and an answer that cannot be
    trusted gives a RuntimeWarning.

    `permc_spec` and `use_umfpack` steer SciPy's solvers, and change nothing here. The result is
    dense, also for a sparse `b`.
    """
    value = _within_band(A, b) if evaluator == "auto" and not options else None
    if value is not None:
        return value
    return Evaluator(evaluator).spsolve(A, b, permc_spec, use_umfpack, **options)


def _within_band(A: Any, b: Any) -> Floats | None:
    """The same answer for a thin band, which takes less time than the checks of any other input do."""
    if type(b) is not np.ndarray or not scipy.sparse.issparse(A) or A.shape != (b.size, b.size):
        return None
    A = A.tocsr() if A.format == "dia" else A
    if A.format not in ("csr", "csc") or b.shape[1:] not in ((), (1,)):
        return None
    return _core.solve_band(A.indptr, A.indices, A.data, A.format == "csc", b.ravel())
