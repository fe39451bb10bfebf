"""Horizons, stopping, safety and jumps."""

import pickle

import downwind
import numpy as np
import pandas as pd
import pytest


def test_a_heater_follows_a_tariff_that_rises_in_time():
    # The cost (1 + t) u² until t = 2, and then x², give V = x² / (1 + log(3 / (1 + t))).
    heater = {
        "states": {"x": {"min": -20, "max": 20, "nodes": 81}},
        "controls": {"u": {"min": -25, "max": 25}},
        "definitions": {"tariff": lambda t: 1 + t},
        "dynamics": lambda u: [u],
        "objective": {"minimize": lambda tariff, u: tariff * u**2, "horizon": 2, "terminal": "x^2"},
    }
    solution = downwind.solve(heater, snapshots=3)
    gains = 1 / (1 + np.log(3 / (1 + np.array(solution.snapshot_times))))
    assert solution.snapshots[:, 60] == pytest.approx(100 * gains, rel=1e-3)
    controls = solution.control([[10], [-5]], t=1).ravel()
    assert controls == pytest.approx([-5 * gains[1], 2.5 * gains[1]], rel=0.03)
    with pytest.raises(ValueError, match="a time from 0 to 2"):
        solution.control([1], t=3)


def test_stopping_and_safety_survive_a_pickle_and_a_folder(tmp_path):
    put, corridor = downwind.solve("american-put", snapshots=2), downwind.solve("corridor", 41)
    assert put.stopped.dtype == corridor.safe.dtype == bool
    assert put.safe is None and corridor.stopped is None and corridor.snapshots is None
    assert corridor.safe[20, 20] and not corridor.safe[0, 0]
    for solution in (put, corridor):
        solution.save(tmp_path)
        for twin in (pickle.loads(pickle.dumps(solution)), downwind.load(tmp_path)):
            for name in ("value", "stopped", "safe", "snapshots"):
                np.testing.assert_equal(getattr(twin, name), getattr(solution, name))
    assert put.simulate([0.5]).ending == "stop"


def test_a_tank_whose_pump_fails_has_the_long_run_of_its_equations():
    # The level relaxes to 0 or 1, and so has the Beta(3, 2) distribution.
    tank = {
        "modes": {"pump": {"values": [0, 1], "rates": [[0, 3], [2, 0]]}},
        "states": {"level": {"min": 0, "max": 1, "nodes": 201}},
        "dynamics": lambda level, pump: [pump - level],
        "objective": {"maximize": "level", "discount": 2},
    }
    solution = downwind.solve(tank)
    shares, level = solution.distribution().sum(axis=1), np.linspace(0, 1, 201)
    assert [shares @ level, shares @ level**2] == pytest.approx([0.6, 0.4], rel=5e-3)
    paths = solution.simulate([0.6, 1], paths=1000, seed=3)
    truth = 0.3 + 0.4 / (7 * 3)
    assert paths.predicted_cost == pytest.approx(truth, rel=1e-3)
    assert abs(paths.mean_cost - truth) < 3 * paths.standard_error < 0.01
    assert np.array_equal(paths.costs, solution.simulate([0.6, 1], paths=1000, seed=3).costs)
    assert len(paths.paths) == 20 and set(paths.paths[0].states[:, 1]) == {0, 1}
    with pytest.raises(ValueError, match="at least 1"):
        solution.simulate([0.6, 1], paths=-1)


def test_an_array_may_cover_some_states_and_give_the_nodes():
    solution = downwind.solve(
        {
            "states": {"x": np.array([0, 0.5, 2, 4]), "y": {"min": 0, "max": 1, "nodes": 3}},
            "fields": {"rent": {"file": np.array([1, 3]), "states": ["y"]}},
            "dynamics": {"x": 0, "y": 0},
            "objective": {"minimize": "x * rent", "discount": 0.5},
        }
    )
    assert solution.value == pytest.approx(2 * np.outer([0, 0.5, 2, 4], [1, 2, 3]))


@pytest.mark.filterwarnings("ignore:infinite horizon")
@pytest.mark.parametrize("discount_factor", [0.9, 1])
def test_a_horizon_agrees_with_quantecon(discount_factor):
    quantecon = pytest.importorskip("quantecon")
    model = quantecon.markov.random_discrete_dp(30, 4, beta=discount_factor, random_state=1)
    terminal = np.linspace(-3, 3, 30)
    value, policy = quantecon.markov.backward_induction(model, 7, terminal)
    solution = downwind.solve_mdp(model.Q, model.R, discount_factor, horizon=7, terminal=terminal)
    assert solution.value == pytest.approx(value, rel=1e-12)
    assert np.array_equal(solution.policy, policy)


def test_a_terminal_value_is_matched_by_its_labels():
    states = ["new", "worn"]
    moves = {"use": [[0, 1], [0, 1]], "mend": [[1, 0], [1, 0]]}
    moves = {name: pd.DataFrame(rows, states, states) for name, rows in moves.items()}
    cost = pd.DataFrame({"use": [0, 1], "mend": [3, 3]}, states)
    terminal = pd.Series({"worn": 10, "new": 0})
    table = downwind.solve_mdp(moves, cost=cost, horizon=2, terminal=terminal).to_frame()
    assert table["value"].tolist() == [3, 4, 3, 3, 0, 10]
    assert table.loc[(0, "worn"), "action"] == "use" and table.loc[(1, "new"), "action"] == "mend"
    for wrong in ({"horizon": -1}, {"terminal": 1}, {"horizon": 2, "average": True}):
        with pytest.raises(ValueError, match="horizon"):
            downwind.solve_mdp(moves, cost=cost, **wrong)


def test_the_steps_follow_a_function_of_time_and_can_be_asked_for():
    problem = {
        "states": {"x": {"min": -2, "max": 2, "nodes": 41}},
        "controls": {"u": {"min": -3, "max": 3, "count": 7}},
        "dynamics": {"x": "u"},
        "objective": {
            "minimize": lambda x, u, t: x**2 + u**2 + 1 + np.cos(2 * np.pi * t),
            "horizon": 20,
        },
    }
    assert downwind.solve(problem).value[20] == pytest.approx(20, rel=2e-3)
    problem["objective"] = {"minimize": "x^2 + u^2", "horizon": 1}
    assert downwind.solve(problem, steps=300).iterations == 300


def test_a_terminal_value_may_forbid_a_state():
    stay, swap = np.eye(2), np.eye(2)[::-1]
    plan = downwind.solve_mdp(
        [stay, swap], np.array([[1, 0], [5, 0]]), horizon=3, terminal=[0, -np.inf]
    )
    assert plan.value.tolist() == [[5, 10], [2, 5], [1, 0], [0, -np.inf]]
    assert (
        downwind.solve_mdp([stay], [1, 5], horizon=1, terminal=[0, -np.inf]).value[0, 1] == -np.inf
    )
    with pytest.raises(ValueError, match="infinitely good"):
        downwind.solve_mdp([stay], [1, 5], horizon=1, terminal=[0, np.inf])
