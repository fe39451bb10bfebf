"""An MDP with one transition to a line: Gymnasium's dict, or a DataFrame."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from . import _core
from ._arrays import Floats, Sparse, floats
from ._frames import doubt, is_pandas, numbers, text, texts


def is_table(transition: Any) -> bool:
    if is_pandas(transition):
        return transition.ndim == 2 and _core.lists_transitions(texts(_whole(transition).columns))
    if not isinstance(transition, Mapping):
        return False
    return not any(hasattr(actions, "ndim") for actions in transition.values())


class Transitions:
    """A row for each pair of a state and an action, with its transitions and its mean reward or cost."""

    def __init__(self, table: Any) -> None:
        self.is_reward, rows = True, None
        if is_pandas(table):
            table = _whole(table)
            columns, amounts, ending, self.is_reward, warning = _core.roles(texts(table.columns))
            doubt([warning] if warning else [])
            rows = table.index
            for row in rows[table.iloc[:, columns].isna().any(axis=1)][:1]:
                raise ValueError(f"the table has no state, action or next state in row `{row}`")
            state, action, after = (list(table.iloc[:, column]) for column in columns)
            values = numbers(table.iloc[:, amounts], "the table")
            done = [] if ending is None else list(table.iloc[:, ending])
        else:
            state, action, after, values, done = _of_dict(table)
        states, actions = _Items(state + after), _Items(action)
        found = _core.gather(states.as_text, actions.as_text, values, texts(done), rows)
        self.states, self.actions = states.named(found[0]), actions.named(found[1])
        self.first, self.action, (entries, places, offsets), self.mean, doubts = found[2:]
        self.matrix: Sparse = "csr", (self.mean.size, len(self.states)), offsets, places, entries
        doubt(doubts)


class _Items:
    """Labels of any type. Whole numbers are put in rising order, and others stay in that of their first mention."""

    def __init__(self, items: Sequence[Hashable]) -> None:
        spelt = {item: text(item) for item in dict.fromkeys(items)}
        self._items: dict[str, Any] = {words: item for item, words in reversed(spelt.items())}
        self._are_whole = all(isinstance(item, int | np.integer) for item in spelt)
        if self._are_whole:
            spelt = {item: str(int(item)) for item in spelt}  # type: ignore[call-overload]
        self.as_text = [spelt[item] for item in items], self._are_whole

    def named(self, words: Iterable[str]) -> list[Any]:
        return [int(word) if self._are_whole else self._items[word] for word in words]


def _whole(frame: Any) -> Any:
    """With the columns that have been made its index."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    is_flat = frame.columns.nlevels == 1 and len(set(named)) == len(named)
    return frame.reset_index(named) if named and is_flat else frame


def _of_dict(
    table: Mapping[Hashable, Any],
) -> tuple[list[Any], list[Any], list[Any], Floats, list[Any]]:
    """The states begin with all the keys, which so keep their order."""
    lines = []
    for state, actions in table.items():
        try:
            listed = actions.items() if isinstance(actions, Mapping) else enumerate(actions)
            lines += [
                (state, action, after, (chance, reward), bool(done))
                for action, outcomes in listed
                for chance, after, reward, done in outcomes
            ]
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"P[{state!r}] must give each action a list of (probability, next state, reward, done)"
            ) from error
    states, taken, nexts, amounts, ends = ([line[k] for line in lines] for k in range(5))
    values = floats(amounts, "a probability or a reward").reshape(-1, 2)
    return [*table, *states], taken, nexts, values, ends
