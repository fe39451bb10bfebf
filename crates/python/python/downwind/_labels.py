"""The labels of pandas, matched by name. pandas is imported only to make a frame."""

from __future__ import annotations

import sys
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import floats


def is_pandas(array: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(array, pandas.DataFrame | pandas.Series)


class Names:
    """The states or the actions of a model. The first labels that are met fix their order."""

    def __init__(self, noun: str) -> None:
        self._noun = noun
        #: A pandas Index, a list, or None.
        self.labels: Any = None
        self._is_numbered = False

    def arrange(self, array: Any, what: str, axis: int = 0) -> Any:
        """`array` with one axis in the order of these names, if it has labels."""
        if not is_pandas(array) or axis >= array.ndim:
            return array
        order = self.order(array.axes[axis], what)
        return array if order is None else array.take(order, axis=axis)

    def square(self, matrix: Any, what: str) -> Any:
        """A matrix with both its rows and its columns in the order of these names."""
        rows = self.arrange(matrix, f"the rows of {what}")
        if not is_pandas(matrix):
            self.number()
        return self.arrange(rows, f"the columns of {what}", axis=1)

    def number(self) -> None:
        """Notes an array without labels, whose order is all that there is to go by."""
        self._is_numbered = self._is_numbered or self.labels is None

    def order(self, own: Any, what: str) -> NDArray[np.intp] | None:
        """Where each of these names stands among `own`, or None to go by position."""
        if self.labels is None:
            self.labels = own
            if self._is_numbered and _are_shuffled_numbers(own):
                _doubt(f"{what} are numbered out of order, and are taken by position")
            return None
        if len(own) != len(self.labels) or own.equals(self.labels):
            return None
        keys, known = _keys(own), _keys(self.labels)
        places = {key: place for place, key in enumerate(keys)}
        if len(places) == len(keys) and places.keys() == set(known):
            return np.array([places[key] for key in known], dtype=np.intp)
        if _counts(keys) or _counts(known):
            if _are_shuffled_numbers(own) or _are_shuffled_numbers(self.labels):
                _doubt(f"{what} cannot be matched with numbers out of order; both go by position")
            self.labels = own if not _counts(keys) else self.labels
            return None
        odd = min(places.keys() - set(known), key=places.__getitem__, default=None)
        cause = "name one twice" if odd is None else f"have `{odd}`"
        problem = f"{what} {cause}, and do not match the {self._noun}s ({_some_of(known)})"
        if any(key in places and keys[place] != key for place, key in enumerate(known)):
            raise ValueError(f"{problem}; correct them, or pass .to_numpy() to go by position")
        _doubt(f"{problem}, so they are taken by position")
        return None

    def find(self, label: Any) -> int | None:
        """The index of the one state or action with this label."""
        try:
            place = self.labels.get_loc(label)
        except (KeyError, TypeError, sys.modules["pandas"].errors.InvalidIndexError):
            return None
        return int(place) if isinstance(place, int | np.integer) else None

    def index_of(self, item: Any, what: str) -> int:
        """A whole number is an index only where no label is a number, as with `loc`."""
        place = self.find(item)
        if place is None and isinstance(item, int | np.integer) and self.labels.dtype.kind == "O":
            return int(item)
        if place is None:
            known = _some_of(_keys(self.labels))
            raise ValueError(f"{what} `{item}` is not one of the {self._noun}s ({known})")
        return place


def numbers(array: Any, what: str) -> Any:
    """The numbers of a frame or a series. A cell that holds none is an error at that cell."""
    if not is_pandas(array):
        return array
    pandas = sys.modules["pandas"]
    frame = pandas.DataFrame(array)
    if not all(kind.kind in "biuf" for kind in frame.dtypes):
        is_number = np.vectorize(lambda cell: isinstance(cell, int | float | np.number), [bool])
        frame = frame.where(is_number(frame.to_numpy(object)))
    values = frame.to_numpy(float, na_value=np.nan)
    for row, column in np.argwhere(np.isnan(values))[:1]:
        place = f", column `{frame.columns[column]}`" if array.ndim == 2 else ""
        found = pandas.DataFrame(array).iat[row, column]
        raise ValueError(f"{what} has `{found}` for a number in row `{frame.index[row]}`{place}")
    return floats(values.reshape(array.shape), what)


def frame(content: Any, states: Any, titles: Any = None) -> Any:
    import pandas

    return pandas.DataFrame(content, index=states, columns=titles)


def _keys(labels: Any) -> list[str]:
    """As text, since `read_csv` makes numbers of an index and text of the titles."""
    return [str(label).strip() for label in labels]


def _are_shuffled_numbers(labels: Any) -> bool:
    if labels.is_monotonic_increasing:
        return False
    keys = _keys(labels)
    return not _counts(keys) and _counts(sorted(keys, key=lambda key: (len(key), key)))


def _counts(keys: list[str]) -> bool:
    return any(all(key == str(k) for k, key in enumerate(keys, first)) for first in (0, 1))


def _some_of(keys: list[str]) -> str:
    return ", ".join([f"`{key}`" for key in keys[:3]] + ["…"] * (len(keys) > 3))


def _doubt(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=6)
