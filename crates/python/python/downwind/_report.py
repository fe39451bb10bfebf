"""The report that every result carries, and the options that every solve takes."""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np

from ._arrays import floats
from ._frames import doubt, is_pandas, numbers
from ._functions import evaluator
from ._labels import Labels


def keywords(options: dict[str, Any], labels: Labels | None = None) -> dict[str, Any]:
    if options.get("evaluator") is not None:
        options = options | {"evaluator": evaluator(options["evaluator"])}
    start = options.get("start", 0)
    if np.ndim(start) > 0:
        start = labels.along(start, "the start") if labels and is_pandas(start) else start
        return options | {"start": floats(numbers(start, "the start"), "the start")}
    return options


def warn(message: str | None) -> None:
    doubt([] if message is None else [message])


#: The keys that a report leaves out where they have no value.
OPTIONAL = {
    *("scheme", "discount", "dt", "horizon", "passes", "control_refinement"),
    *("relative_grid_error", "observed_order", "relative_error_bound", "sup_error", "l1_error"),
    *(
        "control_error",
        "closed_loop_gap",
        "inner_tol",
        "anderson",
        "correction_seconds",
        "discrete_time",
    ),
}


class Reported:
    """A result. Each key of its `report`, as report.json has them, is an attribute too."""

    def __init__(self, report: str, labels: Labels | None = None) -> None:
        self.report: dict[str, Any] = json.loads(report)
        if labels is not None:
            self.report["warnings"] = list(map(labels.explain, self.report["warnings"]))
            self.report["notes"][:0] = labels.notes()
        bound = self.report["error_bound"]
        #: A proven bound on the distance to the discrete solution, or infinity.
        self.error_bound: float = math.inf if bound is None else bound
        self.converged: bool = self.report["converged"]
        self.iterations: int = self.report["iterations"]
        self.seconds: float = self.report["seconds"]
        #: One dict per iteration, ready for a DataFrame.
        self.history: list[dict[str, Any]] = self.report["history"]
        failure = f"the run did not converge: its error bound is {self.error_bound:.1e}"
        if self.report["status"] == "stalled":
            failure += ", and the evaluator stopped making progress"
        doubt(self.report["warnings"] + ([] if self.converged else [failure]))

    def __getattr__(self, name: str) -> Any:
        try:
            return self.__dict__["report"][name]
        except KeyError:
            if name in OPTIONAL:
                return None
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}") from None

    def __repr__(self) -> str:
        facts = ("states", "converged", "iterations", "error_bound", "seconds")
        return f"{type(self).__name__}({', '.join(f'{f}={getattr(self, f)}' for f in facts)})"
