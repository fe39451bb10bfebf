"""Gymnasium's pendulum, swung up and balanced by the feedback of one solve.

The environment shares no code with the solver. It takes steps of 0.05 s, and the controller is asked
for a torque before each.
"""

from __future__ import annotations

import downwind
import gymnasium
import numpy as np

PENDULUM = {
    "states": {
        "angle": {"min": "-pi", "max": "pi", "nodes": 101, "periodic": True},
        "speed": {"min": -8, "max": 8, "nodes": 101},
    },
    "controls": {"torque": {"min": -2, "max": 2}},
    "dynamics": {"angle": "speed", "speed": "15*sin(angle) + 3*torque"},
    "objective": {"minimize": "angle^2 + 0.1*speed^2 + 0.001*torque^2", "discount": 0.1},
}


def episode(solution: downwind.Solution, seed: int) -> float:
    """The score of 200 steps from a random start."""
    environment = gymnasium.make("Pendulum-v1")
    seen, _ = environment.reset(seed=seed)
    score, is_over = 0.0, False
    while not is_over:
        cosine, sine, speed = seen
        torque = solution.control([np.arctan2(sine, cosine), speed])
        seen, reward, _, is_over, _ = environment.step(torque)
        score += float(reward)
    return score


if __name__ == "__main__":
    solution = downwind.solve(PENDULUM)
    print(f"solved in {solution.seconds:.2f} s, with a gap of {solution.closed_loop_gap:.2%}")
    print(f"mean score of 30 episodes: {np.mean([episode(solution, k) for k in range(30)]):.0f}")
