"""An MDP with one transition to a line: Gymnasium's dict, or a DataFrame."""

from __future__ import annotations

import operator
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from ._arrays import Floats, floats
from ._labels import is_pandas, numbers

#: The state, the action, the next state, the probability, the reward or cost, and whether it ends.
_Line = tuple[Hashable, Hashable, Hashable, float, float, bool]

_TITLES = ("state", "action", "next_state", "probability")


def is_table(transition: Any) -> bool:
    if is_pandas(transition):
        return transition.ndim == 2 and {"action", "probability"} <= set(_titles(transition))
    if not isinstance(transition, Mapping):
        return False
    return not any(hasattr(actions, "ndim") for actions in transition.values())


@dataclass(frozen=True)
class Transitions:
    lines: list[_Line]
    #: The labels, or None where they count from 0.
    states: list[Hashable] | None
    actions: list[Hashable] | None
    is_reward: bool

    @classmethod
    def of(cls, table: Any) -> Transitions:
        lines, is_reward = _of_frame(table) if is_pandas(table) else (_of_dict(table), True)
        if not lines:
            raise ValueError("the table holds no transition")
        listed = [] if is_pandas(table) else list(table)
        states = _labels([*listed, *(line[0] for line in lines), *(line[2] for line in lines)])
        return cls(lines, states, _labels(line[1] for line in lines), is_reward)

    def pairs(self) -> tuple[Any, Floats, NDArray[np.int64], NDArray[np.int64]]:
        """A row for each pair of a state and an action, with its mean reward, its state and its action."""
        columns = list(zip(*self.lines, strict=True))
        state, after = _indices(columns[0], self.states), _indices(columns[2], self.states)
        action = _indices(columns[1], self.actions)
        chance, amount = floats(columns[3], "a probability"), floats(columns[4], "a reward")
        goes_on = ~np.array(columns[5], dtype=bool)
        pairs, row = np.unique(np.column_stack([state, action]), axis=0, return_inverse=True)
        row = row.ravel()
        total = np.bincount(row, chance)
        for k in np.flatnonzero(~(chance >= 0) | ~(abs(total[row] - 1) <= 1e-4))[:1]:
            raise ValueError(
                f"the probabilities of the action {self.lines[k][1]!r} in the state {self.lines[k][0]!r} "
                f"must be at least 0 and sum to 1; one is {chance[k]}, and their sum is {total[row[k]]}"
            )
        count = 1 + max(state.max(), after.max()) if self.states is None else len(self.states)
        ends = np.setdiff1d(np.arange(count), state)
        for k in np.flatnonzero(goes_on & (chance > 0) & np.isin(after, ends))[:1]:
            raise ValueError(f"a transition goes on to {self.lines[k][2]!r}, which has no action")
        # A state that only ends an episode stays, at no cost and with the action −1.
        rows = np.concatenate([row[goes_on], len(pairs) + np.arange(len(ends))])
        places = rows, np.concatenate([after[goes_on], ends])
        entries = np.concatenate([chance[goes_on], np.ones(len(ends))])
        matrix = scipy.sparse.coo_matrix((entries, places), shape=(len(pairs) + len(ends), count))
        mean = np.bincount(row, chance * np.where(chance > 0, amount, 0), matrix.shape[0])
        no_action = np.full(len(ends), -1)
        return (
            matrix,
            floats(mean, "a reward"),
            np.r_[pairs[:, 0], ends],
            np.r_[pairs[:, 1], no_action],
        )


def _of_dict(table: Mapping[Hashable, Any]) -> list[_Line]:
    lines = []
    for state, actions in table.items():
        try:
            listed = actions.items() if isinstance(actions, Mapping) else enumerate(actions)
            lines += [
                (state, action, after, chance, reward, bool(done))
                for action, outcomes in listed
                for chance, after, reward, done in outcomes
            ]
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"P[{state!r}] must give each action a list of (probability, next state, reward, done)"
            ) from error
    return lines


def _of_frame(frame: Any) -> tuple[list[_Line], bool]:
    frame = frame.set_axis(_titles(frame), axis=1)
    amounts = [title for title in ("reward", "cost") if title in frame]
    if len(amounts) != 1 or not all(title in frame for title in _TITLES):
        raise ValueError(
            f"a table of transitions needs the columns {', '.join(_TITLES)}, and reward or cost"
        )
    for row in frame.index[frame[list(_TITLES[:3])].isna().any(axis=1)][:1]:
        raise ValueError(f"the table has no state, action or next state in row `{row}`")
    ends = [title for title in ("done", "terminated") if title in frame][:1]
    values = numbers(frame[["probability", *amounts, *ends]], "the table")
    done = values[:, 2] != 0 if ends else np.zeros(len(frame), dtype=bool)
    columns = *(frame[title] for title in _TITLES[:3]), values[:, 0], values[:, 1], done
    return list(zip(*columns, strict=True)), amounts == ["reward"]


def _titles(frame: Any) -> list[str]:
    return [str(title).strip().lower().replace(" ", "_") for title in frame.columns]


def _labels(items: Iterable[Hashable]) -> list[Hashable] | None:
    """Whole numbers in rising order, and anything else in the order of its first mention."""
    labels: list[Any] = list(dict.fromkeys(items))
    if not all(isinstance(label, int | np.integer) for label in labels):
        return labels
    labels = sorted(map(operator.index, labels))
    return None if labels == list(range(len(labels))) else labels


def _indices(items: Iterable[Any], labels: list[Hashable] | None) -> NDArray[np.int64]:
    places = {label: place for place, label in enumerate(labels or [])}
    return np.array([places.get(item, item) for item in items], dtype=np.int64)
