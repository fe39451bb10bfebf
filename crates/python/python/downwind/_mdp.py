"""Finite MDPs, from the arrays that users of QuantEcon and pymdptoolbox already have."""

from __future__ import annotations

import operator
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arrays import Floats, floats
from ._frames import frame, numbers
from ._layouts import Layout
from ._report import Reported, keywords


class MdpSolution(Reported):
    """The `value` and the index of the best action (`policy`) of each state, with the report."""

    def __init__(
        self,
        value: Floats,
        policy: NDArray[np.int64],
        report: str,
        layout: Layout | None = None,
        shares: Floats | None = None,
    ) -> None:
        super().__init__(report, None if layout is None else layout.labels)
        self.value = value
        self.policy = policy if layout is None else layout.policy(policy)
        #: With `logit`: the share of each action in each state, or None.
        self.probabilities = (
            shares if layout is None or shares is None else layout.by_action(shares)
        )
        #: The labels of the states, in the order of `value`, or None.
        self.labels = None if layout is None else layout.names("state")
        #: The labels of the actions, which `policy` indexes, or None.
        self.action_labels = None if layout is None else layout.names("action")

    def to_frame(self) -> Any:
        """The value and the best action as a pandas DataFrame, with the labels of both."""
        return self._frame_of(self.value, self.policy)

    def _frame_of(self, value: Floats, policy: NDArray[np.int64]) -> Any:
        names = self.action_labels
        chosen = policy if names is None else [names[a] if a >= 0 else None for a in policy]
        return frame({"value": value, "action": chosen}, self.labels)


class AverageSolution(MdpSolution):
    """The best average per step (`gain`), the bias (`value`) and the `policy` of each state."""

    def __init__(
        self, gain: Floats, value: Floats, policy: NDArray[np.int64], report: str, layout: Layout
    ) -> None:
        super().__init__(value, policy, report, layout)
        self.gain = gain

    def to_frame(self) -> Any:
        """The gain, the bias and the best action as a pandas DataFrame."""
        table = super().to_frame()
        table.insert(0, "gain", self.gain)
        return table


class FiniteSolution(MdpSolution):
    """A row of the `value` for each time from 0 to the horizon, and of the `policy` for each before it."""

    def to_frame(self) -> Any:
        """The value and the best action as a pandas DataFrame, by time and state."""
        times = [self._frame_of(*now) for now in zip(self.value[:-1], self.policy, strict=True)]
        times.append(frame({"value": self.value[-1]}, self.labels))
        return sys.modules["pandas"].concat(times, keys=range(len(times)), names=["time"])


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
        logit: float | None = None,
    ) -> None:
        self._layout = Layout(transition, reward, cost, s_indices, a_indices)
        self._logit = logit
        self._core = _discounted(self._layout, discount_factor, logit, to_keep=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (type(self), self._layout, (*self._core.arguments(), self._logit))

    def solve(self, **options: Any) -> MdpSolution:
        """Solves it, with the options of `downwind.solve`."""
        return _solved(self._core, self._layout, options)


def _discounted(
    layout: Layout, discount_factor: float | None, logit: float | None, *, to_keep: bool
) -> _core.Mdp:
    if discount_factor is None:
        raise ValueError("give a discount factor, or call solve_mdp with average=True")
    with layout.labels.explaining():
        return _core.Mdp(*layout.hand_over(to_keep=to_keep), discount_factor, logit)


def _solved(process: _core.Mdp, layout: Layout, options: dict[str, Any]) -> MdpSolution:
    with layout.labels.explaining():
        value, policy, report, shares = process.solve(keywords(options, layout.labels))
    return MdpSolution(value, policy, report, layout, shares)


def _restored(kind: type[Mdp], layout: Layout, arguments: tuple[Any, ...]) -> Mdp:
    mdp = object.__new__(kind)
    mdp._layout, mdp._core, mdp._logit = layout, _core.Mdp(*arguments), arguments[-1]
    return mdp


def _backwards(
    layout: Layout,
    discount_factor: float | None,
    horizon: int,
    terminal: Any,
    options: dict[str, Any],
) -> FiniteSolution:
    if not 0 <= horizon < 2**63:
        raise ValueError(f"the horizon must be a number of steps, and is {horizon}")
    arguments = layout.hand_over()
    what = "the terminal value"
    paid = floats(
        0 if terminal is None else numbers(layout.labels.along(terminal, what), what), what
    )
    paid = np.full(len(arguments[2]) - 1, paid) if paid.ndim == 0 else paid.ravel()
    with layout.labels.explaining():
        process = _core.Finite(*arguments, 1.0 if discount_factor is None else discount_factor)
        solved = process.solve(horizon, paid.tolist(), keywords(options))
    return FiniteSolution(*solved, layout)


def solve_mdp(
    transition: Any,
    reward: Any = None,
    discount_factor: float | None = None,
    *,
    cost: Any = None,
    s_indices: Any = None,
    a_indices: Any = None,
    average: bool = False,
    horizon: int | None = None,
    terminal: Any = None,
    logit: float | None = None,
    **options: Any,
) -> MdpSolution:
    """Maximises the discounted `reward`, or minimises the `cost`, of n states and m actions.

    `transition` is an (n, m, n) array, a list of m matrices or an (m, n, n) array, or an (n·m) × n
    matrix with row s·m + a. The reward is then n × m, with −inf where an action is not allowed.
    With a matrix per action it may also be one number per state, one per transition, or a list
    or a dict with a vector for each action.

    With `s_indices` and `a_indices`, row k of `transition` and entry k of the reward belong to
    the state `s_indices[k]` and the action `a_indices[k]`.

    pandas labels are matched by name, and the matrices of the actions may come in a dict. A table
    with its own rewards needs no other argument than the discount factor: Gymnasium's `P`, or a
    DataFrame with the columns state, action, next_state, probability, and reward or cost.

    With `average` there is no discount factor. The average per step is optimised, and the result is
    an `AverageSolution`.

    With a `horizon` the process ends after so many steps, and each state is then paid its `terminal`
    value. The discount factor is 1 unless it is given, and the result is a `FiniteSolution`.

    With `logit` = σ each action has a logit shock, so that the max becomes σ log Σ exp(·/σ). The
    result's `probabilities` then hold the share of each action.
    """
    if logit is not None and (average or horizon is not None):
        raise ValueError("`logit` does not go with an average or a horizon")
    if horizon is not None:
        if average:
            raise ValueError("an average has no horizon; give one or the other")
        layout = Layout(transition, reward, cost, s_indices, a_indices)
        return _backwards(layout, discount_factor, operator.index(horizon), terminal, options)
    if terminal is not None:
        raise ValueError("a terminal value needs a horizon")
    if average:
        if discount_factor is not None:
            raise ValueError("an average has no discount factor; give one or the other")
        layout = Layout(transition, reward, cost, s_indices, a_indices)
        with layout.labels.explaining():
            solved = _core.Average(*layout.hand_over()).solve(keywords(options, layout.labels))
        return AverageSolution(*solved, layout)
    layout = Layout(transition, reward, cost, s_indices, a_indices)
    discounted = _discounted(layout, discount_factor, logit, to_keep=False)
    return _solved(discounted, layout, options)
