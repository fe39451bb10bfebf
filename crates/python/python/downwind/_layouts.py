"""The arrays of an MDP, from each layout that people have, as the engine takes them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from ._arrays import Floats, Indices, Rows, as_rows, floats, indices, triplets
from ._frames import doubt, is_pandas, numbers
from ._labels import Labels
from ._listed import listed
from ._transitions import Transitions, is_table

_MATRIX, _TABLE = "the transition matrix", "the reward or cost"


class Layout:
    """The arrays of an MDP, and the way back to the user's states and actions."""

    def __init__(
        self, transition: Any, reward: Any, cost: Any, s_indices: Any, a_indices: Any
    ) -> None:
        maximize = cost is None
        table = cost if reward is None else reward
        matrix: Rows
        self._listed: NDArray[Any] | None = None
        #: Whether labels that only count are no labels.
        self._is_table = is_table(transition)
        if self._is_table and table is not None:
            raise ValueError(
                "a table of transitions holds its own rewards; give the discount factor by name, "
                "as in solve_mdp(P, discount_factor=0.9)"
            )
        if self._is_table:
            lines = Transitions(transition)
            self.labels = Labels(len(lines.states), len(lines.actions))
            self.labels.name("state", lines.states, "the table")
            self.labels.name("action", lines.actions, "the table")
            matrix, table, maximize = lines.matrix, lines.mean, lines.is_reward
            self._first: NDArray[Any] = lines.first
            self._listed = lines.action
        elif (reward is None) == (cost is None):
            raise ValueError("give either a reward to maximise or a cost to minimise")
        elif s_indices is None and a_indices is None:
            self.labels, matrix, table = _product(transition, table)
            self._first = np.arange(len(table) + 1) * table.shape[1]
        else:
            self.labels, matrix, table, self._first, self._listed = listed(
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

    def by_action(self, shares: Floats) -> Floats:
        """With a column for each action, from one for each of a state's own. Names of actions are in rising order."""
        if self._listed is None:
            return shares
        actions = self._listed
        if actions.dtype.kind not in "iu":
            actions = np.unique(actions, return_inverse=True)[1]
        states = np.repeat(np.arange(len(shares)), np.diff(self._first).astype(np.intp))
        rows = np.flatnonzero(actions >= 0)
        table = np.zeros((len(shares), int(actions.max()) + 1))
        table[states[rows], actions[rows]] = shares[states[rows], rows - self._first[states[rows]]]
        return table

    def names(self, noun: str) -> Any:
        """The user's labels of the states or of the actions, or None."""
        own = self.labels.of(noun)
        only_count = self._is_table and isinstance(own, list) and own == list(range(len(own)))
        return None if only_count else own


def _product(transition: Any, table: Any) -> tuple[Labels, Rows, Floats]:
    """Where each state has each action: the (n·m) × n matrix and the n × m table."""
    keys = list(transition) if isinstance(transition, Mapping) else None
    transition = _shaped(transition if keys is None else list(transition.values()))
    each = None
    if isinstance(transition, list):
        states, actions = np.shape(transition[0])[0], len(transition)
        rows, labels = states * actions, Labels(states, actions)
        if keys is not None:
            labels.name("action", keys, "the dict of matrices")
        names = [f"the matrix of action {action}" for action in keys or range(actions)]
        each = list(map(labels.square, transition, names))
        matrix = _interleaved(each, names)
    else:
        rows, states = transition.shape
        actions = rows // max(states, 1)
        labels = Labels(states, actions)
        if rows == states * actions > 0:
            transition = labels.stack(transition, _MATRIX)
        matrix = as_rows(numbers(transition, _MATRIX), _MATRIX)
    labels.fix(_MATRIX)
    table = _amounts(labels, table, each, (states, actions))
    if table.shape != (states, actions) or not 0 < rows == table.size:
        raise ValueError(
            f"the transitions make a {rows} × {states} matrix, but the reward or cost has the shape {table.shape}; they must be (n·m) × n and n × m"
        )
    return labels, matrix, table


def _is_list(array: Any, dimensions: int) -> bool:
    """Whether it is a list of arrays with so many dimensions."""
    is_boxed = isinstance(array, np.ndarray) and array.dtype == object and array.ndim == 1
    is_listed = (isinstance(array, list | tuple) or is_boxed) and len(array) > 0
    return is_listed and getattr(array[0], "ndim", 0) == dimensions


def _shaped(transition: Any) -> Any:
    """A list of matrices, or one matrix."""
    if _is_list(transition, 2):
        return list(transition)
    if not is_pandas(transition) and not scipy.sparse.issparse(transition):
        transition = floats(transition, "the transition array")
    if transition.ndim == 3 and transition.shape[0] == transition.shape[2]:
        if transition.shape[0] == transition.shape[1] > 1:
            raise ValueError(
                "with as many actions as states, a 3-D array is ambiguous: pass list(P) if it "
                "holds a matrix per action, or P.reshape(-1, n) if it is indexed by state first"
            )
        return transition.reshape(transition.shape[0] * transition.shape[1], transition.shape[2])
    if transition.ndim == 3 and len(transition) > 0:
        return list(transition)
    if transition.ndim != 2:
        raise ValueError(
            f"{_MATRIX} must have two dimensions, and has the shape {transition.shape}"
        )
    return transition


def _interleaved(matrices: list[Any], names: list[str]) -> Rows:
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


def _amounts(labels: Labels, table: Any, each: list[Any] | None, shape: tuple[int, int]) -> Floats:
    """The n × m table, from one number per state, per state and action, or per transition.

    `each` holds the matrix of each action, if the user gave those.
    """
    states, actions = shape
    parts = _by_action(labels, table, each is not None, shape)
    if parts is None:
        table = table if is_pandas(table) else floats(table, _TABLE)
        if each is not None and table.ndim == 3:
            parts = list(table)
        elif each is not None and table.shape == (states,) and actions > 1:
            column = floats(numbers(labels.along(table, _TABLE), _TABLE), _TABLE)
            return np.repeat(column[:, None], actions, axis=1)
        else:
            return floats(labels.pairs(table, _TABLE), _TABLE)
    if len(parts) != actions:
        raise ValueError(f"{_TABLE} has the shape of {len(parts)} actions, and there are {actions}")
    columns = []
    for action, part in enumerate(parts):
        what = f"{_TABLE} of action {action}"
        if np.shape(part) == (states, states) and each is not None:
            chances = scipy.sparse.csr_matrix(each[action], dtype=float, copy=True)
            amounts = labels.square(part, what)
            amounts = amounts.copy() if scipy.sparse.issparse(amounts) else floats(amounts, what)
            part = np.ravel(chances.multiply(amounts).sum(axis=1))
        elif np.shape(part) in ((), (states,)):
            part = np.broadcast_to(numbers(labels.along(part, what), what), states)
        else:
            raise ValueError(f"{what} has the shape {np.shape(part)}, for {states} states")
        columns.append(floats(part, what))
    return np.column_stack(columns)


def _by_action(labels: Labels, table: Any, has_each: bool, shape: tuple[int, int]) -> Any:
    """The part of each action, if the table is a dict, or a list of them as pymdptoolbox takes it."""
    states, actions = shape
    if isinstance(table, Mapping):
        parts = list(table.values())
        order = labels.name("action", list(table), _TABLE) if len(parts) == actions else None
        return parts if order is None else [parts[k] for k in order]
    if not has_each or is_pandas(table):
        return None
    if _is_list(table, 2):
        return list(table)
    is_nested = isinstance(table, list | tuple) and all(isinstance(r, list | tuple) for r in table)
    if not (is_nested or _is_list(table, 1)) or len(table) != actions or len(table[0]) != states:
        return None
    if is_nested and np.ndim(table[0]) == 1 and states == actions > 1:
        doubt(
            [
                f"{_TABLE} is a list of lists with as many actions as states, and was read with a list for each state; "
                "pass one array of n × m, or a list with an array for each action"
            ]
        )
        return None
    return list(table)
