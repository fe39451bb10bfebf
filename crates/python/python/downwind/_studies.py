"""The studies, as lists of rows that go straight into a DataFrame."""

from __future__ import annotations

import json
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from . import _core
from ._bellman import Bellman
from ._functions import Strategy, System, evaluator, system
from ._mdp import Mdp
from ._problem import Source, counts, open_problem
from ._report import keywords

Subject = Source | Mdp | Bellman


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
        """The observed order, or None where no one order fits the errors above the rounding floor."""
        order: float | None = self.report["order"]
        return order

    @property
    def orders(self) -> list[float | None]:
        """The order at each iteration, from its error and the two before."""
        return list(self.report["orders"])

    @property
    def regime(self) -> str:
        """How the errors fall at the end: quadratic, superlinear, linear, finite or unclear."""
        return str(self.report["regime"])


def compare(
    problem: Subject | Sequence[Subject],
    *others: Subject,
    methods: str | Sequence[str] = (),
    evaluators: Strategy | Sequence[Strategy] = (),
    inner_tol: float | str | Sequence[float | str] | None = None,
    nodes: int | Sequence[int | Sequence[int]] = (),
    discounts: float | Sequence[float] = (),
    repeats: int = 3,
    replay: bool = False,
    dt_over_dx: float | None = None,
    parameters: Mapping[str, float | str] | None = None,
    scheme: str | None = None,
    steps: int | None = None,
    **options: Any,
) -> Rows:
    """Times methods and evaluators side by side, with one row per run.

    Several problems, or lists of `nodes` and `discounts`, make a sweep, whose `report` has a
    performance `profile`. With `replay`, every evaluator gets the same recorded systems, and only
    evaluation is timed. The options are those of `solve`; each run has a `time_budget` of 60 seconds
    unless another is given.
    """
    if "method" in options or "evaluator" in options:
        raise TypeError("compare takes `methods` and `evaluators`")
    problems: list[Any] = [*problem] if isinstance(problem, list | tuple) else [problem]
    problems += others
    if not problems:
        raise ValueError("there is nothing to compare: give a problem")
    first, *rest = (
        _subject(own, None, dt_over_dx, None, parameters, scheme, steps) for own in problems
    )
    lists: dict[str, list[Any]] = {
        "methods": _listed(methods),
        "evaluators": [evaluator(own) for own in _listed(evaluators)],
        "forcings": [] if inner_tol is None else _listed(inner_tol),
        "grids": [counts(grid) for grid in _listed(nodes)],
        "discounts": _listed(discounts),
    }
    options = keywords({"time_budget": 60} | options)
    rows = _runs(*_core.compare(first, rest, lists, repeats, replay, options))
    for doubt in rows.report["warnings"]:
        warnings.warn(doubt, RuntimeWarning, stacklevel=2)
    return rows


def systems(
    problem: Subject,
    nodes: int | Sequence[int] | None = None,
    *,
    dt_over_dx: float | None = None,
    discount: float | None = None,
    parameters: Mapping[str, float | str] | None = None,
    scheme: str | None = None,
    steps: int | None = None,
    **options: Any,
) -> list[System]:
    """Solves, and returns every linear system of the run in turn, as an evaluator gets it.

    The arguments are those of `solve`.
    """
    subject = _subject(problem, nodes, dt_over_dx, discount, parameters, scheme, steps)
    return [system(*own) for own in _core.systems(subject, keywords(options))]


def convergence(
    problem: Subject,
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
    finest = (record for record in report["history"] if record["level"] == 0)
    steps = zip(report["errors"], report["orders"], finest, strict=True)
    rows = [
        {"iteration": n, "error": error, "order": order, **record}
        for n, (error, order, record) in enumerate(steps, 1)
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


def _subject(problem: Subject, *changes: Any) -> _core.Problem | _core.Mdp | _core.Bellman:
    if not isinstance(problem, Mdp | Bellman):
        return open_problem(problem, *changes)[0]
    if any(change is not None for change in changes):
        raise ValueError(
            "nodes, dt_over_dx, discount, parameters, scheme and steps are for a problem on a grid, not for an MDP or a Bellman equation"
        )
    return problem._core


def _listed(items: Any) -> list[Any]:
    return [items] if np.isscalar(items) or callable(items) else list(items)
