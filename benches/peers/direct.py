"""The sections on direct solves and on discount factors near 1, with the whole call timed from Python."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg
from models import best_time
from tools import HERE, bar, duration, figure, medians, output, table, with_package

Call = Callable[[], Any]
#: Our call, and the peer's under each of its settings.
Contest = tuple[Call, dict[str, Call]]
ORDERINGS = ("COLAMD", "MMD_AT_PLUS_A", "NATURAL")


def strip(nodes: int, incomes: int = 1) -> Any:
    """ρI − A for a diffusion on a line, with the incomes side by side."""
    x = np.linspace(-1, 1, nodes)
    up, down = (20 + 50 * np.maximum(sign * x, 0) for sign in (-1, 1))
    switch = sp.csr_matrix(np.random.default_rng(1).random((incomes,) * 2) * (1 - np.eye(incomes)))
    rates = sp.csr_matrix(sp.kronsum(switch, sp.diags([down[1:], up[:-1]], [-1, 1]), "csr"))
    rates.eliminate_zeros()
    return sp.csr_matrix(sp.diags(0.05 + np.asarray(rates.sum(axis=1)).ravel()) - rates)


def plate(side: int) -> Any:
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side))
    return sp.csr_matrix(sp.kronsum(line, line))


def load(matrix: Any) -> Any:
    return 1 + np.random.default_rng(1).random(matrix.shape[0])


def band(nodes: int, incomes: int) -> Contest:
    """LAPACK is told the width of the band."""
    import downwind

    matrix = strip(nodes, incomes)
    side, offsets = load(matrix), range(incomes, -incomes - 1, -1)

    def by_diagonals() -> Any:
        bands = np.zeros((len(offsets), side.size))
        for row, k in zip(bands, offsets, strict=True):
            row[max(k, 0) : side.size + min(k, 0)] = matrix.diagonal(k)
        return bands

    def by_entries() -> Any:
        bands = np.zeros((len(offsets), side.size))
        rows = np.repeat(np.arange(side.size), np.diff(matrix.indptr))
        bands[incomes + rows - matrix.indices, matrix.indices] = matrix.data
        return bands

    def lapack(convert: Call) -> Any:
        widths = incomes, incomes
        return scipy.linalg.solve_banded(
            widths, convert(), side, overwrite_ab=True, check_finite=False
        )

    ways = {"by diagonals": by_diagonals, "by entries": by_entries}
    theirs: dict[str, Call] = {
        f"LAPACK, {name}": partial(lapack, way) for name, way in ways.items()
    }
    return partial(downwind.spsolve, matrix, side), theirs


def bordered(build: Call) -> Contest:
    """A multiplier holds the sum of the solution."""
    import downwind

    inner = build()
    edge = np.ones((inner.shape[0], 1))
    matrix = sp.bmat([[inner, edge], [edge.T, None]], "csc")
    arguments = matrix, load(matrix)
    theirs: dict[str, Call] = {
        f"SciPy, {name}": partial(scipy.sparse.linalg.spsolve, *arguments, name)
        for name in ORDERINGS
    }
    return partial(downwind.spsolve, *arguments), theirs


def kept(build: Call) -> Contest:
    import downwind

    matrix = build().tocsc()
    theirs: dict[str, Call] = {
        f"SciPy, {name}": partial(scipy.sparse.linalg.splu(matrix, name).solve, load(matrix))
        for name in ORDERINGS
    }
    return partial(downwind.factorized(matrix), load(matrix)), theirs


GROUPS: dict[str, dict[str, Callable[[], Contest]]] = {
    "`spsolve` on a band": {
        f"{nodes:,} × {incomes}": partial(band, nodes, incomes)
        for nodes, incomes in ((200, 1), (5000, 1), (500_000, 1), (500, 2), (250_000, 2), (2000, 7))
    },
    "`spsolve` with a dense row and column": {
        "a plate of 100²": partial(bordered, partial(plate, 100)),
        "a line of 5,000": partial(bordered, partial(strip, 5000)),
    },
    "`factorized`, for each right-hand side": {
        "a plate of 101²": partial(kept, partial(plate, 101)),
        "a plate of 300²": partial(kept, partial(plate, 300)),
        "a line of 5,000": partial(kept, partial(strip, 5000)),
    },
}


def measure(contest: Contest) -> tuple[float, float, str]:
    """Our seconds, and the peer's with its best setting."""
    ours, theirs = contest
    best = min(theirs, key=lambda name: best_time(theirs[name]))
    assert np.abs(ours() - theirs[best]()).max() <= 1e-8 * np.abs(ours()).max()
    own, peer = medians(partial(best_time, ours), partial(best_time, theirs[best]))
    return own, peer, best


def direct_solves() -> tuple[str, list[list[str]]]:
    with_package()
    rows, goals = [], []
    for group, results in json.loads(output(sys.executable, HERE / "direct.py", "solves")).items():
        for name, (own, peer, best) in results.items():
            cells = duration(own), f"{duration(peer)} ({best})", f"**{figure(peer / own)}×**"
            rows.append([f"{group}: {name}", *cells])
        least = min(peer / own for own, peer, _ in results.values())
        goals.append(bar(f"{group}, against the peer, least", least, "≥", 1))
    return "### Direct solves\n\n" + table(["", "Downwind", "Peer", "Lead"], rows), goals


DIGITS = range(4, 13)


def walk(side: int, has_random_costs: bool) -> list[float]:
    """The seconds for each discount factor, where a quarter of the moves on a square go astray."""
    import downwind

    i, j = np.divmod(np.arange(side * side), side)
    steps = (1, 0), (-1, 0), (0, 1), (0, -1)
    ends = [np.clip(i + a, 0, side - 1) * side + np.clip(j + b, 0, side - 1) for a, b in steps]
    moves = [sp.eye(i.size, format="csr")[end] for end in ends]
    transitions = [0.75 * move + sum(moves) / 16 for move in moves]
    bowl = 1 + np.hypot(i / side - 0.3, j / side - 0.6)[:, None] * np.ones(4)
    cost = np.random.default_rng(1).random(bowl.shape) if has_random_costs else bowl
    solve = partial(downwind.solve_mdp, transitions, cost=cost)
    calls = [partial(solve, discount_factor=1 - 10.0**-digits) for digits in DIGITS]
    return medians(*(partial(best_time, call) for call in calls), rounds=3)


def near_one() -> tuple[str, list[list[str]]]:
    with_package()
    results = json.loads(output(sys.executable, HERE / "direct.py", "walks"))
    rows = [[name, *map(duration, times)] for name, times in results.items()]
    step = max((np.array(times[1:]) / times[:-1]).max() for times in results.values())
    text = table(["1 − γ", *(f"1e-{digits}" for digits in DIGITS)], rows)
    return "### `solve_mdp` as γ nears 1, on 70² states\n\n" + text, [
        bar("`solve_mdp` as γ nears 1, the largest step in time", step, "≤", 3)
    ]


if __name__ == "__main__":
    if sys.argv[1] == "walks":
        print(json.dumps({"Smooth costs": walk(70, False), "Random costs": walk(70, True)}))
    else:
        each = {
            group: {name: measure(build()) for name, build in cases.items()}
            for group, cases in GROUPS.items()
        }
        print(json.dumps(each))
