"""Any array or sparse matrix, in the form that the engine reads. No input is ever changed."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.uint32]
Sparse = tuple[str, tuple[int, int], Indices, Indices, Floats]
#: A sparse matrix, or dense arrays that give the rows in turns.
Rows = Sparse | list[Floats]


def floats(array: Any, what: str) -> Floats:
    """Contiguous float64, copied only if it is not that already."""
    if np.ma.is_masked(array):
        raise ValueError(f"{what} has masked entries; fill them first")
    array = np.asarray(array.toarray() if scipy.sparse.issparse(array) else array)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{what} must hold real numbers, and has the type {array.dtype}")
    return np.require(array, np.float64, ["C", "A"])


def indices(array: Any) -> Indices:
    array = np.require(array, requirements=["C", "A"])
    if array.dtype == np.int32:
        # A negative index becomes a huge one, which the engine refuses.
        return np.asarray(array.view(np.uint32))
    if array.size and not 0 <= array.min() <= array.max() < 2**32:
        raise ValueError("an index of the matrix is negative, or past the limit of 2³²")
    return np.asarray(array, dtype=np.uint32)


def sparse(matrix: Any, what: str) -> Sparse:
    """SciPy's own conversions may sort an input in place, so its arrays are passed as they are."""
    if not scipy.sparse.issparse(matrix):
        matrix = floats(matrix, what)
    if matrix.ndim != 2:
        raise ValueError(f"{what} must have two dimensions, and has the shape {matrix.shape}")
    if matrix.dtype == bool:
        # Two true entries in one place are one, as in SciPy.
        matrix = matrix.tocoo(copy=True)
        matrix.sum_duplicates()
    layout = getattr(matrix, "format", None)
    if layout in ("csr", "csc"):
        outer, inner = matrix.indptr, matrix.indices
    else:
        matrix, layout = matrix if layout == "coo" else scipy.sparse.coo_matrix(matrix), "coo"
        outer, inner = matrix.row, matrix.col
    return str(layout), matrix.shape, indices(outer), indices(inner), floats(matrix.data, what)


def height(array: Any) -> int:
    return int((*np.shape(array), 0)[0])


def as_rows(matrix: Any, what: str) -> Rows:
    return sparse(matrix, what) if scipy.sparse.issparse(matrix) else [floats(matrix, what)]


def triplets(matrix: Any, what: str) -> tuple[tuple[int, int], NDArray[Any], Indices, Floats]:
    """The shape, and the row, the column and the value of each entry."""
    layout, shape, outer, inner, entries = sparse(matrix, what)
    if layout != "coo":
        lengths = np.diff(outer.astype(np.int64)).astype(np.int64)
        outer = indices(np.repeat(np.arange(lengths.size), lengths))
        inner, entries = inner[: outer.size], entries[: outer.size]
    rows, columns = (inner, outer) if layout == "csc" else (outer, inner)
    return shape, rows.astype(np.int64), columns, entries
