"""pandas objects as numbers and as text. pandas is imported only to make a frame."""

from __future__ import annotations

import inspect
import sys
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from ._arrays import floats

#: The title and the labels of each level of the rows, and the labels of the columns.
Axes = tuple[list[tuple[str, list[str]]], list[str] | None]


def is_pandas(array: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(array, pandas.DataFrame | pandas.Series)


def text(label: Any) -> str:
    """Labels are matched as text, since `read_csv` makes numbers of an index and text of the titles."""
    if isinstance(label, np.datetime64) and "pandas" in sys.modules:
        label = sys.modules["pandas"].Timestamp(label)
    return ", ".join(map(text, label)) if isinstance(label, tuple) else str(label).strip()


def texts(labels: Iterable[Any]) -> list[str]:
    return list(map(text, labels))


def axes(array: Any) -> Axes:
    if not is_pandas(array):
        return [], None
    levels = [
        ("" if level.name is None else str(level.name), texts(level))
        for level in levels_of(array.index)
    ]
    if array.ndim == 1:
        return levels, None
    # `pivot_table` puts the name of the values above all its columns.
    varying = [level for level in levels_of(array.columns) if level.nunique() > 1]
    is_stacked = len(varying) == 1 and array.columns.nlevels > array.index.nlevels
    return levels, texts(zip(*varying, strict=True) if is_stacked else array.columns)


def levels_of(index: Any) -> list[Any]:
    """An index of tuples of one length has levels too."""
    if index.nlevels == 1 and index.dtype == object and len(index) > 0:
        lengths = {len(label) if isinstance(label, tuple) else 0 for label in index}
        if len(lengths) == 1 and lengths != {0}:
            index = sys.modules["pandas"].MultiIndex.from_tuples(index)
    return [index.get_level_values(k) for k in range(index.nlevels)]


def counts(index: Any) -> bool:
    """Whether it is the index that pandas gives where none is given."""
    return bool(
        index.dtype.kind == "i"
        and index.name != "action"
        and np.array_equal(index, np.arange(len(index)))
    )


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


def doubt(messages: Iterable[str]) -> None:
    """Warns whoever has called this package."""
    level, caller = 1, inspect.currentframe()
    while caller is not None and caller.f_globals.get("__package__") == __package__:
        level, caller = level + 1, caller.f_back
    for message in messages:
        warnings.warn(message, RuntimeWarning, stacklevel=level)
