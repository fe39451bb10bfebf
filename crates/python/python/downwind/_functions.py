"""A user's function as an evaluator, and the systems that it is given."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ._arrays import Floats, Indices, floats

#: A name with any settings, or a function `f(matrix, cost, start, tolerance)`.
Strategy = str | Callable[..., Any]
Csr = tuple[Floats, Indices, Indices]


class System(NamedTuple):
    """`matrix` V = `cost`, to be solved from `start` until no entry of the residual is above `tolerance`."""

    matrix: scipy.sparse.csr_matrix
    cost: Floats
    start: Floats
    tolerance: float


def system(csr: Csr, cost: Floats, start: Floats, tolerance: float) -> System:
    entries, columns, offsets = csr
    # Most solvers want signed indices of 32 bits.
    kind = np.int32 if entries.size < 2**31 else np.int64
    arrays = entries, columns.astype(kind), offsets.astype(kind)
    return System(scipy.sparse.csr_matrix(arrays, (cost.size, cost.size)), cost, start, tolerance)


def evaluator(given: Any) -> str | _Function:
    """A name as it is, or a function as the engine calls it."""
    if isinstance(given, str):
        return given
    if not callable(given):
        raise TypeError(
            f"an evaluator is a name or a function f(matrix, cost, start, tolerance), not {given!r}"
        )
    return _Function(given)


class _Function:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        named = function.func if isinstance(function, functools.partial) else function
        self.name = str(getattr(named, "__name__", type(named).__name__))

    def __call__(
        self, csr: Csr, cost: Floats, start: Floats, tolerance: float
    ) -> tuple[Floats, int]:
        result = self.function(*system(csr, cost, start, tolerance))
        is_pair = isinstance(result, tuple | list) and len(result) == 2 and np.ndim(result[0]) > 0
        value, iterations = result if is_pair else (result, 1)
        what = f"the result of the evaluator `{self.name}`"
        if value is None:
            raise ValueError(f"{what} is None; return the value, or the value and its iterations")
        value = floats(value, what)
        if value.size != cost.size or max(value.shape, default=1) != cost.size:
            raise ValueError(f"{what} has the shape {value.shape}, for {cost.size} states")
        if not np.isfinite(value).all():
            at = int(np.argmin(np.isfinite(value.ravel())))
            raise ValueError(f"{what} is {value.flat[at]} at the index {at}")
        if not isinstance(iterations, int | np.integer) or iterations < 0:
            raise ValueError(f"{what} has {iterations!r} in place of a number of iterations")
        return value.ravel(), operator.index(iterations)
