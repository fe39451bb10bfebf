"""A complex linear system as a real one."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from ._arrays import Floats, floats, triplets
from ._frames import is_pandas, numbers


def is_complex(array: Any) -> bool:
    return bool(np.iscomplexobj(array.to_numpy() if is_pandas(array) else array))


def as_real(
    matrix: Any, side: Any, options: dict[str, Any]
) -> tuple[Any, Floats, dict[str, Any], Callable[[Floats], NDArray[Any]]]:
    """The real matrix, right-hand side and options, and the way back from their solution."""
    real, imaginary = _parts(matrix, "the matrix")
    sides = [floats(part, "the right-hand side") for part in _parts(side, "the right-hand side")]
    shape = sides[0].shape
    entries = triplets(imaginary, "the matrix")
    size = entries[0][0]
    if entries[0] != (size, size) or shape[:1] != (size,) or len(shape) > 2:
        raise ValueError(
            f"the matrix has the shape {entries[0]} and the right-hand side {shape}; they must be n × n and n, or n × k"
        )
    options = dict(options)
    start = options.pop("start", None)
    if not entries[3].any():
        # The two parts are two right-hand sides, and an M-matrix keeps its proof.
        def joined(value: Floats) -> NDArray[Any]:
            first, second = np.split(value, 2, axis=1)
            return np.asarray(first + 1j * second).reshape(shape)

        return real, np.column_stack(sides), options, joined
    if np.shape(start) == (size,):
        options["start"] = np.column_stack(_parts(start, "the start")).ravel()
    stacked = np.stack(sides, axis=1).reshape(2 * size, *shape[1:])
    return as_real_matrix(matrix), stacked, options, lambda value: value[0::2] + 1j * value[1::2]


def as_real_matrix(matrix: Any) -> Any:
    """Each entry x + iy becomes the block [[x, −y], [y, x]], which keeps the matrix's own pattern."""
    real, imaginary = _parts(matrix, "the matrix")
    return _each(real, [[1, 0], [0, 1]]) + _each(imaginary, [[0, -1], [1, 0]])


@contextlib.contextmanager
def counted_back(size: int, real_size: int) -> Iterator[None]:
    """Gives an error the rows and the columns of the complex system, where the real one has twice as many."""
    try:
        yield
    except ValueError as error:
        if real_size == size:
            raise

        def halved(found: re.Match[str]) -> str:
            return f"{found[1]} {(int(found[2]) + (found[1] in ('row', 'column'))) // 2}"

        raise ValueError(re.sub(r"(row|column|index) (\d+)", halved, str(error))) from None


def _parts(array: Any, what: str) -> tuple[Any, Any]:
    if is_pandas(array):
        array = array.to_numpy() if is_complex(array) else numbers(array, what)
    array = array.tocoo() if scipy.sparse.issparse(array) else np.asanyarray(array)
    return array.real, array.imag


def _each(matrix: Any, block: list[list[int]]) -> Any:
    shape, rows, columns, entries = triplets(matrix, "the matrix")
    own = scipy.sparse.coo_matrix((entries, (rows, columns.astype(np.int64))), shape)
    return scipy.sparse.kron(own, scipy.sparse.coo_matrix(block), format="csr")
