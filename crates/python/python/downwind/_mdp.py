"""Finite MDPs, from the arrays that users of QuantEcon and pymdptoolbox already have."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._arrays import Floats
from ._labels import frame
from ._layouts import Layout
from ._report import Reported, keywords


class MdpSolution(Reported):
    """The `value` and the index of the best action (`policy`) of each state, with the report."""

    def __init__(
        self, value: Floats, policy: NDArray[np.int64], report: str, layout: Layout | None = None
    ) -> None:
        super().__init__(report)
        self.value = value
        self.policy = policy if layout is None else layout.policy(policy)
        #: The labels of the states, in the order of `value`, or None.
        self.labels = None if layout is None else layout.states.labels
        #: The labels of the actions, which `policy` indexes, or None.
        self.action_labels = None if layout is None else layout.actions.labels

    def to_frame(self) -> Any:
        """The value and the best action as a pandas DataFrame, with the labels of both."""
        names = self.action_labels
        chosen = (
            self.policy if names is None else [names[a] if a >= 0 else None for a in self.policy]
        )
        return frame({"value": self.value, "action": chosen}, self.labels)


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
        self._layout = Layout(transition, reward, cost, s_indices, a_indices)
        if discount_factor is None:
            raise ValueError("give a discount factor, or call solve_mdp with average=True")
        self._core = _core.Mdp(*self._layout.hand_over(), discount_factor)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (type(self), self._layout, self._core.arguments())

    def solve(self, **options: Any) -> MdpSolution:
        """Solves it, with the options of `downwind.solve`."""
        return MdpSolution(*self._core.solve(keywords(options, self._layout.states)), self._layout)


def _restored(kind: type[Mdp], layout: Layout, arguments: tuple[Any, ...]) -> Mdp:
    mdp = object.__new__(kind)
    mdp._layout, mdp._core = layout, _core.Mdp(*arguments)
    return mdp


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

    pandas labels are matched by name, and the matrices of the actions may come in a dict. A table
    with its own rewards needs no other argument than the discount factor: Gymnasium's `P`, or a
    DataFrame with the columns state, action, next_state, probability, and reward or cost.

    With `average` there is no discount factor. The average per step is optimised, and the result is
    an `AverageSolution`.
    """
    if average:
        if discount_factor is not None:
            raise ValueError("an average has no discount factor; give one or the other")
        layout = Layout(transition, reward, cost, s_indices, a_indices)
        process = _core.Average(*layout.hand_over())
        return AverageSolution(*process.solve(keywords(options, layout.states)), layout)
    return Mdp(
        transition, reward, discount_factor, cost=cost, s_indices=s_indices, a_indices=a_indices
    ).solve(**options)
