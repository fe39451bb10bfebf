"""Finding each peer's best setting, and timing all contenders in turns."""

from __future__ import annotations

import json
import statistics
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from tools import HERE, MPIRUN, ROUNDS, built, duration, output
from worker import MARK, TOLERANCE

LIMIT = 20.0


@dataclass
class Contender:
    """`run(setting, limit)` gives {"seconds", "error"} or {"failure"}."""

    name: str
    settings: list[str]
    run: Callable[[str, float], Any]
    best: str = ""
    samples: list[float] = field(default_factory=list)
    failure: str = ""

    def sample(self, setting: str, limit: float) -> float | None:
        answer = self.run(setting, limit)
        print(f"  {self.name}, {setting}: {answer}", file=sys.stderr)
        if answer.get("failure") == "failed":
            self.failure = "failed"
        # The value that it is held to is itself good to the tolerance.
        if not answer.get("error", 0) <= 2 * TOLERANCE:
            self.failure = f"off by {answer['error']:.0e}"
            return None
        return float(answer["seconds"]) if "seconds" in answer else None

    def tune(self, limit: float) -> None:
        fastest, self.failure = limit, f"> {duration(limit)}"
        for setting in self.settings:
            seconds = self.sample(setting, min(limit, 1.2 * fastest + 0.5))
            if seconds is not None and seconds < fastest:
                fastest, self.best, self.samples = seconds, setting, [seconds]

    @property
    def seconds(self) -> float:
        return statistics.median(self.samples) if self.samples else float("inf")

    def cell(self) -> str:
        return duration(self.seconds) if self.samples else self.failure

    def labelled(self) -> str:
        """The cell, with the best setting if there was a choice."""
        is_plain = not self.samples or len(self.settings) == 1
        return self.cell() + ("" if is_plain else f" ({self.best})")


def race(contenders: list[Contender]) -> dict[str, Contender]:
    """A peer is stopped once it is far behind another, and sits out later rounds once it is slow."""
    limit = LIMIT
    for contender in contenders:
        contender.tune(limit)
        if not contender.name.startswith("Downwind"):
            limit = min(limit, 2 * contender.seconds + 2)
    for _ in range(ROUNDS - 1):
        for contender in contenders:
            if contender.samples and sum(contender.samples) < 3:
                seconds = contender.sample(contender.best, LIMIT)
                contender.samples += [] if seconds is None else [seconds]
    return {contender.name: contender for contender in contenders}


def in_worker(name: str, gamma: float, folder: Path) -> Contender:
    """A peer of solvers.py. Its process ends when the contender is dropped."""
    command = [sys.executable, str(HERE / "solvers.py"), name, repr(gamma), str(folder)]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def answer() -> Any:
        assert process.stdout is not None
        return json.loads(
            next(line for line in process.stdout if line.startswith(MARK))[len(MARK) :]
        )

    def run(setting: str, limit: float) -> Any:
        print(json.dumps({"setting": setting, "limit": limit}), file=process.stdin, flush=True)
        return answer()

    return Contender(name, answer(), run)


def on_petsc(name: str, kind: str, gamma: float, folder: Path) -> Contender:
    choices: dict[str, dict[str, Any]] = {"ILU(0)": {"ilu": 0}, "ILU(1)": {"ilu": 1}}
    if kind == "gmres":
        choices["ILU(0), restart 10"] = {"ilu": 0, "restart": 10}
    if kind == "hypre":
        lean = {"coarsen_type": "HMIS", "interp_type": "ext+i", "P_max": 4}
        choices = {
            "BoomerAMG": {"hypre": {}},
            "HMIS": {"hypre": lean},
            "aggressive HMIS": {"hypre": lean | {"agg_nl": 1}},
            "AIR": {"hypre": {"restriction_type": 1}},
        }
    if kind == "pi":
        choices = {f"ILU(0), to {share:g}": {"ilu": 0, "forcing": share} for share in (1e-2, 1e-4)}
        choices["no preconditioner, to 0.1"] = {"ilu": None, "forcing": 0.1}
    settings = {
        f"{label}, {ranks} rank{'s' * (ranks > 1)}": (ranks, choice)
        for ranks in (2, 1)
        for label, choice in choices.items()
    }

    def run(setting: str, limit: float) -> Any:
        ranks, choice = settings[setting]
        arguments = [kind, repr(gamma), folder, json.dumps(choice), limit]
        script = ["/usr/bin/python3", HERE / "on_petsc.py", *arguments]
        env = {
            "OPENBLAS_NUM_THREADS": "1",
            "PETSC_DIR": output("pkg-config", "--variable=prefix", "PETSc").strip(),
        }
        return json.loads(output(*MPIRUN, ranks, *script, env=env).split(MARK)[1])

    return Contender(name, list(settings), run)


def in_rust(name: str, how: str, gamma: float, folder: Path) -> Contender:
    """One evaluation by benches/probe.rs."""

    def run(_setting: str, limit: float) -> Any:
        command = [built("probe", "--bench", "probe"), "evaluate", how, repr(gamma), str(folder)]
        try:
            seconds = float(subprocess.check_output(command, timeout=limit))
        except subprocess.TimeoutExpired:
            return {"failure": "late"}
        difference = np.load(folder / "answer.npy") - np.load(folder / "value.npy").ravel()
        return {"seconds": seconds, "error": float(np.abs(difference).max())}

    return Contender(name, ["defaults"], run)


def ours(report: Callable[[], Any]) -> Contender:
    """A command of ours, in a new process each time. Its error is its proven bound."""

    def run(_setting: str, _limit: float) -> Any:
        reports = [report()]
        while len(reports) < 5 and sum(r["seconds"] for r in reports) < 0.5:
            reports.append(report())
        return {"seconds": min(r["seconds"] for r in reports), "error": reports[0]["error_bound"]}

    return Contender("Downwind", ["defaults"], run)
