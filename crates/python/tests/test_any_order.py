"""A random labelled MDP, shuffled and in each layout, from Python and from the command."""

import json

import downwind
import numpy as np
import pandas as pd
import pytest
from downwind import _core

STATES = [
    ["new", "worn", "broken", "sold", "lost"],
    [10, 35, 20, 7, 1000],
    [0, 1, 2, 3, 4],
    [1, 2, 3, 4, 5],
    [0.5, 1.0, 1.5, 2.25, -3.0],
    ["é", "a b", "x,y", "Z", "p-q"],
]
ACTIONS = [["keep", "fix", "sell"], [0, 1, 2], [5, 3, 9]]


class Model:
    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        n, m = random.integers(2, 6), random.integers(1, 4)
        self.states = pd.Index(STATES[seed % 6][:n], name="state")
        self.actions = pd.Index(ACTIONS[seed // 6 % 3][:m], name="action")
        P, cost = random.dirichlet(np.ones(n), (n, m)), random.random((n, m))
        value = np.zeros(n)
        for _ in range(200):
            value = (gains := cost + 0.8 * P @ value).min(axis=1)
        best = self.actions[gains.argmin(axis=1)]
        self.truth = pd.DataFrame({"value": value, "action": best}, self.states)
        pairs = pd.MultiIndex.from_product([self.states, self.actions])
        self.stack = pd.DataFrame(P.reshape(n * m, n), pairs, self.states.rename(None))
        self.costs = pd.DataFrame(cost, self.states, self.actions.rename(None))
        self.flat = pd.Series(cost.ravel(), pairs, name="cost")

    def shuffled(self, array):
        if array.index.nlevels == 2 and self.random.random() < 0.5:
            array = array.swaplevel()
        for axis, length in enumerate(array.shape):
            array = array.take(self.random.permutation(length), axis=axis)
        return array

    def each(self):
        actions = self.random.permutation(self.actions).tolist()
        return {action: self.shuffled(self.stack.xs(action, level=1)) for action in actions}

    def table(self):
        lines = [
            (*pair, after, chance, self.flat[pair])
            for pair, row in self.stack.iterrows()
            for after, chance in row.items()
        ]
        titles = ["state", "action", "next_state", "probability", "cost"]
        return self.shuffled(pd.DataFrame(lines, columns=titles))

    def check(self, found):
        found = found.loc[self.states]
        assert found["value"].to_numpy() == pytest.approx(self.truth["value"].to_numpy(), abs=1e-7)
        assert len(self.actions) == 1 or list(found["action"]) == list(self.truth["action"])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(54))
def test_python_and_the_command_give_the_true_answer(seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = Model(seed)

    def in_python(*arrays, **more):
        model.check(downwind.solve_mdp(*arrays, discount_factor=0.8, **more).to_frame())

    def by_command(*words):
        line = ["downwind", "mdp", *words, "--discount-factor", "0.8", "--out", "out"]
        assert _core.main([*line, "--no-plots", "--quiet"]) == 0
        assert json.loads((tmp_path / "out/report.json").read_text("utf-8"))["warnings"] == []
        answer = pd.read_csv("out/answer.csv", index_col=0)
        model.check(answer)

    table = model.table()
    table.to_csv("table.csv", index=False)
    in_python(table)
    by_command("--table", "table.csv")
    for cost in map(model.shuffled, (model.costs, model.flat)):
        stack, each = model.shuffled(model.stack), model.each()
        files = {f"P-{action}.csv": matrix for action, matrix in each.items()}
        for name, array in (files | {"stack.csv": stack, "cost.csv": cost}).items():
            array.to_csv(name)
        in_python(stack, cost=cost)
        in_python(each, cost=cost)
        by_command("--transition", "stack.csv", "--cost", "cost.csv")
        by_command("--transition", *files, "--cost", "cost.csv")
    pairs = model.flat.index[model.random.permutation(len(model.flat))]
    lists = {"s_indices": pairs.get_level_values(0), "a_indices": pairs.get_level_values(1)}
    in_python(model.shuffled(model.stack), cost=model.shuffled(model.flat), **lists)
