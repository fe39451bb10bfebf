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


def updated(results: str, texts: list[str]) -> str:
    """The earlier results, with these sections replaced, or else added."""
    head, *sections = re.split(r"\n(?=### )", results)
    by_title = {text.split("\n")[0]: text for text in sections + texts}
    return "\n".join([head, *by_title.values()])


def main(names: list[str]) -> None:
    if not set(names) <= set(SECTIONS):
        sys.exit(f"the sections are {', '.join(SECTIONS)}")
    texts, goals = [], []
    for name in (name for name in SECTIONS if name in names or not names):
        text, own_goals = SECTIONS[name]()
        print(text, flush=True)
        texts.append(text)
        goals += own_goals
    print(table(["What", "Measured", "Goal", "Met"], goals))
    path = ROOT / "docs" / "performance.md"
    method, results = path.read_text().split(MARKER)
    whole = "\n".join(["## Results\n", alone.setting(), *texts])
    draft = path.with_suffix(".partial")
    draft.write_text(method + MARKER + (updated(results, texts) if names else whole))
    draft.replace(path)


if __name__ == "__main__":
    main(sys.argv[1:])
