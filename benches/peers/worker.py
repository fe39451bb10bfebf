"""What every peer's process shares: its data, its clock, and its line protocol.

A worker prepares its problem once, untimed, and prints its settings. Then it answers each request
{"setting", "limit"} with {"seconds", "error"}, where the error is from value.npy.
"""

from __future__ import annotations

import json
import os
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

TOLERANCE = 1e-8
MARK = "@ "

# A call gives its answer, or its answer with its own time where it must leave out a conversion.
Call = Callable[[], Any]


def all_actions(folder: Path) -> tuple[Any, Any]:
    """The (n·m) × n transition matrix and the n × m costs."""
    offsets, columns, weights, costs = (
        np.load(folder / f"{name}.npy") for name in ("offsets", "columns", "weights", "costs")
    )
    states = np.load(folder / "value.npy").size
    matrix = scipy.sparse.csr_matrix((weights, columns, offsets), shape=(costs.size, states))
    return matrix, costs.reshape(states, -1)


def without_leaks(matrix: Any, costs: Any) -> tuple[Any, Any]:
    """The same process with rows that sum to 1: what leaks goes to a last, cost-free state."""
    leak = 1 - np.asarray(matrix.sum(axis=1))
    leak[leak < 1e-12] = 0
    if not leak.any():
        return matrix, costs
    states, actions = costs.shape
    stay = scipy.sparse.csr_matrix(
        (np.ones(actions), np.full(actions, states), np.arange(actions + 1))
    )
    widened = scipy.sparse.hstack([matrix, scipy.sparse.csr_matrix(leak)], format="csr")
    return scipy.sparse.vstack([widened, stay], format="csr"), np.vstack([costs, np.zeros(actions)])


def one_system(folder: Path, gamma: float) -> tuple[Any, Any]:
    """I − γΛ in CSR storage, and c."""
    transition = scipy.sparse.load_npz(folder / "transition.npz")
    matrix = scipy.sparse.identity(transition.shape[0], format="csr") - gamma * transition
    return matrix.tocsr(), np.load(folder / "cost.npy")


def tell(message: Any) -> None:
    print(MARK + json.dumps(message), flush=True)


def measure(call: Call, folder: Path) -> dict[str, float]:
    """The best of up to five calls within half a second."""
    times: list[float] = []
    started = time.perf_counter()
    while not times or (len(times) < 5 and time.perf_counter() - started < 0.5):
        start = time.perf_counter()
        result = call()
        value, seconds = (
            result if isinstance(result, tuple) else (result, time.perf_counter() - start)
        )
        times.append(seconds)
    exact = np.load(folder / "value.npy").ravel()
    error = np.abs(np.asarray(value).ravel()[: exact.size] - exact).max()
    return {"seconds": min(times), "error": float(error)}


def serve(settings: dict[str, Call], folder: Path) -> None:
    """Runs each request in a child, which an alarm ends at the limit."""
    tell(list(settings))
    for line in sys.stdin:
        request = json.loads(line)
        child = os.fork()
        if child == 0:
            signal.setitimer(signal.ITIMER_REAL, request["limit"])
            tell(measure(settings[request["setting"]], folder))
            os._exit(0)
        status = os.waitpid(child, 0)[1]
        if status != 0:
            late = os.WIFSIGNALED(status) and os.WTERMSIG(status) == signal.SIGALRM
            tell({"failure": "late" if late else "failed"})
