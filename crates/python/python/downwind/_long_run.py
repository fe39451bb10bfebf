"""Where a chain without a discount spends its time, and when it arrives."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from . import _core
from ._arrays import Floats, Sparse, floats, height, sparse
from ._frames import doubt, frame, is_pandas, numbers
from ._labels import Labels
from ._linear import Evaluated
from ._report import Reported, keywords


class Hitting(Reported):
    """From each state: the `probability` of ever arriving, and the mean `time` until then."""

    def __init__(self, probability: Floats, time: Floats, report: str, labels: Labels) -> None:
        super().__init__(report, labels)
        self.probability = probability
        self.time = time
        #: The pandas labels of the states, or None.
        self.labels = labels.of("state")

    def to_frame(self) -> Any:
        """Both as a pandas DataFrame, with the labels of the states."""
        return frame({"probability": self.probability, "time": self.time}, self.labels)


def stationary(
    P: Any = None, *, generator: Any = None, start: Any = None, **options: Any
) -> Evaluated:
    """The long-run distribution of the chain with the transition matrix `P`, or this `generator`.

    It is the result's `value`. A chain with several closed classes needs a `start`: the label or the
    index of a state, or a weight for each. The options are `evaluator`, `tol`, `threads` and `time_budget`.
    """
    matrix, names = _matrix(P, generator)
    states = matrix[1][0]
    if start is not None and np.ndim(start) == 0:
        start = np.isin(np.arange(states), _states(start, states, names, "the start"))
    else:
        start = numbers(names.along(start, "the start"), "the start")
    weights = None if start is None else floats(start, "the start").ravel()
    with names.explaining():
        return Evaluated(*_core.stationary(matrix, P is None, weights, keywords(options)), names)


def hitting(P: Any = None, target: Any = None, *, generator: Any = None, **options: Any) -> Hitting:
    """Arrival at `target`: the label or the index of a state, several of them, or a mask of the states.

    The time is in steps of `P`, or in the units of the `generator`. It is infinite wherever arrival
    is not sure. The options are those of `stationary`.
    """
    matrix, names = _matrix(P, generator)
    if target is None:
        raise ValueError("give a target")
    states = _states(target, matrix[1][0], names, "the target")
    with names.explaining():
        return Hitting(*_core.hitting(matrix, P is None, states, keywords(options)), names)


def _matrix(transition: Any, generator: Any) -> tuple[Sparse, Labels]:
    if (transition is None) == (generator is None):
        raise ValueError("give either a transition matrix or a generator")
    what = "the generator" if transition is None else "the transition matrix"
    matrix = generator if transition is None else transition
    if is_pandas(matrix) and matrix.ndim == 2 and matrix.shape[0] != matrix.shape[1]:
        lone = matrix.index.symmetric_difference(matrix.columns, sort=False)[:3]
        raise ValueError(
            f"{what} must be square; these have only a row or only a column: {list(lone)}"
        )
    names = Labels(height(matrix))
    return sparse(names.square(matrix, what), what), names


def _states(given: Any, states: int, names: Labels, what: str) -> list[int]:
    """Indices, from labels, indices or a mask. Negative ones count from the end, as NumPy's do."""
    if is_pandas(given) and np.asarray(given).dtype == bool:
        given = names.along(given, what)
    if names.are_named() and np.asarray(given, dtype=object).ndim <= 1:
        own = names.of("state")
        is_one = not np.iterable(given) or isinstance(given, str) or _find(own, given) is not None
        listed = [given] if is_one else list(given)
        if not any(isinstance(item, bool | np.bool_) for item in listed):
            given = [_index(names, own, item, what) for item in listed]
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


def _find(own: Any, label: Any) -> int | None:
    """The index of the one state with this label, in any way that pandas' `loc` knows."""
    try:
        place = own.get_loc(label)
    except (KeyError, TypeError, sys.modules["pandas"].errors.InvalidIndexError):
        return None
    return int(place) if isinstance(place, int | np.integer) else None


def _index(names: Labels, own: Any, item: Any, what: str) -> int:
    """A whole number is an index only where no label is a number, as with `loc`."""
    place = _find(own, item)
    if place is None and isinstance(item, int | np.integer) and own.dtype.kind == "O":
        if _find(own, str(item)) not in (None, item):
            doubt(
                [
                    f"{what} {item} was taken as an index; write '{item}' for the state with that label"
                ]
            )
        return int(item)
    return names.indices([item], what)[0] if place is None else place
