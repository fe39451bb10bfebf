"""What a simulation returns."""

from __future__ import annotations

import json
from dataclasses import dataclass, field

import numpy as np

from ._arrays import Floats


@dataclass(frozen=True)
class Trajectory:
    """A path under the feedback. `ending` is "target", "obstacle", "edge", "horizon" or "stop"."""

    times: Floats
    states: Floats
    controls: Floats
    ending: str
    predicted_cost: float
    realised_cost: float
    #: Says so, if the two costs differ by more than the estimate of the grid's error explains.
    warning: str | None = None


@dataclass(frozen=True)
class Ensemble:
    """Paths from one start, with the noise and the jumps: the cost of each, and the first twenty in full."""

    costs: Floats = field(repr=False)
    mean_cost: float
    standard_error: float
    predicted_cost: float
    paths: list[Trajectory] = field(repr=False)
    warning: str | None = None


def trajectory(described: str, predicted_cost: float, realised_cost: float) -> Trajectory:
    path = json.loads(described)
    times, states, controls = (
        np.array(path[key], float) for key in ("times", "states", "controls")
    )
    costs = predicted_cost, realised_cost
    return Trajectory(times, states, controls, path["ending"], *costs, path["warning"])
