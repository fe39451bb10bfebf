"""Building and running our own programs, and laying out tables."""

from __future__ import annotations

import json
import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
SCRATCH = ROOT / "target" / "peers"
ROUNDS = 5
MPIRUN = ["mpirun", "--allow-run-as-root", "--oversubscribe", "--bind-to", "none", "-n"]


def output(*command: Any, env: dict[str, str] | None = None) -> str:
    words = [str(word) for word in command]
    return subprocess.check_output(words, text=True, cwd=ROOT, env=os.environ | (env or {}))


@cache
def built(name: str, *flags: str) -> str:
    """The path of one of our programs, in a release build."""
    lines = output("cargo", "build", "-q", "--release", "--message-format=json", *flags)
    artifacts = [json.loads(line) for line in lines.splitlines()]
    programs = (a for a in artifacts if a.get("executable") and a["target"]["name"] == name)
    return str(next(programs)["executable"])


@cache
def with_package() -> None:
    """Installs our Python package, in a release build."""
    output(sys.executable, "-m", "pip", "install", "-q", "--force-reinstall", "--no-deps", ROOT)


def downwind(*arguments: Any, may_fail: bool = False) -> Any:
    """The report of one command, which must converge unless it `may_fail`."""
    try:
        return json.loads(output(built("downwind"), *arguments, "--json", "--no-plots"))
    except subprocess.CalledProcessError as failure:
        if not may_fail or failure.returncode != 1:
            raise
        return json.loads(failure.output)


def solve(name: str, nodes: int, *options: Any) -> Any:
    """Under the paper's scheme, whose discrete problem any peer or baseline can be given."""
    return downwind("solve", name, "--nodes", nodes, "--scheme", "paper", *options)


def probe(*arguments: Any) -> float:
    return float(output(built("probe", "--bench", "probe"), *arguments))


def peak_bytes(*command: Any) -> tuple[Any, int]:
    """The JSON that a command prints, and the most memory that one of its processes held."""
    # A child of this process would start its count from this process's own size.
    report = output("/usr/bin/time", "--format=%M", "--output", SCRATCH / "peak", *command)
    return json.loads(report), 1024 * int((SCRATCH / "peak").read_text())


def medians(*runs: Callable[[], float], rounds: int = ROUNDS) -> list[float]:
    """The median seconds of each run. They take turns."""
    samples = [[run() for run in runs] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*samples, strict=True)]


def timer(name: str, nodes: int, *options: Any) -> Callable[[], float]:
    return lambda: float(solve(name, nodes, *options)["seconds"])


def figure(number: float) -> str:
    """Three significant digits, or all that come before the point."""
    return f"{number:.0f}" if number >= 100 else f"{number:#.3g}"


def duration(seconds: float) -> str:
    return f"{figure(seconds)} s" if seconds >= 1 else f"{figure(1e3 * seconds)} ms"


def table(header: list[str], rows: Iterable[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def bar(what: str, measured: float, sense: str, goal: float, unit: str = "×") -> list[str]:
    """One line of the table of goals."""
    met = measured >= goal if sense == "≥" else measured <= goal
    return [
        what,
        f"{figure(measured)}{unit}",
        f"{sense} {goal:g}{unit}",
        "yes" if met else "**no**",
    ]
