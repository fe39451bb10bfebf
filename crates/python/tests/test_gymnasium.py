"""The feedback, in environments that share no code with the solver."""

import runpy
from pathlib import Path

import downwind
import gymnasium
import numpy as np
import pytest

EXAMPLE = runpy.run_path(Path(__file__).parents[3] / "examples" / "pendulum.py")


def mean_score(name, act, episodes=30):
    environment = gymnasium.make(name)
    total = 0.0
    for seed in range(episodes):
        environment.reset(seed=seed)
        over = False
        while not over:
            _, reward, ended, cut_off, _ = environment.step(act(environment.unwrapped.state))
            total += reward
            over = ended or cut_off
    return total / episodes


@pytest.mark.parametrize("nodes", [101, 151, 201])
def test_the_pendulum_swings_up_and_balances(nodes):
    solution = downwind.solve(EXAMPLE["PENDULUM"], nodes)
    assert np.mean([EXAMPLE["episode"](solution, seed) for seed in range(30)]) >= -140


def test_the_mountain_car_arrives_on_little_fuel():
    solution = downwind.solve(
        {
            "states": {
                "x": {"min": -1.2, "max": 0.6, "nodes": 101},
                "v": {"min": -0.07, "max": 0.07, "nodes": 101},
            },
            "controls": {"force": {"min": -1, "max": 1}},
            "dynamics": {"x": "v", "v": "0.0015*force - 0.0025*cos(3*x)"},
            "objective": {"minimize": "0.1*force^2 + 0.01", "reach": "x >= 0.45"},
        }
    )
    assert mean_score("MountainCarContinuous-v0", solution.control, 10) >= 90


def test_the_acrobot_swings_its_tip_up():
    turn = {"min": "-pi", "max": "pi", "nodes": 20, "periodic": True}
    solution = downwind.solve(
        {
            "states": {
                "a": turn,
                "b": turn,
                "p": {"min": -6, "max": 6, "nodes": 21},
                "q": {"min": -12, "max": 12, "nodes": 21},
            },
            "controls": {"torque": [-1, 0, 1]},
            "definitions": {
                "whole": "3.5 + cos(b)",
                "shared": "1.25 + 0.5*cos(b)",
                "outer": "4.9*sin(a + b)",
                "inner": "14.7*sin(a) + outer - sin(b)*q*(0.5*q + p)",
                "bend": "(torque + shared/whole*inner - 0.5*p^2*sin(b) - outer)/(1.25 - shared^2/whole)",
            },
            "dynamics": {"a": "p", "b": "q", "p": "-(shared*bend + inner)/whole", "q": "bend"},
            "objective": {"reach": "-cos(a) - cos(a + b) > 1", "boundary": "clamp"},
        }
    )
    assert mean_score("Acrobot-v1", lambda state: round(solution.control(state)[0]) + 1) >= -90


def test_a_pole_is_swung_up_on_its_cart_and_balanced():
    def rates(x, v, a, w, u):
        push = (u + 0.1 * np.sin(a) * (0.5 * w**2 - 9.81 * np.cos(a))) / (1 + 0.1 * np.sin(a) ** 2)
        return v, push, w, (9.81 * np.sin(a) - push * np.cos(a)) / 0.5

    solution = downwind.solve(
        {
            "states": {
                "x": {"min": -2.4, "max": 2.4, "nodes": 9},
                "v": {"min": -5, "max": 5, "nodes": 9},
                "a": {"min": "-pi", "max": "pi", "nodes": 32, "periodic": True},
                "w": {"min": -10, "max": 10, "nodes": 21},
            },
            "controls": {"u": {"min": -20, "max": 20}},
            "definitions": {"push": "(u + 0.1*sin(a)*(0.5*w^2 - 9.81*cos(a)))/(1 + 0.1*sin(a)^2)"},
            "dynamics": {"x": "v", "v": "push", "a": "w", "w": "(9.81*sin(a) - push*cos(a))/0.5"},
            "objective": {
                "minimize": "x^2 + 0.1*v^2 + 10*(1 - cos(a)) + 0.1*w^2 + 0.01*u^2",
                "discount": 0.2,
            },
        }
    )
    state, path = np.array([0, 0, np.pi, 0]), []
    for _ in range(750):
        (force,) = solution.control(state)
        for _ in range(10):
            state = state + 0.002 * np.array(rates(*state, force))
        path.append(state)
    x, _, a, _ = np.array(path).T
    assert abs(x).max() < 2.4 and abs(x[500:]).max() < 0.3 and np.cos(a[500:]).min() > np.cos(0.15)
