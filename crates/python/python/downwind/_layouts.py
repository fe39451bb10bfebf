"""The arrays of an MDP, from each layout that people have, as the engine takes them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from ._arrays import Floats, Indices, Sparse, floats, indices, sparse, triplets
from ._labels import Names, is_pandas, numbers
from ._transitions import Transitions, is_table

#: A sparse matrix, or dense arrays that give the rows in turns.
Rows = Sparse | list[Floats]


class Layout:
    """The arrays of an MDP, and the way back to the user's states and actions."""

    def __init__(
        self, transition: Any, reward: Any, cost: Any, s_indices: Any, a_indices: Any
    ) -> None:
        self.states, self.actions = Names("state"), Names("action")
        maximize = cost is None
        table = cost if reward is None else reward
        if is_table(transition) and table is not None:
            raise ValueError(
                "a table of transitions holds its own rewards; give the discount factor by name, "
                "as in solve_mdp(P, discount_factor=0.9)"
            )
        if is_table(transition):
            listed = Transitions.of(transition)
            self.states.labels, self.actions.labels = listed.states, listed.actions
            transition, table, s_indices, a_indices = listed.pairs()
            maximize = listed.is_reward
        elif (reward is None) == (cost is None):
            raise ValueError("give either a reward to maximise or a cost to minimise")
        elif s_indices is None and a_indices is None:
            transition, table = self._by_name(transition, table)
        self._listed: NDArray[Any] | None = None
        if s_indices is None and a_indices is None:
            matrix, table = _stacked(transition, table)
            self._first = np.arange(len(table) + 1) * table.shape[1]
        else:
            matrix, table, self._first, self._listed = _pairs(
                transition, table, s_indices, a_indices
            )
        self._arguments = [(matrix, table.ravel(), indices(self._first), maximize)]

    def hand_over(self, *, to_keep: bool = False) -> tuple[Rows, Floats, Indices, bool]:
        """The engine copies all but dense transitions, so one that is `to_keep` them gets a copy."""
        rows, table, first, maximize = self._arguments.pop()
        if to_keep and isinstance(rows, list):
            rows = [array.copy() for array in rows]
        return rows, table, first, maximize

    def policy(self, choices: NDArray[np.int64]) -> NDArray[np.int64]:
        return choices if self._listed is None else self._listed[self._first[:-1] + choices]

    def _by_name(self, transition: Any, table: Any) -> tuple[Any, Any]:
        """Both as plain arrays, with their labels in one order."""
        what = "the reward or cost"
        if isinstance(transition, Mapping):
            self.actions.labels = list(transition)
            transition = list(transition.values())
        if _is_list_of_matrices(transition):
            named = [(matrix, f"the matrix of action {a}") for a, matrix in enumerate(transition)]
            transition = [numbers(self.states.square(*pair), pair[1]) for pair in named]
        elif is_pandas(transition) and transition.ndim == 2:
            transition = numbers(self._stack_by_name(transition), "the transition matrix")
        self.states.number()
        self.actions.number()
        if _is_list_of_matrices(table):
            return transition, [numbers(self.states.square(each, what), what) for each in table]
        if is_pandas(table) and table.ndim == 1 and table.index.nlevels == 2:
            table = table.unstack(sort=False)
        if is_pandas(table) and (table.ndim == 2 or isinstance(transition, list)):
            table = self.states.arrange(table, f"the rows of {what}")
            table = self.actions.arrange(table, f"the columns of {what}", axis=1)
        return transition, numbers(table, what)

    def _stack_by_name(self, frame: Any) -> Any:
        """A frame of (n·m) × n, whose rows may be labelled by a state and an action."""
        what = "the transition matrix"
        if len(frame) == frame.shape[1] and frame.index.nlevels == 1:
            return self.states.square(frame, what)
        if frame.index.nlevels == 2:
            levels = [frame.index.unique(level) for level in (0, 1)]
            if set(map(str, levels[1])) == set(map(str, frame.columns)) != set(map(str, levels[0])):
                frame, levels = frame.swaplevel(), levels[::-1]
            self.states.labels, self.actions.labels = levels
            pairs = type(frame.index).from_product(levels)
            if not frame.index.is_unique or len(frame) != len(pairs):
                raise ValueError(f"{what} needs one row for each pair of a state and an action")
            frame = frame.reindex(pairs)
        return self.states.arrange(frame, f"the columns of {what}", axis=1)


def _is_list_of_matrices(array: Any) -> bool:
    listed = isinstance(array, list | tuple) or getattr(array, "dtype", None) == np.dtype(object)
    return listed and len(array) > 0 and getattr(array[0], "ndim", 0) == 2


def _rows(matrix: Any, what: str) -> Rows:
    if scipy.sparse.issparse(matrix) or np.ndim(matrix := floats(matrix, what)) != 2:
        return sparse(matrix, what)
    return [matrix]


def _shape(rows: Rows) -> tuple[int, int]:
    return (len(rows) * len(rows[0]), rows[0].shape[1]) if isinstance(rows, list) else rows[1]


def _stacked(transition: Any, table: Any) -> tuple[Rows, Floats]:
    """The (n·m) × n matrix and the n × m table."""
    if not _is_list_of_matrices(transition) and not scipy.sparse.issparse(transition):
        transition = floats(transition, "the transition array")
        if transition.ndim == 3 and transition.shape[0] == transition.shape[2]:
            if transition.shape[0] == transition.shape[1] > 1:
                raise ValueError(
                    "with as many actions as states, a 3-D array is ambiguous: pass list(P) if it "
                    "holds a matrix per action, or P.reshape(-1, n) if it is indexed by state first"
                )
            transition = transition.reshape(-1, transition.shape[2])
        elif transition.ndim == 3:
            transition = list(transition)
    if _is_list_of_matrices(transition):
        matrix, table = _interleaved(transition), _by_state(transition, table)
    else:
        matrix, table = (
            _rows(transition, "the transition matrix"),
            floats(table, "the reward or cost"),
        )
    rows, states = _shape(matrix)
    if (
        table.size != rows
        or table.ndim > 2
        or rows % max(states, 1)
        or (table.ndim == 2 and len(table) != states)
        or rows == 0
    ):
        raise ValueError(
            f"the transitions make a {rows} × {states} matrix, but the reward or cost has the shape {table.shape}; they must be (n·m) × n and n × m"
        )
    return matrix, table.reshape(states, -1)


def _interleaved(matrices: Any) -> Rows:
    names = [f"the matrix of action {action}" for action in range(len(matrices))]
    states, actions = np.shape(matrices[0])[0], len(matrices)
    for matrix, name in zip(matrices, names, strict=True):
        if np.shape(matrix) != (states, states):
            raise ValueError(f"{name} has the shape {np.shape(matrix)}, not {(states, states)}")
    if not any(map(scipy.sparse.issparse, matrices)):
        return list(map(floats, matrices, names))
    parts = list(map(triplets, matrices, names))
    rows = np.concatenate([part[1] * actions + action for action, part in enumerate(parts)])
    columns, entries = np.concatenate([p[2] for p in parts]), np.concatenate([p[3] for p in parts])
    return "coo", (states * actions, states), indices(rows), columns, entries


def _by_state(matrices: Any, table: Any) -> Floats:
    """The n × m table, from one number per state, per state and action, or per transition."""
    if not _is_list_of_matrices(table):
        table = floats(table, "the reward or cost")
        if table.ndim < 3:
            return np.repeat(table[:, None], len(matrices), axis=1) if table.ndim == 1 else table
    pairs = zip(matrices, table, strict=True)
    sums = [
        scipy.sparse.csr_matrix(p, dtype=float, copy=True).multiply(r.copy()).sum(axis=1)
        for p, r in pairs
    ]
    return floats(np.column_stack([np.ravel(column) for column in sums]), "the reward or cost")


def _pairs(
    transition: Any, table: Any, s_indices: Any, a_indices: Any
) -> tuple[Rows, Floats, NDArray[Any], NDArray[Any]]:
    """The rows sorted by state, with the first row of each state and the action of each row."""
    matrix = _rows(transition, "the transition matrix")
    shape = _shape(matrix)
    table, states, actions = (
        floats(table, "the reward or cost"),
        np.asarray(s_indices),
        np.asarray(a_indices),
    )
    if not table.shape == states.shape == actions.shape == shape[:1]:
        raise ValueError(
            f"the reward or cost, s_indices and a_indices each need one entry for each of the {shape[0]} rows"
        )
    is_whole = states.dtype.kind in "iu"
    if not (is_whole and _is_sorted(states, actions)):
        order = np.lexsort((actions, states))
        table, states, actions = table[order], states[order], actions[order]
        matrix = _reordered(matrix, transition, order)
    if not is_whole or (states.size and not 0 <= states[0] <= states[-1] < shape[1]):
        raise ValueError(f"s_indices must be whole numbers from 0 to {shape[1] - 1}")
    return matrix, table, np.searchsorted(states, np.arange(shape[1] + 1)), actions


def _is_sorted(states: NDArray[Any], actions: NDArray[Any]) -> bool:
    """Whether the pairs are in the order of their states, and within a state in that of their actions."""
    if (states[1:] < states[:-1]).any():
        return False
    falls = np.flatnonzero(actions[1:] < actions[:-1])
    return bool((states[falls] < states[falls + 1]).all())


def _reordered(rows: Rows, transition: Any, order: NDArray[Any]) -> Rows:
    if isinstance(rows, list):
        return [rows[0][order]]
    shape, row, columns, entries = triplets(transition, "the transition matrix")
    return "coo", shape, indices(np.argsort(order)[row]), columns, entries
