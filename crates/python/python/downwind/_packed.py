"""A solution as plain bytes, for `pickle`: the files that `save` writes, and the user's functions."""

from __future__ import annotations

import contextlib
import importlib
import io
import pickle
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._problem import Functions


class Packed:
    def __init__(self, core: _core.Solution, functions: Functions) -> None:
        with tempfile.TemporaryDirectory() as folder:
            core.save(folder)
            self._files = {path.name: path.read_bytes() for path in Path(folder).iterdir()}
        self._functions = _pickled(functions)
        self._unpacked: _core.Solution | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_unpacked": None}

    def array(self, name: str) -> NDArray[Any] | None:
        content = self._files.get(f"{name}.npy")
        return None if content is None else np.asarray(np.load(io.BytesIO(content)))

    def unpacked(self) -> _core.Solution:
        """The engine's solution, which is rebuilt only when more than the arrays is needed."""
        self._unpacked = self._unpacked or self._unpack()
        return self._unpacked

    def _unpack(self) -> _core.Solution:
        if self._functions is None:
            raise ValueError(
                "this needs the problem's Python functions, which could not be pickled with the "
                "solution: define them at the top level of a module, or install cloudpickle"
            )
        with tempfile.TemporaryDirectory() as folder:
            for name, content in self._files.items():
                Path(folder, name).write_bytes(content)
            return _core.Solution.load(folder, pickle.loads(self._functions))


def _pickled(functions: Functions) -> bytes | None:
    """Only cloudpickle takes a lambda. Without the functions, the arrays are still of use."""
    for library in ("pickle", "cloudpickle"):
        with contextlib.suppress(ImportError, AttributeError, TypeError, pickle.PicklingError):
            return bytes(importlib.import_module(library).dumps(functions))
    return None
