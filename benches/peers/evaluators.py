"""Writes the results of docs/evaluators.md, from a replay of the paper's problems and of diffusions."""

from __future__ import annotations

import math
import statistics
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
from chart import draw_profile
from generators import lorenz, oscillator, plate, shuffled, tandem, upwind
from tools import ROOT, SCRATCH, downwind, duration, figure, table

MARKER = "<!-- benches/peers/evaluators.py writes what follows. -->\n"
BUDGET, RATE = 2, 0.05
PAPER = {
    "kink-1d": 2001,
    "van-der-pol": 161,
    "dubins": 31,
    "eikonal-2d-point": 161,
    "eikonal-2d-disc": 161,
    "eikonal-3d-point": 31,
    "eikonal-3d-spheres": 31,
    "hypercube-4d": 13,
    "heat-pod": 31,
}
DIFFUSIONS: dict[str, Callable[[], Any]] = {
    "two incomes, 2 × 10,000": partial(
        upwind,
        [(0, 1, 2), (0, 50, 10_000)],
        lambda z, a: [0 * z, 0.2 * z - 0.002 * a - 0.05],
        [2.4, 0],
    ),
    "oscillator, 200²": partial(oscillator, 200),
    "plate, 200², numbered at random": lambda: shuffled(plate(200)),
    "two queues, 200²": partial(tandem, 200, 90, [100, 105]),
    "lorenz, 30³": partial(lorenz, 30),
}
#: The titles of the columns, with their evaluators.
RACE = {
    "auto": "auto",
    "lu": "lu",
    "gmres": "gmres",
    "bicgstab": "bicgstab",
    "gmres, multigrid": "gmres:preconditioner=multigrid",
    "gmres, none": "gmres:preconditioner=none",
    "sweeps, anderson=5": "sweeps:anderson=5",
    "sweeps": "sweeps",
}
#: Evaluators in flow order, each with the orders that switch it off.
SWITCHES = {
    "gmres:preconditioner=ilu": ["natural", "random"],
    "sweeps:preconditioner=gauss-seidel": ["natural", "random"],
    "lu": ["least-fill"],
}
Runs = dict[str, dict[str, Any]]


def cases() -> Iterator[tuple[str, list[Any]]]:
    for name, nodes in PAPER.items():
        yield f"{name}, {nodes} nodes an axis", [name, "--nodes", nodes]
    SCRATCH.mkdir(parents=True, exist_ok=True)
    for name, build in DIFFUSIONS.items():
        generator = build()
        fastest, states = -generator.diagonal().min(), generator.shape[0]
        files = SCRATCH / "transition.npz", SCRATCH / "cost.npy"
        transition = (scipy.sparse.identity(states) + generator / fastest).tocsr().maximum(0)
        scipy.sparse.save_npz(files[0], transition, compressed=False)
        np.save(
            files[1], (1 + np.sin(7 * np.arange(states) / states)[:, None] ** 2) * RATE / fastest
        )
        gamma = repr(float(fastest / (fastest + RATE)))
        process = ["--transition", files[0], "--cost", files[1], "--discount-factor", gamma]
        yield name, [*process, "--inner-tol", 1e-9]


def replayed(arguments: list[Any]) -> Runs:
    ordered = [f"{name}:ordering={own}" for name, off in SWITCHES.items() for own in ["flow", *off]]
    evaluators = ",".join([*RACE.values(), *ordered])
    report = downwind(
        "compare",
        *arguments,
        "--replay",
        "--evaluators",
        evaluators,
        "--time-budget",
        BUDGET,
        may_fail=True,
    )
    return {run["evaluator"]: run for run in report["runs"]}


def seconds(run: dict[str, Any]) -> float:
    return float(run["seconds"]) if run["converged"] else math.inf


def race(results: dict[str, Runs]) -> str:
    def cell(run: dict[str, Any], least: float) -> str:
        if not run["converged"]:
            return "stalls" if run["outcome"] == "finished" else f"> {figure(BUDGET / least)}"
        return "**1**" if seconds(run) == least else figure(seconds(run) / least)

    rows, ratios = [], []
    for name, runs in results.items():
        least = min(seconds(runs[own]) for own in RACE.values())
        rows.append([name, duration(least), *(cell(runs[own], least) for own in RACE.values())])
        ratios.append([seconds(runs[own]) / least for own in RACE.values()])
    columns = dict(zip(RACE, zip(*ratios, strict=True), strict=True))
    draw_profile(columns, ROOT / "docs" / "images" / "profile.png")
    return table(["", "Fastest", *RACE], rows)


def flow_order(results: dict[str, Runs]) -> str:
    def loss(runs: Runs, name: str, ordering: str) -> str:
        on, off = (runs[f"{name}:ordering={own}"] for own in ("flow", ordering))
        if not on["converged"]:
            return "-"
        if not off["converged"]:
            return "stalls" if off["outcome"] == "finished" else f"> {figure(BUDGET / seconds(on))}"
        work = "fill" if name == "lu" else "inner_iterations"
        return f"{figure(seconds(off) / seconds(on))} ({on[work]:,} → {off[work]:,})"

    switches = [(name, own) for name, off in SWITCHES.items() for own in off]
    header = ["", *(f"{name.split('=')[-1]}, {own}" for name, own in switches)]
    rows = ([name, *(loss(runs, *own) for own in switches)] for name, runs in results.items())
    return table(header, rows)


def main() -> None:
    results = {name: replayed(arguments) for name, arguments in cases()}
    routes = {
        name: statistics.mode(own["route"] for own in runs["auto"]["history"][-3:])
        for name, runs in results.items()
    }
    first = next(iter(results.values()))["auto"]
    sections = [
        f"## The race\n\nOn {first['threads']} threads with {first['simd']}. Each entry is the time over that of the fastest.\n",
        race(results),
        "![The share of the cases that each evaluator solves within a factor of the fastest](images/profile.png)\n",
        "## What flow order is worth\n\nEach entry is the time in that order over the time in flow order. In brackets are the inner iterations\nof both, or for `lu` the entries in its factors.\n",
        flow_order(results),
        "## What `auto` chose\n",
        table(["", "Its route on the last systems"], ([k, f"`{v}`"] for k, v in routes.items())),
    ]
    path = ROOT / "docs" / "evaluators.md"
    draft = path.with_suffix(".partial")
    draft.write_text(path.read_text().split(MARKER)[0] + MARKER + "\n" + "\n".join(sections))
    draft.replace(path)


if __name__ == "__main__":
    main()
