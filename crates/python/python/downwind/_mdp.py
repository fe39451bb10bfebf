"""Finite MDPs, from the arrays that users of QuantEcon and pymdptoolbox already have."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from . import _core
from ._arrays import Floats, Indices, Sparse, floats, indices, sparse, triplets
from ._report import Reported, keywords


class MdpSolution(Reported):
    """The `value` and the best action (`policy`) of each state, with the report."""

    def __init__(self, value: Floats, policy: NDArray[np.int64], report: str) -> None:
        super().__init__(report)
        self.value, self.policy = value, policy


class AverageSolution(MdpSolution):
    """The best average per step (`gain`), the bias (`value`) and the `policy` of each state."""

    def __init__(self, gain: Floats, value: Floats, policy: NDArray[np.int64], report: str) -> None:
        super().__init__(value, policy, report)
        self.gain = gain


class _Layout:
    """The arrays of an MDP as the engine takes them, and the way back to the user's actions."""

    def __init__(
        self, transition: Any, reward: Any, cost: Any, s_indices: Any, a_indices: Any
    ) -> None:
        if (reward is None) == (cost is None):
            raise ValueError("give either a reward to maximise or a cost to minimise")
        table = cost if reward is None else reward
        self._actions: NDArray[Any] | None = None
        if s_indices is None and a_indices is None:
            matrix, table = _stacked(transition, table)
            self._first = np.arange(len(table) + 1) * table.shape[1]
        else:
            matrix, table, self._first, self._actions = _pairs(
                transition, table, s_indices, a_indices
            )
        self._arguments = [(matrix, table.ravel(), indices(self._first), cost is None)]

    def hand_over(self) -> tuple[Sparse, Floats, Indices, bool]:
        """The engine copies the arrays, so they are not kept."""
        return self._arguments.pop()

    def actions(self, policy: NDArray[np.int64]) -> NDArray[np.int64]:
        return policy if self._actions is None else self._actions[self._first[:-1] + policy]


class Mdp:
    """A checked MDP, for `compare` and `convergence` too. The arguments are those of `solve_mdp`."""

    def __init__(
        self,
        transition: Any,
        reward: Any = None,
        discount_factor: float | None = None,
        *,
        cost: Any = None,
        s_indices: Any = None,
        a_indices: Any = None,
    ) -> None:
        if discount_factor is None:
            raise ValueError("give a discount factor, or call solve_mdp with average=True")
        self._layout = _Layout(transition, reward, cost, s_indices, a_indices)
        self._core = _core.Mdp(*self._layout.hand_over(), discount_factor)

    def solve(self, **options: Any) -> MdpSolution:
        """Solves it, with the options of `downwind.solve`."""
        value, policy, report = self._core.solve(keywords(options))
        return MdpSolution(value, self._layout.actions(policy), report)


def solve_mdp(
    transition: Any,
    reward: Any = None,
    discount_factor: float | None = None,
    *,
    cost: Any = None,
    s_indices: Any = None,
    a_indices: Any = None,
    average: bool = False,
    **options: Any,
) -> MdpSolution:
    """Maximises the discounted `reward`, or minimises the `cost`, of n states and m actions.

    `transition` is an (n, m, n) array, a list of m matrices or an (m, n, n) array, or an (n·m) × n
    matrix with row s·m + a. The reward is then n × m, with −inf where an action is not allowed.
    With a matrix per action it may also be one number per state, or one per transition.

    With `s_indices` and `a_indices`, row k of `transition` and entry k of the reward belong to
    the state `s_indices[k]` and the action `a_indices[k]`.

    With `average` there is no discount factor. The average per step is optimised, and the result is
    an `AverageSolution`.
    """
    if average:
        if discount_factor is not None:
            raise ValueError("an average has no discount factor; give one or the other")
        layout = _Layout(transition, reward, cost, s_indices, a_indices)
        gain, bias, policy, report = _core.Average(*layout.hand_over()).solve(keywords(options))
        return AverageSolution(gain, bias, layout.actions(policy), report)
    return Mdp(
        transition, reward, discount_factor, cost=cost, s_indices=s_indices, a_indices=a_indices
    ).solve(**options)


def _is_list_of_matrices(array: Any) -> bool:
    listed = isinstance(array, list | tuple) or getattr(array, "dtype", None) == np.dtype(object)
    return listed and len(array) > 0 and getattr(array[0], "ndim", 0) == 2


def _stacked(transition: Any, table: Any) -> tuple[Sparse, Floats]:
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
            sparse(transition, "the transition matrix"),
            floats(table, "the reward or cost"),
        )
    rows, states = matrix[1]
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


def _interleaved(matrices: Any) -> Sparse:
    parts = [triplets(matrix, f"the matrix of action {a}") for a, matrix in enumerate(matrices)]
    states, actions = parts[0][0][0], len(parts)
    for action, (shape, *_) in enumerate(parts):
        if shape != (states, states):
            raise ValueError(
                f"the matrix of action {action} has the shape {shape}, not {(states, states)}"
            )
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
) -> tuple[Sparse, Floats, NDArray[Any], NDArray[Any]]:
    """The rows sorted by state, with the first row of each state and the action of each row."""
    shape, rows, columns, entries = triplets(transition, "the transition matrix")
    table, states, actions = (
        floats(table, "the reward or cost"),
        np.asarray(s_indices),
        np.asarray(a_indices),
    )
    if not table.shape == states.shape == actions.shape == shape[:1]:
        raise ValueError(
            f"the reward or cost, s_indices and a_indices each need one entry for each of the {shape[0]} rows"
        )
    if states.dtype.kind not in "iu" or not ((states >= 0) & (states < shape[1])).all():
        raise ValueError(f"s_indices must be whole numbers from 0 to {shape[1] - 1}")
    order = np.lexsort((actions, states))
    first = np.searchsorted(states[order], np.arange(shape[1] + 1))
    matrix = "coo", shape, indices(np.argsort(order)[rows]), columns, entries
    return matrix, table[order], first, actions[order]
