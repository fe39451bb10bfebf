"""A user's own Bellman equation, on our loop and with our bound."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _core
from ._arrays import Floats, Sparse, floats, sparse
from ._linear import Evaluated
from ._report import keywords


class Bellman:
    """The equation ρV = c + AV, or V = c + γPV, under the policy that is best for V.

    `improve(V)` returns that policy's generator A and its cost or reward c. With `discount_factor`
    it returns the transition matrix P in place of A. `start` is the first guess of V, as a vector in
    the order of the matrix's rows. `compare`, `convergence` and `systems` take it as their problem.
    """

    def __init__(
        self,
        improve: Callable[[Floats], tuple[Any, Any]],
        start: Any,
        discount: float | None = None,
        *,
        discount_factor: float | None = None,
    ) -> None:
        given = [own for own in (discount, discount_factor) if own is not None]
        if len(given) != 1:
            raise TypeError(
                "give `discount` for a generator, or `discount_factor` for a transition matrix"
            )
        if not callable(improve):
            raise TypeError(f"`improve` must be a function of the value, and is {improve!r}")
        self.improve, self.start = improve, _vector(start, "the start").copy()
        self.discount, self.discount_factor = discount, discount_factor
        call = functools.partial(_improved, improve)
        self._core = _core.Bellman(call, self.start, discount is not None, float(given[0]))

    def __reduce__(self) -> tuple[Any, ...]:
        again = functools.partial(type(self), discount_factor=self.discount_factor)
        return again, (self.improve, self.start, self.discount)

    def solve(self, **options: Any) -> Evaluated:
        """Solves by policy iteration, with exact evaluations unless `inner_tol` says otherwise.

        The result has the `value`, its `error_bound` and the rest of the report. The options are
        those of `downwind.solve` that need no grid.
        """
        return Evaluated(*self._core.solve(keywords(options)))


def _improved(improve: Callable[[Floats], Any], value: Floats) -> tuple[Sparse, Floats]:
    result = improve(value)
    if not isinstance(result, tuple | list) or len(result) != 2:
        raise ValueError("`improve` must return two things: the matrix and the cost")
    return sparse(result[0], "the matrix of `improve`"), _vector(result[1], "the cost of `improve`")


def _vector(array: Any, what: str) -> Floats:
    """A table could be stacked by rows or by columns, and only the user's matrix knows which."""
    array = floats(array, what)
    if array.ndim == 0 or max(array.shape) != array.size:
        raise ValueError(
            f"{what} has the shape {array.shape}; make it a vector, in the order of the matrix's rows"
        )
    return np.ravel(array)
