"""Generators of upwind schemes with diffusion, and of queues."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
import scipy.sparse


def balanced(jumps: list[Any]) -> Any:
    """The generator with the sum of these rates."""
    rates = scipy.sparse.csr_matrix(sum(jumps))
    rates.eliminate_zeros()
    return (rates - scipy.sparse.diags(np.ravel(rates.sum(axis=1)))).tocsr()


def tandem(places: int, arrivals: float, services: list[float]) -> Any:
    """Queues in a row, each with so many places. A full one blocks the one before it."""

    def move(changes: dict[int, int]) -> Any:
        shifts = [scipy.sparse.eye(places, k=changes.get(k, 0)) for k in range(len(services))]
        return reduce(scipy.sparse.kron, shifts)

    served = [rate * move({k: -1, k + 1: 1}) for k, rate in enumerate(services)]
    return balanced([arrivals * move({0: 1}), *served])


def upwind(
    box: list[tuple[float, float, int]], drift: Callable[..., list[Any]], variances: list[float]
) -> Any:
    """The generator on a box of (least, greatest, nodes), whose faces reflect."""
    points = np.meshgrid(*(np.linspace(*axis) for axis in box), indexing="ij")
    jumps = []
    for k, (speed, (low, high, nodes)) in enumerate(zip(drift(*points), box, strict=True)):
        spacing = (high - low) / (nodes - 1)
        for way in (1, -1):
            rate = np.maximum(way * speed, 0) / spacing + variances[k] / (2 * spacing**2)
            shifts = [scipy.sparse.eye(axis[2], k=way * (j == k)) for j, axis in enumerate(box)]
            jumps.append(scipy.sparse.diags(rate.ravel()) @ reduce(scipy.sparse.kron, shifts))
    return balanced(jumps)


def oscillator(nodes: int) -> Any:
    return upwind([(-3, 3, nodes)] * 2, lambda x, v: [v, (1 - x * x) * v - x], [0.02, 0.2])


def lorenz(nodes: int) -> Any:
    return upwind(
        [(-25, 25, nodes), (-30, 30, nodes), (0, 55, nodes)],
        lambda x, y, z: [10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z],
        [9, 9, 9],
    )


def plate(nodes: int) -> Any:
    return upwind([(-1, 1, nodes)] * 2, lambda x, y: [-x, 0 * y], [0.05, 0.05])


def shuffled(generator: Any) -> Any:
    """The same chain with its states in a random order, so that no lattice shows."""
    order = np.random.default_rng(0).permutation(generator.shape[0])
    return generator[order][:, order].sorted_indices()


def round_plate(nodes: int) -> Any:
    """The plate within a circle, whose lines differ in length."""
    line = np.linspace(-1, 1, nodes)
    inside = np.flatnonzero(np.hypot(*np.meshgrid(line, line)) < 1)
    return balanced([plate(nodes)[inside][:, inside].maximum(0)])


SYSTEMS: dict[str, Callable[[], Any]] = {
    "saving, 100 × 1000": partial(
        upwind,
        [(0.5, 1.5, 100), (0, 30, 1000)],
        lambda z, a: [0.3 * (1 - z), 0.45 * (z - 1) - 0.02 * a + 0.1],
        [0.0125, 0],
    ),
    "oscillator, 500²": partial(oscillator, 500),
    "lorenz, 50³": partial(lorenz, 50),
}
FURTHER: dict[str, Callable[[], Any]] = {
    "double well, 500,000": partial(upwind, [(-3, 3, 500_000)], lambda x: [x - x**3], [1e-6]),
    "plate, 400²": partial(plate, 400),
    "two incomes, 2 × 50,000": partial(
        upwind,
        [(0, 1, 2), (0, 50, 50_000)],
        lambda z, a: [0 * z, 0.2 * z - 0.002 * a - 0.05],
        [2.4, 0],
    ),
    "two springs, 19⁴": partial(
        upwind,
        [(-2, 2, 19)] * 4,
        lambda x, v, y, w: [v, 0.3 * (y - x) - x - 0.2 * v, w, 0.3 * (x - y) - 2 * y - 0.2 * w],
        [0.05, 0.5, 0.05, 0.5],
    ),
    "two queues, 400²": partial(tandem, 400, 90, [100, 105]),
    "three queues, 50³": partial(tandem, 50, 90, [100, 105, 98]),
}
IRREGULAR: dict[str, Callable[[], Any]] = {
    "plate, 400², numbered at random": lambda: shuffled(plate(400)),
    "plate, 450², within a circle": partial(round_plate, 450),
}
