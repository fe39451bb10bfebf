"""The feedback, in environments that share no code with the solver."""

import downwind
import gymnasium
import numpy as np
import pytest

PENDULUM = {
    "states": {
        "angle": {"min": "-pi", "max": "pi", "nodes": 101, "periodic": True},
        "speed": {"min": -8, "max": 8, "nodes": 101},
    },
    "controls": {"torque": {"min": -2, "max": 2}},
    "dynamics": {"angle": "speed", "speed": "15*sin(angle) + 3*torque"},
    "objective": {"minimize": "angle^2 + 0.1*speed^2 + 0.001*torque^2", "discount": 0.1},
}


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
    solution = downwind.solve(PENDULUM, nodes)

    def act(state):
        return solution.control([(state[0] + np.pi) % (2 * np.pi) - np.pi, state[1]])

    assert mean_score("Pendulum-v1", act) >= -140
