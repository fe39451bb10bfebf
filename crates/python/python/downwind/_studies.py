"""The studies, as lists of rows that go straight into a DataFrame."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from . import _core
from ._mdp import Mdp
from ._problem import Source, counts, open_problem
from ._report import keywords


class Rows(list[dict[str, Any]]):
    """A list of flat dicts, which prints as the command's tables. `report` is its whole JSON."""

    def __init__(self, rows: list[dict[str, Any]], report: dict[str, Any], text: str) -> None:
        super().__init__(rows)
        self.report, self._text = report, text

    def __repr__(self) -> str:
        return self._text


class Convergence(Rows):
    """One row per iteration."""

    @property
    def errors(self) -> list[float]:
        """‖Vₙ − V*‖∞ after each iteration."""
        return list(self.report["errors"])

    @property
    def order(self) -> float | None:
        """The observed order, or None with too few errors above the rounding floor."""
        order: float | None = self.report["order"]
        return order


def compare(
    problem: Source | Mdp,
    *,
    methods: str | Sequence[str] = (),
    evaluators: str | Sequence[str] = (),
    nodes: int | Sequence[int | Sequence[int]] = (),
    discounts: float | Sequence[float] = (),
    repeats: int = 3,
    dt_over_dx: float | None = None,
    parameters: Mapping[str, float | str] | None = None,
    scheme: str | None = None,
    steps: int | None = None,
    **options: Any,
) -> Rows:
    """Times methods and evaluators side by side, with one row per run.

    Lists of `nodes` and `discounts` make a sweep. The options are those of `solve`; each run has a
    `time_budget` of 60 seconds unless another is given.
    """
    if "method" in options or "evaluator" in options:
        raise TypeError("compare takes `methods` and `evaluators`")
    subject = _subject(problem, None, dt_over_dx, None, parameters, scheme, steps)
    grids = [counts(grid) for grid in _listed(nodes)]
    text, tables = _core.compare(
        subject,
        _listed(methods),
        _listed(evaluators),
        grids,
        _listed(discounts),
        repeats,
        keywords({"time_budget": 60} | options),
    )
    return _runs(text, tables)


def convergence(
    problem: Source | Mdp,
    nodes: int | Sequence[int] | None = None,
    *,
    dt_over_dx: float | None = None,
    discount: float | None = None,
    parameters: Mapping[str, float | str] | None = None,
    scheme: str | None = None,
    **options: Any,
) -> Convergence:
    """Measures the error of each policy iteration, and the order. The arguments are those of `solve`."""
    text, tables = _core.convergence(
        _subject(problem, nodes, dt_over_dx, discount, parameters, scheme), keywords(options)
    )
    report = json.loads(text)
    steps = zip(report["errors"], (r for r in report["history"] if r["level"] == 0), strict=True)
    rows = [
        {"iteration": n, "error": error, **record} for n, (error, record) in enumerate(steps, 1)
    ]
    return Convergence(rows, report, tables)


def refine(
    problem: Source,
    nodes: int | Sequence[int] | None = None,
    *,
    levels: int = 3,
    dt_over_dx: float | None = None,
    discount: float | None = None,
    parameters: Mapping[str, float | str] | None = None,
    steps: int | None = None,
    **options: Any,
) -> Rows:
    """Solves on `levels` ever finer grids under both schemes, with one row per solve.

    The other arguments are those of `solve`; each run has a `time_budget` of 60 seconds unless
    another is given.
    """
    opened, _ = open_problem(problem, nodes, dt_over_dx, discount, parameters, None, steps)
    return _runs(*_core.refine(opened, levels, keywords({"time_budget": 60} | options)))


def _runs(text: str, tables: str) -> Rows:
    report = json.loads(text)
    rows = [{k: v for k, v in run.items() if not isinstance(v, list)} for run in report["runs"]]
    return Rows(rows, report, tables)


def _subject(problem: Source | Mdp, *changes: Any) -> _core.Problem | _core.Mdp:
    if not isinstance(problem, Mdp):
        return open_problem(problem, *changes)[0]
    if any(change is not None for change in changes):
        raise ValueError(
            "nodes, dt_over_dx, discount, parameters, scheme and steps are for a problem on a grid, not for an MDP"
        )
    return problem._core


def _listed(items: Any) -> list[Any]:
    return [items] if np.isscalar(items) else list(items)
