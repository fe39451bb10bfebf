"""Arrays in the order that the engine finds for their pandas labels, and the way back to those labels."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._frames import axes, counts, doubt, is_pandas, levels_of, numbers, texts


class Labels:
    """The states, the actions and the rows of one model. The first array that is met fixes their order.

    An array of another shape than the model's passes as it is, and its caller refuses it.
    """

    def __init__(self, states: int, actions: int = 1, rows: int | None = None) -> None:
        rows = states * actions if rows is None else rows
        self._counts = {"state": states, "action": actions, "row": rows}
        self._core = _core.Labels(states, actions, rows)
        #: Each index or list that the engine has seen as text.
        self._seen: list[Any] = []
        #: Default indices wait here until there is a label to match, which spares their text.
        self._waiting: dict[str, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self._counts, self.of("state"), self.of("action"))

    def of(self, noun: str) -> Any:
        """The user's own labels of the states or the actions: a pandas Index, a list, or None."""
        wanted = self._core.texts(noun)
        if wanted is None:
            return self._waiting.get(noun)
        for labels in _parts(self._seen):
            own = texts(labels)
            if own == wanted:
                return labels
            places = dict(zip(reversed(own), reversed(range(len(own))), strict=True))
            if places.keys() == set(wanted):
                order = [places[label] for label in wanted]
                return (
                    [labels[k] for k in order] if isinstance(labels, list) else labels.take(order)
                )
        return None

    def name(self, noun: str, labels: Any, what: str, *, sorts: bool = False) -> Any:
        """The order of these labels, or None if they stand in order."""
        self._wake([labels])
        return self._told(self._core.place(what, noun, texts(labels), sorts))

    def fix(self, what: str) -> None:
        """Whatever has no labels so far goes by position."""
        self._core.fix(what)

    def along(self, array: Any, what: str, noun: str = "state") -> Any:
        """With its rows in order. A dict gives them by their labels."""
        if isinstance(array, Mapping):
            values = np.array(list(array.values()))
            is_whole = len(array) == self._counts[noun]
            return _taken(values, [self.name(noun, list(array), what) if is_whole else None])
        if np.shape(array)[:1] != (self._counts[noun],):
            return array
        if self._is_idle(array.axes[:1] if is_pandas(array) else [], what, noun):
            return array
        own = texts(array.index) if is_pandas(array) else None
        return _taken(array, [self._told(self._core.place(what, noun, own, False))])

    def square(self, matrix: Any, what: str) -> Any:
        """The numbers of a matrix from states to states."""
        if np.shape(matrix) == (self._counts["state"],) * 2 and self._tells(matrix, what, "state"):
            matrix = _taken(matrix, self._told(self._core.square(what, axes(matrix))))
        return numbers(matrix, what)

    def stack(self, matrix: Any, what: str) -> Any:
        """The numbers of the (n·m) × n transitions."""
        if self._tells(matrix, what, "", "state"):
            matrix = _taken(matrix, self._told(self._core.stack(what, axes(matrix))))
        return numbers(matrix, what)

    def pairs(self, table: Any, what: str) -> Any:
        """The numbers of a table of n × m, or of n·m in a row, as n × m."""
        n, m = self._counts["state"], self._counts["action"]
        is_turned = (
            is_pandas(table) and table.shape == (m, n) and self._core.is_transposed(axes(table))
        )
        if table.shape == (n, m) or is_turned:
            arrange, nouns = self._core.table, ["state", "action"]
        elif table.shape == (n * m,) or (is_pandas(table) and table.shape == (n * m, 1)):
            arrange, nouns = self._core.flat, ["state" if m == 1 else ""]
        else:
            return numbers(table, what)
        order = self._told(arrange(what, axes(table))) if self._tells(table, what, *nouns) else None
        values = numbers(table, what)
        return (values if order is None else values.ravel()[order]).reshape(n, m)

    def beside(self, array: Any, what: str, states: NDArray[Any], actions: NDArray[Any]) -> Any:
        """With its rows in the order of the pairs that two lists give, if its labels name such pairs.

        Any other labels are matched as the names of the rows.
        """
        order = None
        if is_pandas(array) and not counts(array.index):
            order = self._core.beside(what, axes(array), states.tolist(), texts(actions))
        return self.along(array, what, "row") if order is None else _taken(array, [order])

    def are_named(self) -> bool:
        """Whether the states have labels."""
        return "state" in self._waiting or self._core.texts("state") is not None

    def indices(self, items: Any, what: str) -> list[int]:
        """The state with each of these labels."""
        self._wake([])
        return self._core.indices(texts(items), what)

    def notes(self) -> list[str]:
        """How the labels were taken."""
        return self._core.notes()

    def explain(self, message: str) -> str:
        """A message of the engine, with the label of the state that it names."""
        return self._core.explain(message)

    @contextlib.contextmanager
    def explaining(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            if len(error.args) == 1 and isinstance(error.args[0], str):
                error.args = (self.explain(error.args[0]),)
            raise

    def _tells(self, array: Any, what: str, *nouns: str) -> bool:
        return not self._is_idle(array.axes if is_pandas(array) else [], what, *nouns)

    def _is_idle(self, indices: list[Any], what: str, *nouns: str) -> bool:
        """Whether there is no label to match, in these indices or before them."""
        if self._seen or not all(map(counts, indices)):
            self._wake(indices)
            return False
        self.fix(what)
        self._waiting = {k: v for k, v in zip(nouns, indices, strict=False) if k} | self._waiting
        return True

    def _wake(self, indices: list[Any]) -> None:
        for noun, index in self._waiting.items():
            self._core.place("the default index", noun, texts(index), False)
        self._seen += [*self._waiting.values(), *indices]
        self._waiting = {}

    def _told(self, result: Any) -> Any:
        doubt(self._core.warnings())
        return result


def _restored(sizes: dict[str, int], states: Any, actions: Any) -> Labels:
    labels = Labels(*sizes.values())
    for noun, own in (("state", states), ("action", actions)):
        if own is not None:
            labels.name(noun, own, "the model")
    labels.fix("the model")
    return labels


def _taken(array: Any, orders: list[Any]) -> Any:
    for axis, order in enumerate(orders):
        array = array if order is None else array.take(order.astype(np.intp), axis=axis)
    return array


def _parts(seen: list[Any]) -> Iterator[Any]:
    """Each list of labels, and the first and the last levels of each that has levels."""
    for labels in seen:
        yield labels
        levels = [] if isinstance(labels, list) else levels_of(labels)
        for cut in range(1, len(levels)):
            for part in (levels[:cut], levels[cut:]):
                yield (
                    part[0]
                    if len(part) == 1
                    else sys.modules["pandas"].MultiIndex.from_arrays(part)
                )
