"""The section on QuantEcon's own kinds of model, with the whole call timed from Python."""

from __future__ import annotations

import json
import statistics
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
import scipy.special
from tools import HERE, bar, duration, figure, medians, output, table, with_package
from worker import TOLERANCE

#: The rewards, the transitions, the discount factor, and for pairs their states and actions.
Model = tuple[Any, ...]


def growth(states: int = 2000) -> Model:
    """Each action is the next stock of capital, and what is left of the output is consumed."""
    capital = np.linspace(1e-6, 2, states)
    consumption = capital[:, None] ** 0.65 - capital
    state, action = np.nonzero(consumption > 0)
    arrays = np.ones(state.size), action, np.arange(state.size + 1)
    transition = scipy.sparse.csr_matrix(arrays, shape=(state.size, states))
    return np.log(consumption[state, action]), transition, 0.95, state, action


def job_search(offers: int = 500, gamma: float = 0.99) -> Model:
    """The logarithm of the offer is autoregressive. Accepting pays it for ever, and ends the search."""
    logs = np.linspace(-1.4, 1.4, offers)
    edges = np.r_[-np.inf, (logs[1:] + logs[:-1]) / 2, np.inf]
    transition, reward = np.zeros((offers + 1, 2, offers + 1)), np.zeros((offers + 1, 2))
    transition[:-1, 0, :-1] = np.diff(scipy.special.ndtr((edges - 0.9 * logs[:, None]) / 0.2))
    transition[:, 1, -1] = transition[-1, 0, -1] = 1
    reward[:-1] = np.column_stack([np.ones(offers), np.exp(logs) / (1 - gamma)])
    return reward, transition, gamma


def dense(states: int = 300, actions: int = 20) -> Model:
    random = np.random.default_rng(1)
    transition = random.dirichlet(np.ones(states), (states, actions))
    return random.standard_normal((states, actions)), transition, 0.95


MODELS: dict[str, Callable[[], Model]] = {
    "Growth, 2000 states as pairs": growth,
    "Job search, 500 dense rows": job_search,
    "300 states × 20 actions, dense": dense,
}
SETTINGS: dict[str, dict[str, Any]] = {"PI": {"method": "pi"}} | {
    f"modified PI, k = {k}": {"method": "mpi", "k": k} for k in (5, 20, 60, 200)
}


def best_time(call: Callable[[], Any]) -> float:
    """The best of five calls. OpenBLAS's threads spin for a while after one, so it waits for them first."""
    time.sleep(0.2)
    times = []
    for _ in range(5):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def measure(model: Model) -> tuple[float, float, str]:
    """Our seconds, and QuantEcon's with its best setting."""
    import downwind
    from quantecon.markov import DiscreteDP

    reward, transition, gamma, *pairs = model
    named = dict(zip(("s_indices", "a_indices"), pairs, strict=False))

    def ours() -> Any:
        return downwind.solve_mdp(transition, reward, gamma, **named).value

    def theirs(setting: str) -> Any:
        return (
            DiscreteDP(*model).solve(epsilon=2 * TOLERANCE, max_iter=10**6, **SETTINGS[setting]).v
        )

    value = ours()
    agreeing = [name for name in SETTINGS if np.abs(theirs(name) - value).max() <= 2 * TOLERANCE]
    best = min(agreeing, key=lambda name: best_time(partial(theirs, name)))
    own, peer = medians(partial(best_time, ours), partial(best_time, partial(theirs, best)))
    return own, peer, best


def from_python() -> tuple[str, list[list[str]]]:
    with_package()
    results = json.loads(output(sys.executable, HERE / "models.py"))
    leads = [peer / own for own, peer, _ in results]
    rows = [
        [name, duration(own), f"{duration(peer)} ({best})", f"{figure(peer / own)}×"]
        for name, (own, peer, best) in zip(MODELS, results, strict=True)
    ]
    text = "### `solve_mdp` from Python, the whole call\n\n"
    return text + table(["", "Downwind", "QuantEcon", "Lead"], rows), [
        bar("`solve_mdp` against QuantEcon on its own kinds of model, least", min(leads), "≥", 0.7),
        bar("The same, geometric mean of the three", statistics.geometric_mean(leads), "≥", 2),
        bar("The same, on 300 states × 20 actions", leads[-1], "≥", 1.5),
    ]


if __name__ == "__main__":
    print(json.dumps([measure(build()) for build in MODELS.values()]))
