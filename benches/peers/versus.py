"""The sections that set Downwind beside its peers. Each gives its text, and its lines of goals."""

from __future__ import annotations

import statistics
import time
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse
import skfmm
from race import Contender, in_rust, in_worker, on_petsc, ours, race
from tools import SCRATCH, bar, downwind, duration, figure, medians, probe, solve, table, timer

Section = tuple[str, list[list[str]]]

CASES = {
    "van-der-pol 321²": ("van-der-pol", 321),
    "eikonal-2d-point 321²": ("eikonal-2d-point", 321),
    "dubins 41³": ("dubins", 41),
    "heat-pod 41³": ("heat-pod", 41),
    "eikonal-3d-point 41³": ("eikonal-3d-point", 41),
}
DIRECT = ["UMFPACK", "PARDISO", "KLU", "SuperLU", "faer"]


@cache
def exported(case: str) -> tuple[float, Path]:
    """γ, and a folder with the solution and its policy's system."""
    folder = SCRATCH / CASES[case][0]
    report = solve(*CASES[case], "--tol", 1e-11, "--out", folder, "--export-system")
    transition = scipy.sparse.csr_matrix(scipy.io.mmread(folder / "transition.mtx"))
    scipy.sparse.save_npz(folder / "transition.npz", transition, compressed=False)
    return report["discount_factor"], folder


def lead(results: dict[str, Contender], own: str, peers: list[str]) -> float:
    return min(results[peer].seconds for peer in peers) / results[own].seconds


def by_case(results: dict[str, dict[str, Contender]], extra: dict[str, list[float]]) -> str:
    names = list(next(iter(results.values())))
    rows = [[name, *(row[name].labelled() for row in results.values())] for name in names]
    ratios = [[f"**{name}**", *(f"**{figure(x)}×**" for x in row)] for name, row in extra.items()]
    return table(["", *results], rows + ratios)


def finished(contenders: list[Contender]) -> dict[str, Contender]:
    """Races them, and lets go of their processes."""
    results = race(contenders)
    for contender in contenders:
        del contender.run
    return results


def whole_solves() -> Section:
    results = {}
    for case, (name, nodes) in CASES.items():
        gamma, folder = exported(case)
        probe("actions", name, nodes, folder)
        peers = [in_worker(peer, gamma, folder) for peer in ("QuantEcon", "mdpsolver")]
        petsc = on_petsc("PI on PETSc", "pi", gamma, folder)
        results[case] = finished([ours(partial(solve, name, nodes)), *peers, petsc])
    leads = [lead(row, "Downwind", list(row)[1:]) for row in results.values()]
    return "### Whole solves\n\n" + by_case(results, {"Lead over the best": leads}), [
        bar("Whole solve against the best peer, least of the cases", min(leads), "≥", 8),
        bar("The same, geometric mean", statistics.geometric_mean(leads), "≥", 30),
    ]


def evaluations() -> Section:
    results, products = {}, []
    for case in CASES:
        gamma, folder = exported(case)
        results[case] = finished(
            [in_rust(f"Downwind `{kind}`", kind, gamma, folder) for kind in ("auto", "lu", "gmres")]
            + [in_worker(peer, gamma, folder) for peer in DIRECT[:-1]]
            + [in_rust("faer", "faer", gamma, folder)]
            + [on_petsc("PETSc GMRES", "gmres", gamma, folder)]
            + [on_petsc("PETSc BiCGStab", "bcgs", gamma, folder)]
        )
        product = min(probe("evaluate", "product", gamma, folder) for _ in range(3))
        products.append(results[case]["Downwind `auto`"].seconds / product)
    leads = [lead(row, "Downwind `auto`", list(row)[3:]) for row in results.values()]
    direct = [lead(row, "Downwind `lu`", DIRECT) for row in results.values()]
    extra = {
        "Lead of `auto` over the best": leads,
        "Lead of `lu` over the best direct": direct,
        "`auto` over one product with Λ": products,
    }
    return "### One evaluation\n\n" + by_case(results, extra), [
        bar("One evaluation against the best peer, least of the cases", min(leads), "≥", 1),
        bar("The same, geometric mean", statistics.geometric_mean(leads), "≥", 2.5),
        bar("`lu` against the best direct peer, least of the cases", min(direct), "≥", 1),
    ]


def fast_marching() -> Section:
    nodes, folder = 1281, SCRATCH / "fmm"
    level = np.ones((nodes, nodes))
    level[nodes // 2, nodes // 2] = 0

    def march() -> float:
        start = time.perf_counter()
        skfmm.distance(level, dx=2 / (nodes - 1), order=1)
        return time.perf_counter() - start

    own, peer = medians(timer("eikonal-2d-point", nodes), march)
    solve("eikonal-2d-point", nodes, "--out", folder)
    exact = np.hypot(*np.meshgrid(*[np.linspace(-1, 1, nodes)] * 2))
    times = np.load(folder / "time.npy"), skfmm.distance(level, dx=2 / (nodes - 1), order=1)
    errors = [np.abs(found - exact).max() for found in times]
    assert max(errors) < 0.02, "both solve the same equation"
    text = (
        "### Fast marching\n\n"
        f"On eikonal-2d-point 1281², Downwind takes {duration(own)} and first-order scikit-fmm "
        f"{duration(peer)}. The schemes differ: their times are within {errors[0]:.1e} and "
        f"{errors[1]:.1e} of the true distance.\n"
    )
    return text, [bar("Time over scikit-fmm's", own / peer, "≤", 1.5)]


def random_process(states: int, actions: int, successors: int, folder: Path) -> list[Any]:
    """Writes it for the peers and for us, and gives our arguments."""
    random, rows = np.random.default_rng(1), states * actions
    weights = random.random((rows, successors))
    weights /= weights.sum(axis=1, keepdims=True)
    columns = random.integers(states, size=weights.size, dtype=np.int32)
    offsets = np.arange(0, weights.size + 1, successors, dtype=np.int32)
    matrix = scipy.sparse.csr_matrix((weights.ravel(), columns, offsets), shape=(rows, states))
    matrix.sum_duplicates()
    folder.mkdir(parents=True, exist_ok=True)
    scipy.sparse.save_npz(folder / "P.npz", matrix, compressed=False)
    arrays = {"offsets": matrix.indptr, "columns": matrix.indices, "weights": matrix.data}
    for name, array in (arrays | {"costs": random.random((states, actions))}).items():
        np.save(folder / name, array)
    return [
        "--transition",
        folder / "P.npz",
        "--cost",
        folder / "costs.npy",
        "--discount-factor",
        0.99,
    ]


def random_mdps() -> Section:
    results, folder = {}, SCRATCH / "random"
    for shape in ((10**6, 4, 5), (10**5, 4, 5), (20_000, 20, 10)):
        arguments = random_process(*shape, folder)
        downwind("mdp", *arguments, "--tol", 1e-10, "--out", folder)
        peers = [in_worker(peer, 0.99, folder) for peer in ("QuantEcon", "mdpsolver")]
        label = "{:,} states, {} actions, {} successors".format(*shape)
        results[label] = finished([ours(partial(downwind, "mdp", *arguments)), *peers])
    leads = [lead(row, "Downwind", list(row)[1:]) for row in results.values()]
    text = "### Random sparse MDPs, γ = 0.99\n\n" + by_case(results, {"Lead over the best": leads})
    return text, [bar("Random MDPs against the best peer, least", min(leads), "≥", 2)]


def reading() -> Section:
    folder = SCRATCH / "reading"
    solve("dubins", 101, "--out", folder, "--export-system")
    path = folder / "transition.mtx"

    def with_scipy() -> float:
        start = time.perf_counter()
        scipy.io.mmread(path)
        return time.perf_counter() - start

    own, peer = medians(partial(probe, "read", path), with_scipy)
    text = (
        f"### Reading\n\nA Matrix Market file of {path.stat().st_size / 1e6:.0f} MB takes "
        f"{duration(own)} to CSR. SciPy's `mmread` takes {duration(peer)} to COO.\n"
    )
    return text, [bar("Reading Matrix Market, time over `mmread`'s", own / peer, "≤", 1.5)]
