"""The section on the two aircraft's unsafe set, beside hj_reachability at equal error."""

from __future__ import annotations

import sys
from functools import partial
from typing import Any

import numpy as np
import scipy.ndimage
from tools import HERE, SCRATCH, bar, downwind, duration, medians, output, table

ACCURACIES = ["low", "medium", "high", "very_high"]
#: Each grid has a multiple of these cells.
CELLS = np.array([13, 10, 12])
USUAL, FINE = 4, 8
FOLDER = SCRATCH / "aircraft"


def nodes(multiple: float) -> str:
    return ",".join(str(round(count)) for count in CELLS * multiple + [1, 1, 0])


def ours(multiple: float) -> float:
    return float(
        downwind("solve", "two-aircraft", "--nodes", nodes(multiple), "--out", FOLDER)["seconds"]
    )


def theirs(multiple: float, accuracy: str, *once: str) -> float:
    arguments = "two-aircraft", nodes(multiple), accuracy, FOLDER / "value.npy", *once
    return float(output(sys.executable, HERE / "level_sets.py", *arguments))


def last() -> Any:
    return np.load(FOLDER / "value.npy")


def misplaced(fine: Any) -> float:
    """The fine nodes on the wrong side of the last answer's edge, as a share of the unsafe ones."""
    wrapped = np.pad(last(), [(0, 0), (0, 0), (0, 1)], mode="wrap")
    scales = (np.array(wrapped.shape) - 1) / (CELLS * FINE)
    places = np.indices(fine.shape) * scales[:, None, None, None]
    found = scipy.ndimage.map_coordinates(wrapped, places, order=1, mode="nearest")
    return float(((found < 0) != (fine < 0)).sum() / (fine < 0).sum())


def unsafe_set() -> tuple[str, list[list[str]]]:
    ours(FINE)
    own_fine = last()
    theirs(FINE, ACCURACIES[-1], "once")
    apart, fine = misplaced(own_fine), 0.5 * (own_fine + last())
    tried = {accuracy: (theirs(USUAL, accuracy), misplaced(fine)) for accuracy in ACCURACIES}
    best = min(tried, key=lambda accuracy: tried[accuracy][1])
    for multiple in np.arange(USUAL - 1, FINE, 0.25):
        ours(multiple)
        if (error := misplaced(fine)) <= tried[best][1]:
            break
    own, peer = medians(partial(ours, multiple), partial(theirs, USUAL, best), rounds=3)
    tried[best] = peer, tried[best][1]
    rows = [["Downwind", nodes(multiple), f"{error:.2%}", duration(own)]] + [
        [f"hj_reachability, `{accuracy}`", nodes(USUAL), f"{share:.2%}", duration(seconds)]
        for accuracy, (seconds, share) in tried.items()
    ]
    text = (
        "### The two aircraft's unsafe set\n\n"
        f"The truth is the mean of both solvers' margins on {nodes(FINE)} nodes, where their sets differ by {apart:.2%}.\n\n"
        + table(["", "Nodes", "Misplaced", "Time"], rows)
    )
    return text, [bar("Two aircraft against hj_reachability, at equal error", peer / own, "≥", 3)]
