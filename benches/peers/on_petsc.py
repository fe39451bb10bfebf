"""The peers on PETSc, for any number of ranks: `on_petsc.py pi|gmres|bcgs|hypre γ FOLDER SETTING LIMIT`.

It runs under the system's Python, whose petsc4py and NumPy go together.
"""

from __future__ import annotations

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
from petsc4py import PETSc
from worker import TOLERANCE, all_actions, one_system, tell

WORLD = PETSc.COMM_WORLD


def own_range(size: int) -> tuple[int, int]:
    return size * WORLD.rank // WORLD.size, size * (WORLD.rank + 1) // WORLD.size


def largest(vector: Any) -> float:
    return float(vector.norm(PETSc.NormType.INFINITY))


def agreed(number: float) -> float:
    """The largest of every rank's number."""
    return largest(PETSc.Vec().createWithArray(np.array([number]), size=(1, None)))


def distributed(rows: Any, columns: int) -> Any:
    """The matrix of which `rows` are this rank's, with `columns` columns on this rank."""
    sizes = ((rows.shape[0], None), (columns, rows.shape[1]))
    return PETSc.Mat().createAIJ(sizes, csr=(rows.indptr, rows.indices, rows.data))


def distributed_system(folder: Path, gamma: float) -> tuple[Any, Any, Any]:
    """I − γΛ, a vector for V, and c."""
    matrix, cost = one_system(folder, gamma)
    first, end = own_range(cost.size)
    system = distributed(matrix[first:end], end - first)
    value, right = system.createVecs()
    right.array[:] = cost[first:end]
    return system, value, right


def krylov(kind: str, matrix: Any, setting: dict[str, Any]) -> Any:
    options, single = PETSc.Options(), WORLD.size == 1
    options["pc_type"] = "none" if setting["ilu"] is None else "ilu" if single else "bjacobi"
    options["pc_factor_levels" if single else "sub_pc_factor_levels"] = setting["ilu"] or 0
    options["ksp_gmres_restart"] = setting.get("restart", 30)
    solver = PETSc.KSP().create()
    solver.setOperators(matrix)
    solver.setType(kind)
    solver.setPCSide(PETSc.PC.Side.RIGHT)
    solver.setFromOptions()
    return solver


def policy_iteration(gamma: float, folder: Path, setting: dict[str, Any], limit: float) -> Any:
    """Inexact PI: each evaluation cuts its residual by the setting's factor."""
    matrix, costs = all_actions(folder)
    (first, end), actions = own_range(len(costs)), costs.shape[1]
    stacked = distributed(matrix[first * actions : end * actions], end - first)
    costs, states = costs[first:end], np.arange(end - first)
    value, onward = stacked.createVecs()
    cost, columns = value.duplicate(), PETSc.IS().createStride(end - first, first, 1)
    identity = distributed(
        scipy.sparse.eye(end - first, value.size, first, format="csr"), end - first
    )
    start = time.perf_counter()
    while agreed(time.perf_counter() - start) < limit:
        stacked.mult(value, onward)
        table = onward.array.reshape(costs.shape)
        table *= gamma
        table += costs
        policy = table.argmin(axis=1)
        if agreed(np.abs(table[states, policy] - value.array).max()) <= TOLERANCE * (1 - gamma):
            return value, agreed(time.perf_counter() - start)
        rows = ((first + states) * actions + policy).astype(PETSc.IntType)
        system = stacked.createSubMatrix(PETSc.IS().createGeneral(rows), columns)
        system.scale(-gamma)
        # Adding a whole matrix is far faster than `shift`, where rows lack a diagonal entry.
        system.axpy(1.0, identity)
        cost.array[:] = costs[states, policy]
        residual, step = cost - system * value, value.duplicate()
        solver = krylov("gmres", system, setting)
        solver.setTolerances(rtol=setting["forcing"], max_it=500)
        solver.solve(residual, step)
        value += step
    return value, None


def evaluation(kind: str, gamma: float, folder: Path, setting: dict[str, Any], limit: float) -> Any:
    """PETSc judges by the 2-norm, so it gets the loosest goal that still meets our bound."""
    system, value, right = distributed_system(folder, gamma)
    goal = TOLERANCE * (1 - gamma)

    def solve(slack: float) -> float:
        start = time.perf_counter()
        solver = krylov(kind, system, setting)
        solver.setTolerances(rtol=0, atol=slack * goal, max_it=2000)
        solver.solve(right, value)
        return agreed(time.perf_counter() - start)

    for slack in (100, 50, 25, 12, 6, 3, 1):
        if solve(slack) > limit:
            break
        if largest(right - system * value) <= goal:
            return value, min(solve(slack) for _ in range(5))
    return value, None


def with_hypre(gamma: float, folder: Path, setting: dict[str, Any], limit: float) -> Any:
    """GMRES with BoomerAMG. It is told the true value, and so stops as soon as it is near enough."""
    system, value, right = distributed_system(folder, gamma)
    exact = np.load(folder / "value.npy")[slice(*own_range(value.size))]
    for name, choice in setting["hypre"].items():
        PETSc.Options()[f"pc_hypre_boomeramg_{name}"] = choice
    reasons, began = PETSc.KSP.ConvergedReason, time.perf_counter()

    def solver(iterations: int) -> Any:
        gmres = PETSc.KSP().create()
        gmres.setOperators(system)
        gmres.getPC().setType("hypre")
        gmres.setPCSide(PETSc.PC.Side.RIGHT)
        gmres.setTolerances(rtol=0, atol=0, max_it=iterations)
        gmres.setFromOptions()
        return gmres

    def judge(gmres: Any, _iterations: int, _norm: float) -> int:
        error = agreed(np.abs(gmres.buildSolution(right.duplicate()).array - exact).max())
        if error <= TOLERANCE:
            return int(reasons.CONVERGED_RTOL)
        is_late = agreed(time.perf_counter() - began) > 2 * limit
        return int(reasons.DIVERGED_MAX_IT if is_late else reasons.ITERATING)

    def timed(iterations: int) -> float:
        start = time.perf_counter()
        solver(iterations).solve(right, value)
        return agreed(time.perf_counter() - start)

    trial = solver(500)
    trial.setConvergenceTest(judge)
    trial.solve(right, value)
    if trial.getConvergedReason() != reasons.CONVERGED_RTOL:
        return value, None
    seconds = timed(trial.getIterationNumber())
    if seconds < 0.5:
        seconds = min(seconds, timed(trial.getIterationNumber()))
    return value, seconds


def main(kind: str, gamma: float, folder: Path, setting: dict[str, Any], limit: float) -> None:
    if kind == "pi":
        value, seconds = policy_iteration(gamma, folder, setting, limit)
    elif kind == "hypre":
        value, seconds = with_hypre(gamma, folder, setting, limit)
    else:
        value, seconds = evaluation(kind, gamma, folder, setting, limit)
    exact = np.load(folder / "value.npy").ravel()[slice(*own_range(value.size))]
    error = agreed(np.abs(value.array - exact).max())
    if WORLD.rank == 0:
        tell({"failure": "late"} if seconds is None else {"seconds": seconds, "error": error})


if __name__ == "__main__":
    main(
        sys.argv[1],
        float(sys.argv[2]),
        Path(sys.argv[3]),
        json.loads(sys.argv[4]),
        float(sys.argv[5]),
    )
