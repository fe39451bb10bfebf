"""Runs the named sections, or all, writes them into docs/performance.md, and prints the goals met and missed."""

from __future__ import annotations

import re
import sys

import alone
import diffusions
import direct
import households
import models
import safety
import spsolve
import travel
import truth
import versus
from tools import ROOT, table

MARKER = "<!-- benches/peers/run writes what follows. -->\n"
SECTIONS = {
    section.__name__: section
    for section in (
        truth.to_a_true_accuracy,
        truth.to_a_peers_error,
        travel.travel_times,
        truth.continuous_controls,
        versus.whole_solves,
        versus.evaluations,
        versus.fast_marching,
        safety.unsafe_set,
        versus.random_mdps,
        models.from_python,
        households.saving,
        direct.near_one,
        direct.direct_solves,
        spsolve.linear_systems,
        spsolve.growth,
        diffusions.distributions,
        versus.reading,
        alone.baselines,
        alone.choice_of_evaluator,
        alone.scaling,
        alone.memory,
        alone.six_states,
        alone.kernel,
        alone.python,
        alone.ranks,
    )
}


def write(text: str) -> None:
    """Replaces one section of the results, so that a run that breaks off keeps what it has measured."""
    path = ROOT / "docs" / "performance.md"
    method, results = path.read_text().split(MARKER)
    sections = {own.split("\n")[0]: own for own in re.split(r"\n(?=### )", results)[1:]}
    sections[text.split("\n")[0]] = text
    draft = path.with_suffix(".partial")
    head = ["## Results\n", alone.setting()]
    draft.write_text(method + MARKER + "\n".join([*head, *sections.values()]))
    draft.replace(path)


def main(names: list[str]) -> None:
    if not set(names) <= set(SECTIONS):
        sys.exit(f"the sections are {', '.join(SECTIONS)}")
    goals = []
    for name in names or SECTIONS:
        text, own_goals = SECTIONS[name]()
        print(text, flush=True)
        write(text)
        goals += own_goals
    print(table(["What", "Measured", "Goal", "Met"], goals))


if __name__ == "__main__":
    main(sys.argv[1:])
