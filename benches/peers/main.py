"""Runs the named sections and prints them, or runs all and writes them into docs/performance.md."""

from __future__ import annotations

import sys

import alone
import versus
from tools import ROOT, table

MARKER = "<!-- benches/peers/run writes what follows. -->\n"
SECTIONS = {
    section.__name__: section
    for section in (
        versus.whole_solves,
        versus.evaluations,
        versus.fast_marching,
        versus.random_mdps,
        versus.reading,
        alone.baselines,
        alone.choice_of_evaluator,
        alone.scaling,
        alone.memory,
        alone.kernel,
        alone.python,
        alone.ranks,
    )
}


def main(names: list[str]) -> None:
    if not set(names) <= set(SECTIONS):
        sys.exit(f"the sections are {', '.join(SECTIONS)}")
    texts, goals = [], []
    for name in names or SECTIONS:
        text, own_goals = SECTIONS[name]()
        print(text, flush=True)
        texts.append(text)
        goals += own_goals
    summary = table(["What", "Measured", "Goal", "Met"], goals)
    print(summary)
    if not names:
        path = ROOT / "docs" / "performance.md"
        method = path.read_text().split(MARKER)[0]
        parts = ["## Results\n", alone.setting(), summary, *texts]
        draft = path.with_suffix(".partial")
        draft.write_text(method + MARKER + "\n".join(parts))
        draft.replace(path)


if __name__ == "__main__":
    main(sys.argv[1:])
