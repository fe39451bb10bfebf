"""Where a chain without a discount spends its time, and when it arrives."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import _core
from ._arrays import Floats, Sparse, floats, sparse
from ._linear import Evaluated
from ._report import Reported, keywords


class Hitting(Reported):
    """From each state: the `probability` of ever arriving, and the mean `time` until then."""

    def __init__(self, probability: Floats, time: Floats, report: str) -> None:
        super().__init__(report)
        self.probability = probability
        self.time = time


def stationary(
    P: Any = None, *, generator: Any = None, start: Any = None, **options: Any
) -> Evaluated:
    """The long-run distribution of the chain with the transition matrix `P`, or this `generator`.

    It is the result's `value`. A chain with several closed classes needs a `start`: the index of a
    state, or a weight for each. The options are `evaluator`, `tol`, `threads` and `time_budget`.
    """
    matrix = _matrix(P, generator)
    states = matrix[1][0]
    if start is not None and np.ndim(start) == 0:
        start = np.isin(np.arange(states), _states(start, states, "the start"))
    weights = None if start is None else floats(start, "the start").ravel()
    return Evaluated(*_core.stationary(matrix, P is None, weights, keywords(options)))


def hitting(P: Any = None, target: Any = None, *, generator: Any = None, **options: Any) -> Hitting:
    """Arrival at `target`: the index of a state, several indices, or a mask of the states.

    The time is in steps of `P`, or in the units of the `generator`. It is infinite wherever arrival
    is not sure. The options are those of `stationary`.
    """
    matrix = _matrix(P, generator)
    if target is None:
        raise ValueError("give a target")
    states = _states(target, matrix[1][0], "the target")
    return Hitting(*_core.hitting(matrix, P is None, states, keywords(options)))


def _matrix(transition: Any, generator: Any) -> Sparse:
    if (transition is None) == (generator is None):
        raise ValueError("give either a transition matrix or a generator")
    if transition is None:
        return sparse(generator, "the generator")
    return sparse(transition, "the transition matrix")


def _states(given: Any, states: int, what: str) -> list[int]:
    """Indices, from indices or from a mask. Negative ones count from the end, as NumPy's do."""
    chosen = np.ravel(sorted(given) if isinstance(given, set | frozenset) else given)
    if chosen.dtype == bool and chosen.size == states:
        chosen = np.flatnonzero(chosen)
    if chosen.size and (
        chosen.dtype.kind not in "iu" or not -states <= int(chosen.min()) <= chosen.max() < states
    ):
        raise ValueError(
            f"{what} must be whole numbers from 0 to {states - 1}, or a mask of {states} truth values"
        )
    return [int(state) % states for state in chosen]
