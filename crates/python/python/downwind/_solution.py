"""Solving a problem on a grid, and using the solution."""

from __future__ import annotations

import copy
import html
import json
import math
import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, overload

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from . import _core
from ._arrays import Floats, floats
from ._frames import doubt
from ._packed import Packed
from ._paths import Ensemble, Trajectory, trajectory
from ._problem import Functions, Source, open_problem
from ._report import Reported, keywords, warn


class Solution(Reported):
    """The value and the policy of a problem. In a notebook it shows its plots."""

    def __init__(self, core: _core.Solution, functions: Functions | None = None) -> None:
        super().__init__(core.report())
        self._held: _core.Solution | Packed = core
        self._functions = functions or []
        #: The estimated mean distance from the true value, in time for `reach`, or None.
        self.grid_error: float | None = self.report.get("grid_error")

    def __getstate__(self) -> dict[str, Any]:
        held = self._held
        packed = held if isinstance(held, Packed) else Packed(held, self._functions)
        return self.__dict__ | {"_held": packed, "_functions": []}

    def __copy__(self) -> Solution:
        """The engine's part never changes, so copies share it."""
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Solution:
        twin = copy.copy(self)
        for name in self.__dict__.keys() - {"_held", "_functions"}:
            twin.__dict__[name] = copy.deepcopy(self.__dict__[name], memo)
        return twin

    def __repr__(self) -> str:
        return (
            f"Solution(grid_error={self.grid_error}, error_bound={self.error_bound} (the solver's error), "
            f"states={self.states}, converged={self.converged}, iterations={self.iterations}, "
            f"seconds={self.seconds})"
        )

    @cached_property
    def grid_errors(self) -> Floats | None:
        """The estimated distance from the true value at each node."""
        return self._held.array("grid_error")

    @cached_property
    def control_errors(self) -> Floats | None:
        """The estimated distance from the true control at each node."""
        return self._held.array("control_error")

    @cached_property
    def value(self) -> Floats:
        """The value, shaped as the grid. For `reach` it is the Kruzkov value."""
        return np.asarray(self._held.array("value"))

    @cached_property
    def time(self) -> Floats | None:
        """For `reach`: the time, infinite where the target cannot be reached."""
        return self._held.array("time")

    @cached_property
    def policy(self) -> NDArray[np.int64] | None:
        """For a finite set of controls: the control's index, or −1 at a held node."""
        return self._held.array("policy")

    @cached_property
    def controls(self) -> Floats:
        """The control's components at each node, along a last axis."""
        return np.asarray(self._held.array("control"))

    @cached_property
    def disturbances(self) -> Floats | None:
        """In a game: the opponent's best reply, as `controls`."""
        return self._held.array("disturbance")

    @cached_property
    def snapshots(self) -> Floats | None:
        """With a horizon and `snapshots=K`: the value at each of `snapshot_times`, along a first axis."""
        return self._held.array("snapshots")

    @cached_property
    def stopped(self) -> NDArray[np.bool_] | None:
        """With `stop`: whether it is best to stop at each node."""
        return self._held.array("stopped")

    @cached_property
    def safe(self) -> NDArray[np.bool_] | None:
        """With `stay`: whether the condition can be kept from each node."""
        return self._held.array("safe")

    def control(self, x: Any, t: float = 0.0) -> Floats:
        """The best control at a point, or at each row of `x`. The point may lie just outside the box."""
        return self._at("control", x, t, self._engine.width())

    def gradient(self, x: Any, t: float = 0.0) -> Floats:
        """The gradient of the value, or for `reach` of the time, at a point or at each row of `x`."""
        return self._at("gradient", x, t, len(self.report["axes"]))

    def value_at(self, x: Any) -> Any:
        """The value at a point of the box, or at each row of `x`."""
        return self._at("value", x)[..., 0][()]

    def time_at(self, x: Any) -> Any:
        """For `reach`: the time from a point of the box, or from each row of `x`."""
        return self._at("time", x)[..., 0][()]

    def audit(self) -> float | None:
        """Audits the feedback as every solve does by default, and returns the `closed_loop_gap`."""
        self._held, known = self._engine.audited({}), self.report["warnings"]
        self.report = json.loads(self._held.report())
        doubt(own for own in self.report["warnings"] if own not in known)
        gap: float | None = self.report["closed_loop_gap"]
        return gap

    @overload
    def simulate(self, x0: Any, horizon: float | None = None) -> Trajectory: ...

    @overload
    def simulate(
        self, x0: Any, horizon: float | None = None, *, paths: int, seed: int = 0
    ) -> Ensemble: ...

    def simulate(
        self, x0: Any, horizon: float | None = None, *, paths: int | None = None, seed: int = 0
    ) -> Trajectory | Ensemble:
        """Follows the feedback from `x0` until it ends: once without the noise, or along so many random `paths`."""
        start = floats(self._in_order(x0), "the start").ravel().tolist()
        if paths is None:
            path = trajectory(*self._engine.simulate(start, horizon))
            warn(path.warning)
            return path
        if not 0 <= seed < 2**64:
            raise ValueError(f"the seed must be a whole number from 0 to 2⁶⁴ − 1, and is {seed}")
        costs, mean, error, predicted, first, warning = self._engine.simulate_paths(
            start, horizon, max(paths, 0), seed, {}
        )
        warn(warning)
        return Ensemble(
            costs, mean, error, predicted, [trajectory(*path) for path in first], warning
        )

    def distribution(self) -> Floats:
        """The closed loop's long-run share of time at each node."""
        return self._engine.distribution()

    def distributions(self, start: Any) -> Floats:
        """Under a horizon: the distribution at each snapshot, from a weight for each node or from one point."""
        return self._engine.distributions(self._weights(start, "the start"))

    def derivative(self, name: str) -> Floats:
        """The derivative of the value by a parameter, at each node. For `reach` it is that of the time."""
        slopes, doubts = self._engine.derivative(name)
        doubt(doubts)
        return slopes

    def sensitivity(self, weights: Any) -> dict[str, Any]:
        """The derivatives of Σ weights × value by every parameter, and by every entry of every field.

        `weights` is shaped as the grid. A point stands for the value there.
        """
        parameters, fields, doubts = self._engine.sensitivity(self._weights(weights, "the weights"))
        doubt(doubts)
        return {**dict(parameters), **dict(fields)}

    def _weights(self, given: Any, what: str) -> Floats:
        weights = floats(self._in_order(given) if isinstance(given, Mapping) else given, what)
        if weights.shape == self.value.shape or weights.size != self.value.ndim:
            return weights
        return self._engine.weights_of(weights.ravel().tolist())

    def system(self) -> tuple[Any, Floats]:
        """Λ as a CSR matrix, and c, so that (I − γΛ) V = c for the value in C order."""
        *arrays, cost = self._engine.system()
        return scipy.sparse.csr_matrix(tuple(arrays), shape=(cost.size, cost.size)), cost

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Writes the arrays and report.json, as `downwind solve --out` does."""
        self._engine.save(folder)

    @property
    def _engine(self) -> _core.Solution:
        return self._held.unpacked() if isinstance(self._held, Packed) else self._held

    def _at(self, what: str, x: Any, t: float = 0.0, width: int = 1) -> Floats:
        points = np.atleast_1d(floats(self._in_order(x), "the point"))
        time = floats(t, "the time")
        if time.size != 1:
            raise ValueError(f"one time must serve all the points, and {time.size} were given")
        rows = points.reshape(math.prod(points.shape[:-1]), points.shape[-1])
        return np.array(self._engine.at(what, rows, time.item())).reshape(*points.shape[:-1], width)

    def _in_order(self, x: Any) -> Any:
        """The coordinates in the order of the states, where a dict, a Series or a DataFrame gives them by name."""
        labels = list(x.keys()) if hasattr(x, "keys") else []
        if not any(isinstance(label, str) for label in labels):
            return x
        names = [axis["name"] for axis in self.report["axes"]]
        if not set(names) <= set(labels):
            raise ValueError(f"the point has the labels {labels}, but the states are {names}")
        return np.stack(np.broadcast_arrays(*(x[name] for name in names)), axis=-1)

    def _repr_html_(self) -> str:
        page = html.escape(self._engine.html())
        return f'<iframe srcdoc="{page}" style="width: 100%; height: 800px; border: 0"></iframe>'


def solve(
    problem: Source,
    nodes: int | Sequence[int] | None = None,
    *,
    dt_over_dx: float | None = None,
    discount: float | None = None,
    parameters: Mapping[str, float | str] | None = None,
    scheme: str | None = None,
    steps: int | None = None,
    **options: Any,
) -> Solution:
    """Solves an example, a problem file, or a dict shaped as one.

    In a dict, a field may be an array, and an expression may be a vectorised function whose
    parameters are named after states, controls, fields, definitions or parameters, or `t`.

    `scheme` is "accurate" or "paper". The default is "paper" where a step is given. `steps` is the
    fewest steps in time, under a horizon.

    The options are those of the command line: `accuracy`, `snapshots`, `audit`, `method`, `evaluator`,
    `tol`, `stop`, `start`, `max_iterations`, `threads`, `inner_tol`, `coarse_tol`, `coarse_ratio`, and
    also `time_budget` in seconds and `memory_budget` in bytes. A run that does not converge warns.
    """
    opened, functions = open_problem(
        problem, nodes, dt_over_dx, discount, parameters, scheme, steps
    )
    return Solution(opened.solve(keywords(options)), functions)


def load(folder: str | os.PathLike[str]) -> Solution:
    """Loads what `Solution.save` or `downwind solve --out` wrote."""
    return Solution(_core.Solution.load(folder, []))
