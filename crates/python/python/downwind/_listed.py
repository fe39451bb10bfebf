"""An MDP whose rows are given their states and their actions by `s_indices` and `a_indices`."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from ._arrays import Floats, Rows, as_rows, floats, indices, triplets
from ._frames import is_pandas, numbers
from ._labels import Labels

_MATRIX, _TABLE = "the transition matrix", "the reward or cost"


def listed(
    transition: Any, table: Any, s_indices: Any, a_indices: Any
) -> tuple[Labels, Rows, Floats, NDArray[Any], NDArray[Any]]:
    """The rows sorted by state, with the first row of each state and the action of each row."""
    if not is_pandas(transition) and not scipy.sparse.issparse(transition):
        transition = floats(transition, _MATRIX)
    if transition.ndim != 2:
        raise ValueError(
            f"{_MATRIX} must have two dimensions, and has the shape {transition.shape}"
        )
    rows, count = transition.shape
    table = table if is_pandas(table) else floats(table, _TABLE)
    if not table.shape == np.shape(s_indices) == np.shape(a_indices) == (rows,):
        raise ValueError(
            f"{_TABLE}, s_indices and a_indices each need one entry for each of the {rows} rows"
        )
    labels = Labels(count, 0, rows)
    transition, table, states, actions = _by_name(labels, transition, table, s_indices, a_indices)
    if actions.dtype.kind in "if" and not (actions >= 0).all():
        at = np.argmin(actions >= 0)
        raise ValueError(f"a_indices must be at least 0, and is {actions[at]} at the index {at}")
    matrix, table = as_rows(transition, _MATRIX), floats(table, _TABLE)
    if not _ascend(states, actions):
        order = np.lexsort((actions, states))
        table, states, actions = table[order], states[order], actions[order]
        for k in np.flatnonzero((states[1:] == states[:-1]) & (actions[1:] == actions[:-1]))[:1]:
            twice = f"the rows {order[k]} and {order[k + 1]} both have the action {actions[k]}"
            raise ValueError(labels.explain(f"{twice} in one state (index {states[k]})"))
        matrix = _reordered(matrix, transition, order)
    return labels, matrix, table, np.searchsorted(states, np.arange(count + 1)), actions


def _by_name(
    labels: Labels, transition: Any, table: Any, s_indices: Any, a_indices: Any
) -> tuple[Any, Any, NDArray[Any], NDArray[Any]]:
    """All four as plain arrays with their rows in one order, and the states as indices."""
    labels.fix("s_indices")
    if is_pandas(transition):
        order = labels.name("state", transition.columns, _MATRIX, sorts=True)
        transition = transition if order is None else transition.iloc[:, order.astype(np.intp)]
    s_indices = labels.along(s_indices, "s_indices", "row")
    actions = np.asarray(labels.along(a_indices, "a_indices", "row"))
    states = _states(labels, np.asarray(s_indices), transition.shape[1])
    arrays = [
        numbers(labels.beside(array, what, states, actions), what)
        for array, what in ((transition, _MATRIX), (table, _TABLE))
    ]
    return arrays[0], arrays[1], states, actions


def _states(labels: Labels, given: NDArray[Any], count: int) -> NDArray[Any]:
    """Whole numbers are indices, unless all are labels."""
    is_whole = given.dtype.kind in "iu"
    if labels.are_named():
        try:
            return np.array(labels.indices(given, "in s_indices,"), dtype=np.int64)
        except ValueError:
            if not is_whole:
                raise
    if not is_whole or (given.size and not 0 <= given.min() <= given.max() < count):
        raise ValueError(f"s_indices must be whole numbers from 0 to {count - 1}")
    return given


def _ascend(states: NDArray[Any], actions: NDArray[Any]) -> bool:
    """Whether the pairs are in the order of their states, and within a state in that of their actions."""
    if (states[1:] < states[:-1]).any():
        return False
    falls = np.flatnonzero(actions[1:] <= actions[:-1])
    return bool((states[falls] < states[falls + 1]).all())


def _reordered(rows: Rows, transition: Any, order: NDArray[Any]) -> Rows:
    if isinstance(rows, list):
        return [rows[0][order]]
    shape, row, columns, entries = triplets(transition, _MATRIX)
    return "coo", shape, indices(np.argsort(order)[row]), columns, entries
