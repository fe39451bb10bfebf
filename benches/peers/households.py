"""The section on saving in discrete time and on derivatives, with the whole call timed from Python."""

from __future__ import annotations

import json
import runpy
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from models import best_time
from tools import HERE, ROOT, bar, duration, figure, medians, output, table, with_package

RATE, BETA, GOAL = 0.03, 0.96, 1e-4
SIZES = (100, 150, 200, 300, 400, 600, 800, 1200, 1600, 2400)
#: From the number of nodes and a tolerance, to the consumption for each income and wealth.
Solver = Callable[[int, float], Any]


def endogenous_grid(wealth: Any, incomes: Any, chances: Any, tolerance: float) -> Any:
    """Carroll's method, for numba to compile. Both grids rise, so one walk interpolates."""
    cash = (1 + RATE) * wealth + incomes.reshape(-1, 1)
    eaten, change = 0.04 * cash + 0.96 * incomes.reshape(-1, 1), 1.0
    marginal, needed, slope = np.empty_like(cash), np.empty_like(wealth), np.empty_like(wealth)
    while change > tolerance:
        change = 0.0
        for z in range(incomes.size):
            for i in range(wealth.size):
                marginal[z, i] = BETA * (1 + RATE) / (eaten[z, i] * eaten[z, i])
        for z in range(incomes.size):
            needed[:] = 0
            for later in range(incomes.size):
                for i in range(wealth.size):
                    needed[i] += chances[z, later] * marginal[later, i]
            for i in range(wealth.size):
                needed[i] = 1 / np.sqrt(needed[i]) + wealth[i]
            for i in range(wealth.size - 1):
                slope[i] = (wealth[i + 1] - wealth[i]) / (needed[i + 1] - needed[i])
            j = 0
            for i in range(wealth.size):
                while j < wealth.size - 2 and needed[j + 1] < cash[z, i]:
                    j += 1
                new = cash[z, i] - max(0.0, wealth[j] + slope[j] * (cash[z, i] - needed[j]))
                change, eaten[z, i] = max(change, abs(new - eaten[z, i])), new
    return eaten


def savers() -> dict[str, Any]:
    """Each solver's seconds, on the fewest nodes and with the loosest tolerance that meet the goal there."""
    import downwind
    import numba
    from sequence_jacobian.hetblocks.hh_sim import hh

    example = runpy.run_path(str(ROOT / "examples" / "aiyagari.py"))
    wealth, incomes, chances = example["wealth"], example["VALUES"], example["CHANCES"]
    compiled = numba.njit(fastmath=True, error_model="numpy")(endogenous_grid)
    truth = compiled(wealth(40_000), incomes, chances, 1e-12)

    def ours(nodes: int, _: float, spread: bool = False) -> Any:
        solution = downwind.solve(example["household"](RATE, 1.0, nodes), audit=False)
        if spread:
            solution.distribution()
        return solution.controls[..., 0].T

    def in_numba(nodes: int, tolerance: float) -> Any:
        return compiled(wealth(nodes), incomes, chances, tolerance)

    def steady_state(nodes: int, tolerance: float) -> Any:
        given = {"Pi": chances, "a_grid": wealth(nodes), "y": incomes, "r": RATE, "beta": BETA}
        found = hh.steady_state(given | {"eis": 0.5}, backward_tol=tolerance, forward_tol=1e-8)
        return found.internals["hh"]["c"]

    def cheapest(solver: Solver) -> tuple[int, float]:
        """The limit on wealth is no part of the model, and each solver treats it in its own way."""
        for nodes in SIZES:
            known = np.array([np.interp(wealth(nodes), wealth(40_000), own) for own in truth])
            for tolerance in (1e-5, 3e-6, 1e-6, 1e-7):
                if np.abs(solver(nodes, tolerance) - known)[:, wealth(nodes) < 30].max() <= GOAL:
                    return nodes, tolerance
        raise RuntimeError("no grid meets the goal")

    solvers: list[Solver] = [ours, in_numba, partial(ours, spread=True), steady_state]
    settings = [cheapest(solver) for solver in solvers]
    calls = (partial(solver, *own) for solver, own in zip(solvers, settings, strict=True))
    seconds = medians(*(partial(best_time, call) for call in calls))
    return {"seconds": seconds, "nodes": [own[0] for own in settings]}


def derivatives() -> dict[str, list[float]]:
    """The seconds of a solve, and those of a `sensitivity` after it."""
    import downwind

    saver, tomography = (
        runpy.run_path(str(ROOT / "examples" / name)) for name in ("aiyagari.py", "tomography.py")
    )
    solves: dict[str, Callable[[], Any]] = {
        "The saver, 400 × 7 nodes": partial(downwind.solve, saver["household"](RATE, 1.0)),
        "huggett": partial(downwind.solve, "huggett"),
        "smooth-pendulum": partial(downwind.solve, "smooth-pendulum"),
        "A map of speeds": partial(
            tomography["times_to"], [0.25, 0.5], tomography["true_speeds"]()
        ),
    }

    def both(solve: Callable[[], Any]) -> list[float]:
        solution = solve()
        sensitivity = partial(solution.sensitivity, np.ones(solution.value.shape))
        return medians(partial(best_time, solve), partial(best_time, sensitivity), rounds=3)

    return {name: both(solve) for name, solve in solves.items()}


def saving() -> tuple[str, list[list[str]]]:
    with_package()
    race, added = json.loads(output(sys.executable, HERE / "households.py"))
    seconds = race["seconds"]
    cells = [f"{duration(a)} on {b} nodes" for a, b in zip(seconds, race["nodes"], strict=True)]
    ratios = [seconds[0] / seconds[1], seconds[2] / seconds[3]]
    rows = [
        ["Consumption", cells[0], f"{cells[1]}, in numba", f"{figure(ratios[0])}×"],
        [
            "With the distribution",
            cells[2],
            f"{cells[3]}, in sequence-jacobian",
            f"{figure(ratios[1])}×",
        ],
    ]
    shares = [[name, *map(duration, own), figure(own[1] / own[0])] for name, own in added.items()]
    text = (
        "### Saving in discrete time, and derivatives\n\n"
        "The household is that of examples/aiyagari.py at a rate of 3%. Each solver has the fewest nodes on which consumption is within 1e-4\n"
        "at every node with a wealth below 30, and the peers have the loosest tolerance that allows. Our audit is off.\n\n"
        + table(["", "Downwind", "The endogenous grid method", "Our time over theirs"], rows)
        + "\n"
        + table(["", "Solve", "`sensitivity`", "Share"], shares)
    )
    return text, [
        bar("Saving in discrete time, over the endogenous grid method's time", ratios[0], "≤", 3),
        bar("With its distribution, over sequence-jacobian's time", ratios[1], "≤", 1),
        bar("`sensitivity` over a solve, most", max(b / a for a, b in added.values()), "≤", 0.5),
    ]


if __name__ == "__main__":
    print(json.dumps([savers(), derivatives()]))
