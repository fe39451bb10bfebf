"""The peers that install from Python packages, and SuiteSparse: `solvers.py NAME γ FOLDER`."""

from __future__ import annotations

import ctypes
import ctypes.util
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse.linalg
from worker import TOLERANCE, Call, all_actions, one_system, serve, without_leaks


def quantecon(gamma: float, folder: Path) -> dict[str, Call]:
    from quantecon.markov import DiscreteDP

    def process(matrix: Any, costs: Any) -> Any:
        states, actions = np.indices(costs.shape).reshape(2, -1)
        return DiscreteDP(-costs.ravel(), matrix, gamma, states, actions)

    def solve(on: Any, method: str, **options: int) -> Any:
        # Its answer is within ε/2.
        return -on.solve(method, epsilon=2 * TOLERANCE, max_iter=10**6, **options).v

    matrix, costs = without_leaks(*all_actions(folder))
    tiny = process(scipy.sparse.csr_matrix(np.eye(2)), np.ones((2, 1)))
    for method in ("mpi", "pi"):
        solve(tiny, method)
    whole = process(matrix, costs)
    settings: dict[str, Call] = {
        f"modified PI, k = {k}": partial(solve, whole, "mpi", k=k) for k in (60, 20, 5, 200)
    }
    return settings | {"PI": partial(solve, whole, "pi")}


def mdpsolver(gamma: float, folder: Path) -> dict[str, Call]:
    import mdpsolver

    matrix, costs = without_leaks(*all_actions(folder))
    actions, ends = costs.shape[1], matrix.indptr.tolist()

    def nested(entries: Any) -> list[list[list[Any]]]:
        flat = entries.tolist()
        rows = [flat[start:end] for start, end in zip(ends, ends[1:], strict=False)]
        return [rows[first : first + actions] for first in range(0, len(rows), actions)]

    model = mdpsolver.model()
    model.mdp(
        discount=gamma,
        rewards=(-costs).tolist(),
        tranMatProbs=nested(matrix.data),
        tranMatColumns=nested(matrix.indices),
    )

    def solve(**options: Any) -> tuple[Any, float]:
        # A model starts from its last answer, unless it is given a start.
        start = {"initPolicy": [0] * len(costs), "initValueVector": [0.0] * len(costs)}
        model.solve(tolerance=TOLERANCE, **start, **options)
        return -np.array(model.getValueVector()), model.getRuntime() / 1e3

    settings: dict[str, Call] = {
        f"modified PI, k = {k}": partial(solve, algorithm="mpi", parIterLim=k) for k in (20, 100)
    }
    return settings | {
        "modified PI, Gauss-Seidel": partial(solve, algorithm="mpi", update="gs", parIterLim=20),
        "PI": partial(solve, algorithm="pi"),
        "VI": partial(solve, algorithm="vi"),
    }


def superlu(gamma: float, folder: Path) -> dict[str, Call]:
    matrix, cost = one_system(folder, gamma)
    matrix = matrix.tocsc()

    def solve(order: str, symmetric: bool) -> Any:
        pivots = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}} if symmetric else {}
        return scipy.sparse.linalg.splu(matrix, permc_spec=order, **pivots).solve(cost)

    return {
        "COLAMD": partial(solve, "COLAMD", False),
        "minimum degree, no pivoting": partial(solve, "MMD_AT_PLUS_A", True),
        "natural order, no pivoting": partial(solve, "NATURAL", True),
    }


def pardiso(gamma: float, folder: Path) -> dict[str, Call]:
    matrix, cost = one_system(folder, gamma)

    def solve(ordering: int | None) -> tuple[Any, float]:
        import pypardiso

        solver = pypardiso.PyPardisoSolver()
        if ordering is not None:
            # Settings of our own: this ordering, and neither scaling nor matching.
            for index, value in ((1, 1), (2, ordering), (10, 13)):
                solver.set_iparm(index, value)
        start = time.perf_counter()
        value = solver.solve(matrix, cost)
        seconds = time.perf_counter() - start
        solver.free_memory(everything=True)
        return value, seconds

    orderings = {"defaults": None, "parallel METIS": 3, "minimum degree": 0}
    return {name: partial(solve, ordering) for name, ordering in orderings.items()}


def pyamg(gamma: float, folder: Path) -> dict[str, Call]:
    import pyamg

    matrix, cost = one_system(folder, gamma)
    exact = np.load(folder / "value.npy")

    def solve(build: Any, **options: Any) -> tuple[Any, float]:
        """It is told the true value, and so stops as soon as it is near enough. Looking is not timed."""
        start, looking = time.perf_counter(), 0.0

        def judge(value: Any) -> None:
            nonlocal looking
            now = time.perf_counter()
            if np.abs(value - exact).max() <= TOLERANCE:
                raise StopIteration((value, now - start - looking))
            looking += time.perf_counter() - now

        try:
            value = build(matrix, **options).solve(
                cost, tol=1e-300, maxiter=500, accel="bicgstab", callback=judge
            )
        except StopIteration as stop:
            return stop.value[0], stop.value[1]
        return value, time.perf_counter() - start

    return {
        "Ruge-Stüben": partial(solve, pyamg.ruge_stuben_solver),
        "AIR": partial(solve, pyamg.air_solver),
        "smoothed aggregation": partial(
            solve, pyamg.smoothed_aggregation_solver, symmetry="nonsymmetric"
        ),
    }


def ours(gamma: float, folder: Path) -> dict[str, Call]:
    import downwind

    return {"defaults": partial(downwind.spsolve, *one_system(folder, gamma))}


def pointers(*arrays: Any) -> list[ctypes.c_void_p]:
    return [ctypes.c_void_p(array.ctypes.data) for array in arrays]


def klu(gamma: float, folder: Path) -> dict[str, Call]:
    library = ctypes.CDLL(ctypes.util.find_library("klu"))
    library.klu_analyze.restype = library.klu_factor.restype = ctypes.c_void_p
    matrix, cost = one_system(folder, gamma)

    def solve(stored: Any, finish: Any) -> tuple[Any, float]:
        common, value = ctypes.create_string_buffer(1024), cost.copy()
        arrays = pointers(stored.indptr, stored.indices, stored.data)
        start = time.perf_counter()
        library.klu_defaults(common)
        symbolic = ctypes.c_void_p(library.klu_analyze(cost.size, *arrays[:2], common))
        numeric = ctypes.c_void_p(library.klu_factor(*arrays, symbolic, common))
        finish(symbolic, numeric, cost.size, 1, *pointers(value), common)
        seconds = time.perf_counter() - start
        library.klu_free_numeric(ctypes.byref(numeric), common)
        library.klu_free_symbolic(ctypes.byref(symbolic), common)
        return value, seconds

    return {
        "by columns": partial(solve, matrix.tocsc(), library.klu_solve),
        "by rows": partial(solve, matrix, library.klu_tsolve),
    }


def umfpack(gamma: float, folder: Path) -> dict[str, Call]:
    matrix, cost = one_system(folder, gamma)
    matrix = matrix.tocsc()
    offsets, rows = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)

    def solve(strategy: int, ordering: int) -> tuple[Any, float]:
        library = ctypes.CDLL(ctypes.util.find_library("umfpack"))
        control, value = np.zeros(20), np.zeros(cost.size)
        library.umfpack_dl_defaults(*pointers(control))
        # The strategy, no iterative refinement, and the ordering.
        control[[5, 7, 10]] = strategy, 0, ordering
        arrays, options = pointers(offsets, rows, matrix.data), [*pointers(control), None]
        size, symbolic, numeric = ctypes.c_long(cost.size), ctypes.c_void_p(), ctypes.c_void_p()
        start = time.perf_counter()
        library.umfpack_dl_symbolic(size, size, *arrays, ctypes.byref(symbolic), *options)
        library.umfpack_dl_numeric(*arrays, symbolic, ctypes.byref(numeric), *options)
        library.umfpack_dl_solve(
            ctypes.c_long(0), *arrays, *pointers(value, cost), numeric, *options
        )
        seconds = time.perf_counter() - start
        library.umfpack_dl_free_numeric(ctypes.byref(numeric))
        library.umfpack_dl_free_symbolic(ctypes.byref(symbolic))
        return value, seconds

    return {
        "defaults": partial(solve, 0, 1),
        "symmetric, AMD": partial(solve, 3, 1),
        "symmetric, METIS": partial(solve, 3, 3),
    }


PEERS = {
    "Downwind": ours,
    "PyAMG": pyamg,
    "QuantEcon": quantecon,
    "mdpsolver": mdpsolver,
    "SuperLU": superlu,
    "PARDISO": pardiso,
    "KLU": klu,
    "UMFPACK": umfpack,
}

if __name__ == "__main__":
    serve(PEERS[sys.argv[1]](float(sys.argv[2]), Path(sys.argv[3])), Path(sys.argv[3]))
