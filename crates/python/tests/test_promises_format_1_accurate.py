"""Every name and argument that the release at commit 1d2f6ce added. Later work never edits this file."""

import copy
import pickle
from pathlib import Path

import downwind
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

STORED = Path(__file__).parents[3] / "tests" / "data" / "format-1-accurate"
CHAIN = np.array([[0.75, 0.25], [0.5, 0.5]])
ACTIONS = [np.eye(2), np.eye(2)[::-1]]
TABLE = np.array([[3.0, 1.0], [2.0, 4.0]])


def test_the_names():
    assert set(downwind.__all__) >= {
        *("AverageSolution", "Ensemble", "FiniteSolution", "Hitting"),
        *("hitting", "refine", "stationary"),
    }


def test_schemes_and_the_grids_error():
    solution = downwind.solve("smooth-pendulum", 12, scheme="accurate", accuracy=0.01)
    assert solution.scheme == "accurate" and solution.passes > 0 and solution.observed_order > 1
    assert solution.grid_error == pytest.approx(solution.grid_errors.mean())
    assert solution.relative_grid_error <= 0.01
    assert solution.distribution().sum() == pytest.approx(1)
    assert solution.snapshots is None and solution.stopped is None and solution.safe is None
    for twin in (pickle.loads(pickle.dumps(solution)), copy.deepcopy(solution)):
        assert np.array_equal(twin.control([1, 2]), solution.control([1, 2]))


@pytest.mark.filterwarnings("ignore:the grid's error")
def test_studies():
    changes = {"dt_over_dx": 0.05, "discount": 1, "parameters": {"gravity": 5}}
    rows = downwind.refine(problem="pendulum", nodes=12, levels=2, time_budget=100, **changes)
    assert isinstance(rows, downwind.Rows) and len(rows) == len(rows.report["runs"]) == 4
    assert {"scheme", "error", "order", "seconds"} <= set(rows[1])
    assert downwind.compare("kink-1d", nodes=[21], methods="pi", repeats=1, scheme="accurate")
    assert downwind.convergence("regulator", 21, scheme="paper").errors


def test_horizons_stopping_safety_and_paths():
    solution = downwind.solve(
        {
            "states": {"x": {"min": -2, "max": 2, "nodes": 41}},
            "controls": {"u": {"min": -2, "max": 2}},
            "fields": {"weight": {"file": np.ones(2), "states": ["x"]}},
            "dynamics": {"x": "u"},
            "objective": {
                "minimize": lambda u, weight, t: weight * u**2 + 2 * t,
                "horizon": 1,
                "terminal": lambda x: x**2,
            },
        },
        snapshots=5,
    )
    assert solution.value_at([1]) == pytest.approx(1.5, abs=0.01)
    assert solution.snapshots.shape == (5, 41) and solution.snapshot_times[1] == 0.25
    assert solution.control(x=[1], t=0.5) == pytest.approx([-2 / 3], abs=0.05)
    put = downwind.solve("american-put", 61)
    assert put.stopped.any() and put.horizon == 1
    paths = put.simulate(x0=[1], horizon=None, paths=200, seed=1)
    assert isinstance(paths, downwind.Ensemble) and paths.costs.shape == (200,)
    assert abs(paths.mean_cost - paths.predicted_cost) < 4 * paths.standard_error
    assert {path.ending for path in paths.paths} == {"stop", "horizon"}
    assert downwind.solve("corridor", 41).safe[20, 20]


def test_square_systems_and_the_long_run():
    matrix = sp.csr_matrix([[1.0, 2.0], [3.0, 4.0]])
    assert np.allclose(downwind.spsolve(matrix, [5, 11], permc_spec=None, use_umfpack=True), [1, 2])
    options = {"evaluator": "lu", "tol": 1e-9, "threads": 1, "time_budget": 100}
    for given in ({"P": CHAIN}, {"generator": CHAIN - np.eye(2)}):
        assert np.allclose(downwind.stationary(**given, start=0, **options).value, [2 / 3, 1 / 3])
        arrival = downwind.hitting(**given, target=1, **options)
        assert isinstance(arrival, downwind.Hitting) and arrival.labels is None
        assert np.allclose([arrival.probability, arrival.time], [[1, 1], [4, 0]])
    assert downwind.evaluate(CHAIN, [1, 2], 0.5).relative_error_bound < 1e-7


def test_processes():
    average = downwind.solve_mdp(ACTIONS, cost=TABLE, average=True)
    assert isinstance(average, downwind.AverageSolution) and np.allclose(average.gain, 2)
    finite = downwind.solve_mdp(ACTIONS, TABLE, 0.5, horizon=1, terminal=[2, 0])
    assert isinstance(finite, downwind.FiniteSolution) and finite.value[0, 1] == 5
    assert "gain" in average.to_frame() and len(finite.to_frame()) == 4
    gymnasium = {0: {0: [(1.0, 1, 1.0, False)]}, 1: {0: [(1.0, 1, 2.0, True)]}}
    assert np.allclose(downwind.solve_mdp(gymnasium, discount_factor=0.5).value, [2, 2])


def test_labels():
    states = ["a", "b"]
    chain = pd.DataFrame(CHAIN, states, states)
    moves = {"stay": pd.DataFrame(ACTIONS[0], states, states), "go": chain}
    plan = downwind.solve_mdp(moves, pd.DataFrame(TABLE, states, list(moves)), 0.5)
    assert list(plan.labels) == list(plan.to_frame().index) == states
    assert list(plan.action_labels) == list(moves)
    for result in (downwind.stationary(chain), downwind.hitting(chain, "b")):
        assert list(result.labels) == list(result.to_frame().index) == states
    columns = ["state", "action", "next_state", "probability", "reward"]
    table = pd.DataFrame([["a", "wait", "a", 1.0, 1.0]], columns=columns)
    assert np.allclose(downwind.solve_mdp(table, discount_factor=0.5).value, [2])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("case", sorted(path.name for path in STORED.iterdir() if path.is_dir()))
def test_stored_results_open(case):
    solution = downwind.load(STORED / case / "result")
    assert np.array_equal(solution.value, np.load(STORED / case / "result" / "value.npy"))
    assert solution.system()[1].size == solution.value.size
