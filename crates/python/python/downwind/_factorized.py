"""The factors of one matrix, for one right-hand side after another."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arrays import Floats, floats, height, sparse
from ._complex import as_real_matrix, counted_back, is_complex
from ._frames import doubt, numbers
from ._labels import Labels

#: An error of more than this share of the solution is worth a warning.
DOUBTFUL = 1e-4
OPTIONS = ("threads", "time_budget", "memory_budget")


def factorized(A: Any, **options: Any) -> Callable[[Any], NDArray[Any]]:
    """Factors a square A, real or complex, as `scipy.sparse.linalg.factorized` does.

    The result is a function that solves A x = b for a vector b, or for each column of a matrix. An
    M-matrix is eliminated without subtraction, so that even the least entries of x keep their digits. Any
    other gets LU with pivoting. A singular one raises ValueError, and an ill-conditioned one gives a
    RuntimeWarning. The options are `threads`, `time_budget` and `memory_budget`.
    """
    for name in options.keys() - OPTIONS:
        raise TypeError(f"`factorized` has no option `{name}`; it has {', '.join(OPTIONS)}")
    return _Factorized(A, options)


class _Factorized:
    def __init__(self, A: Any, options: dict[str, Any]) -> None:
        self._equations = Labels(0, 0, height(A))
        A = self._equations.along(A, "the matrix", "row")
        self._size, self._is_complex = height(A), is_complex(A)
        real = as_real_matrix(A) if self._is_complex else numbers(A, "the matrix")
        with counted_back(self._size, height(real)):
            self._core = _core.Factors(sparse(real, "the matrix"), options)
        share = self._core.doubt()
        if share > DOUBTFUL:
            doubt(
                [f"the matrix is ill-conditioned: a solution may be off by {share:.1e} of its size"]
            )

    def __call__(self, b: Any) -> NDArray[Any]:
        if type(b) is not np.ndarray:
            b = self._equations.along(b, "b", "row")
            b = np.asarray(b) if is_complex(b) else floats(numbers(b, "b"), "b")
        if b.ndim not in (1, 2) or len(b) != self._size:
            raise ValueError(f"the matrix has {self._size} rows, but b has the shape {b.shape}")
        if b.ndim == 2:
            columns = [self(column) for column in b.T]
            return np.column_stack(columns) if columns else np.zeros(b.shape)
        if self._is_complex:
            return self._solve(np.ascontiguousarray(b, complex).view(float)).view(complex)
        if b.dtype.kind == "c":
            return self._solve(b.real) + 1j * self._solve(b.imag)
        return self._solve(b)

    def _solve(self, b: NDArray[Any]) -> Floats:
        is_plain = b.dtype == np.float64 and b.flags.c_contiguous and b.flags.aligned
        x, is_sound = self._core.solve(b if is_plain else floats(b, "b"))
        if not is_sound:
            doubt(
                [
                    "underflow may have spoilt the least entries of the solution; `spsolve` takes more care"
                ]
            )
        return x
