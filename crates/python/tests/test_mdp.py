import downwind
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

random = np.random.default_rng(0)
Q = random.random((20, 3, 20)) * (random.random((20, 3, 20)) < 0.3) + 1e-3 * np.eye(20)[:, None]
Q /= Q.sum(axis=2, keepdims=True)
R = random.random((20, 3))
R[::3, 0] = -np.inf
BY_ACTION = Q.transpose(1, 0, 2)


def assert_matches(solution, reward, sign=1):
    known = pytest.importorskip("quantecon").markov.DiscreteDP(reward, Q, 0.95).solve("pi")
    assert np.abs(sign * solution.value - known.v).max() <= solution.error_bound + 1e-12 <= 2e-8
    assert (solution.policy == known.sigma).all()


@pytest.mark.parametrize(
    "transition",
    [
        Q,
        BY_ACTION,
        list(BY_ACTION),
        [sp.csc_matrix(P) for P in BY_ACTION],
        sp.csr_matrix(Q.reshape(60, 20)),
    ],
)
def test_every_layout_matches_quantecon(transition):
    assert_matches(downwind.solve_mdp(transition, R, 0.95), R)
    assert_matches(
        downwind.solve_mdp(transition, cost=-R, discount_factor=0.95, method="vi"), R, -1
    )


def test_state_action_pairs_in_any_order_match_quantecon():
    states, actions = random.permutation(np.argwhere(-np.inf < R)).T
    rows = sp.csr_matrix(Q[states, actions])
    assert_matches(
        downwind.solve_mdp(rows, R[states, actions], 0.95, s_indices=states, a_indices=actions), R
    )


def test_rewards_by_state_and_by_transition():
    by_state, by_transition = random.random(20), random.random((3, 20, 20))
    assert_matches(downwind.solve_mdp(BY_ACTION, by_state, 0.95), np.tile(by_state, (3, 1)).T)
    assert_matches(
        downwind.solve_mdp(BY_ACTION, by_transition, 0.95),
        (BY_ACTION * by_transition).sum(axis=2).T,
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((Q, R.T, 0.9), "shape"),
        ((Q, np.full((20, 3), -np.inf), 0.9), "no allowed action"),
        ((np.full((2, 2, 2), 0.5), np.ones((2, 2)), 0.9), "ambiguous"),
        ((Q, R), "discount factor"),
    ],
)
def test_bad_input_raises_value_error(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        downwind.solve_mdp(*arguments)


def test_the_studies_take_an_mdp():
    mdp = downwind.Mdp(Q, R, 0.9)
    assert pd.DataFrame(downwind.compare(mdp, repeats=1)).distance.max() < 2e-8
    assert downwind.convergence(mdp).errors[-1] < 1e-10
