"""Dense transitions, which the engine reads where they lie."""

import pickle
import tracemalloc

import downwind
import numpy as np
import pytest
import scipy.sparse


def process(kind, states=90, actions=3):
    random = np.random.default_rng(5)
    transition = random.random((states, actions, states))
    gap = np.arange(states) - np.arange(states)[:, None, None]
    transition *= {
        "full": 1,
        "banded": abs(gap) <= 20,
        "holes": random.random(transition.shape) < 0.6,
        "scattered": (random.random(transition.shape) < 0.05) | (gap == 0),
        "downhill": gap <= 0,
    }[kind]
    return transition / transition.sum(2, keepdims=True), random.standard_normal((states, actions))


def by_dense_policy_iteration(transition, reward, gamma):
    each, value = np.arange(len(reward)), np.zeros(len(reward))
    for _ in range(40):
        policy = (reward + gamma * transition @ value).argmax(1)
        system = np.eye(each.size) - gamma * transition[each, policy]
        value = np.linalg.solve(system, reward[each, policy])
    return value, policy


KINDS = ["full", "banded", "holes", "scattered", "downhill"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("gamma", [0.9, 0.9999])
def test_every_dense_layout_has_the_value_of_a_dense_solver(kind, gamma):
    transition, reward = process(kind)
    reward[::4, 1], transition[::4, 1] = -np.inf, np.nan
    value, policy = by_dense_policy_iteration(np.nan_to_num(transition), reward, gamma)
    states, actions = np.nonzero(np.isfinite(reward))
    mixed = np.random.default_rng(1).permutation(states.size)
    solutions = [
        downwind.solve_mdp(layout, reward, gamma)
        for layout in (transition, transition.transpose(1, 0, 2), np.asfortranarray(transition))
    ] + [
        downwind.solve_mdp(transition[s, a], reward[s, a], gamma, s_indices=s, a_indices=a)
        for s, a in ((states, actions), (states[mixed], actions[mixed]))
    ]
    for solution in solutions:
        assert abs(solution.value - value).max() <= solution.error_bound + 1e-11 * abs(value).max()
        assert solution.error_bound <= 1e-8 * abs(value).max()
        assert (solution.policy == policy).all()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "question",
    [
        {"average": True},
        {"horizon": 7},
        {"discount_factor": 1},
        {"discount_factor": 0.9, "method": "gsvi"},
        {"discount_factor": 0.9, "evaluator": "lu"},
    ],
)
def test_dense_rows_answer_every_question_as_sparse_ones_do(kind, question):
    transition, cost = process(kind)
    cost = abs(cost)
    transition[0], cost[0] = np.eye(len(cost))[0], 0
    matrix = scipy.sparse.csr_matrix(transition.reshape(-1, len(cost)))
    dense, sparse = (downwind.solve_mdp(p, cost=cost, **question) for p in (transition, matrix))
    assert dense.value == pytest.approx(sparse.value, rel=1e-7, abs=1e-9)


def test_a_huge_value_behind_a_zero_does_not_reach_a_state():
    transition, reward = process("full")
    transition[:, :, 40] = 0
    transition /= transition.sum(2, keepdims=True)
    value = by_dense_policy_iteration(transition, reward, 0.95)[0]
    reward[40] = -1e200
    found = downwind.solve_mdp(transition, reward, 0.95).value
    assert np.delete(found, 40) == pytest.approx(np.delete(value, 40), rel=1e-8)


@pytest.mark.parametrize("entry, words", [(-0.1, "negative entry"), (np.nan, "NaN"), (0.5, "sums")])
@pytest.mark.parametrize("column", [3, 88])
def test_a_bad_entry_in_a_long_row_is_named(entry, words, column):
    transition, reward = process("full")
    transition[70, 2, column] = entry
    with pytest.raises(ValueError, match=f"state index 70, action index 2.*{words}"):
        downwind.solve_mdp(transition, reward, 0.9)


def test_a_solve_copies_no_dense_array_and_a_kept_process_does_not_follow_it():
    transition, reward = process("full", states=200, actions=5)
    tracemalloc.start()
    value = downwind.solve_mdp(transition, reward, 0.9).value
    assert tracemalloc.get_traced_memory()[1] < transition.nbytes / 10
    tracemalloc.stop()
    kept = downwind.Mdp(transition, reward, 0.9)
    transition.fill(0)
    assert (kept.solve().value == value).all()
    assert pickle.loads(pickle.dumps(kept)).solve().value == pytest.approx(value, rel=1e-8)
    assert (kept.solve(threads=1).value == kept.solve(threads=3).value).all()


def test_many_certain_actions_give_the_closed_form_of_growth():
    capital, alpha, gamma = np.linspace(0.05, 0.5, 400), 0.65, 0.95
    consumption = capital[:, None] ** alpha - capital
    s, a = np.nonzero(consumption > 0)
    matrix = scipy.sparse.csr_matrix((np.ones(s.size), a, np.arange(s.size + 1)))
    found = downwind.solve_mdp(matrix, np.log(consumption[s, a]), gamma, s_indices=s, a_indices=a)
    assert abs(capital[found.policy] - alpha * gamma * capital**alpha).max() < np.ptp(capital) / 399
