"""Maps with rectangular walls, and the exact length of the shortest way among those."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse.csgraph

#: For each wall, its first node and the one past its last, along both axes.
Walls = Any


def blocks(nodes: int, count: int = 60) -> Walls:
    """They start at even nodes and end before odd ones, so that two which touch also overlap."""
    random = np.random.default_rng(1)
    starts = 2 * random.integers(nodes // 50, 9 * nodes // 20, (count, 2))
    return np.stack([starts, starts + 2 * random.integers(5, nodes // 22, (count, 2)) + 1], axis=1)


def maze(nodes: int, rooms: int = 16) -> Walls:
    """A random tree of rooms, between walls that are one node thick."""
    random, width = np.random.default_rng(1), nodes // rooms
    pairs = [
        (room, (room[0] + 1 - axis, room[1] + axis))
        for room in np.ndindex(rooms, rooms)
        for axis in (0, 1)
        if room[axis] + 1 < rooms
    ]
    ends = np.array(pairs) @ [rooms, 1]
    graph = scipy.sparse.csr_matrix((1 + random.random(len(ends)), ends.T), (rooms**2,) * 2)
    doors = scipy.sparse.csgraph.minimum_spanning_tree(graph)
    closed = np.array(
        [pair for pair, own in zip(pairs, ends, strict=True) if not doors[tuple(own)]]
    )
    return np.stack([width * closed[:, 1], width * (closed[:, 0] + 1) + 1], axis=1)


def mask(nodes: int, walls: Walls) -> Any:
    blocked = np.zeros((nodes, nodes), bool)
    for first, end in walls:
        blocked[first[0] : end[0], first[1] : end[1]] = True
    return blocked


def straight(start: Any, ends: Any, boxes: Any) -> Any:
    """The distance to each of `ends`, which is infinite where a box is in the way."""
    way = ends - start
    with np.errstate(divide="ignore"):
        shares = (boxes + [[1e-6], [-1e-6]] - start)[None] / way[:, None, None]
    enters, leaves = shares.min(axis=2).max(axis=2), shares.max(axis=2).min(axis=2)
    is_cut = (np.maximum(enters, 0) < np.minimum(leaves, 1)).any(axis=1)
    return np.where(is_cut, np.inf, np.hypot(*way.T))


def shortest(nodes: int, walls: Walls, source: Any, points: Any) -> Any:
    """A shortest way turns only at corners. A wall's faces lie halfway between the nodes."""
    boxes = walls - 0.5
    corners = np.vstack([boxes[:, [a, b], [0, 1]] for a in (0, 1) for b in (0, 1)])
    within = ((corners >= 0) & (corners <= nodes - 1)).all(axis=1)
    turns = np.vstack([source, np.unique(corners[within], axis=0)])
    lengths = np.array([straight(turn, turns, boxes) for turn in turns])
    to_turns = scipy.sparse.csgraph.dijkstra(lengths, indices=0)
    return np.array([(to_turns + straight(point, turns, boxes)).min() for point in points])
