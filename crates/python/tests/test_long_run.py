import runpy
from pathlib import Path

import downwind
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog
from scipy.sparse.linalg import spsolve

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def steep_generator(seed, states=150):
    """Short jumps, of which those upwards are so rare that the shares fall to about 1e-220."""
    random = np.random.default_rng(seed)
    jump = np.arange(states) - np.arange(states)[:, None]
    present = (abs(jump) == 1) | (abs(jump) < 9) & (random.random(jump.shape) < 0.5)
    rates = present * random.uniform(0.1, 1, jump.shape) * 50.0 ** -np.clip(jump, 0, 9)
    np.fill_diagonal(rates, 0)
    return rates - np.diag(rates.sum(axis=1))


@pytest.mark.parametrize("seed", range(5))
def test_distributions_agree_with_quantecon_entry_by_entry(seed):
    gth_solve = pytest.importorskip("quantecon").gth_solve
    A = steep_generator(seed)
    known = gth_solve(A)
    assert 0 < known.min() < 1e-200
    order = np.random.default_rng(seed).permutation(len(A))
    A = A[order][:, order]
    for found in (downwind.stationary(generator=A), downwind.stationary(np.eye(len(A)) + A / 16)):
        np.testing.assert_allclose(found.value, known[order], rtol=1e-12)
        assert np.abs(found.value / known[order] - 1).max() < found.relative_error_bound < 1e-8


def test_starts_and_targets_are_indices_weights_or_masks():
    P = [[0.5, 0.25, 0.25], [0, 1, 0], [0, 0, 1]]
    assert downwind.stationary(P, start=0).value.tolist() == [0, 0.5, 0.5]
    assert downwind.stationary(P, start=[2, 0, 2]).value.tolist() == [0, 0.25, 0.75]
    for target in (2, -1, [2], {2}, np.array([False, False, True])):
        found = downwind.hitting(P, target)
        assert found.probability.tolist() == [0.5, 0, 1]
        assert found.time.tolist() == [np.inf, np.inf, 0]
    assert downwind.hitting(generator=[[-4, 4], [0, 0]], target=1).time.tolist() == [0.25, 0]
    for call, cause in [
        (lambda: downwind.stationary(P), r"\{1\}, \{2\}"),
        (lambda: downwind.stationary(P, start=3), "from 0 to 2"),
        (lambda: downwind.stationary(P, generator=P), "either"),
        (lambda: downwind.hitting(P, [0.5]), "whole numbers"),
        (lambda: downwind.hitting(P, []), "no state"),
        (lambda: downwind.solve_mdp([P], [1, 2, 3], 0.9, average=True), "no discount factor"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()


@pytest.mark.parametrize("seed", range(40))
def test_gains_agree_with_the_linear_programme_for_several_classes(seed):
    random = np.random.default_rng(seed)
    n, m = 12, 2
    # A state leads to its own group of three, or rarely to a later one.
    group = np.arange(n) // 3
    chance = np.where(group == group[:, None], 0.4, 0.04 * (group > group[:, None]))
    Q = (random.random((n, m, n)) < chance[:, None]) * random.integers(1, 4, (n, m, n))
    Q = Q + (Q.sum(axis=2, keepdims=True) == 0) * np.eye(n)[:, None]
    Q, R = Q / Q.sum(axis=2, keepdims=True), random.integers(0, 9, (n, m))
    own = np.repeat(np.eye(n), m, axis=0)
    step = Q.reshape(-1, n) - own
    rows = np.block([[step, 0 * step], [-own, step]])
    limits = np.r_[np.zeros(n * m), -R.ravel()]
    known = linprog(
        np.r_[np.ones(n), np.zeros(n)], rows, limits, bounds=(None, None), method="highs"
    ).x[:n]
    found = downwind.solve_mdp(Q, R, average=True)
    assert np.abs(found.gain - known).max() < 1e-9 and found.error_bound < 1e-9
    P, reward = Q[np.arange(n), found.policy], R[np.arange(n), found.policy]
    np.testing.assert_allclose(found.gain + found.value, reward + P @ found.value, atol=1e-10)
    limit = np.linalg.matrix_power((np.eye(n) + P) / 2, 2**14)
    np.testing.assert_allclose(limit @ found.value, 0, atol=1e-8)


@pytest.mark.parametrize("replacement", ["unit", "ones", "shift"])
def test_the_forward_equation_as_economists_write_it_gives_scipys_answer(replacement):
    A = sp.csr_matrix(steep_generator(0, 40) + 0.5 * (np.roll(np.eye(40), 1, axis=1) - np.eye(40)))
    M, b = A.T.tolil(), np.eye(40)[0]
    if replacement == "shift":
        M = 1e-12 * sp.eye(40) - M
    else:
        M[0] = b if replacement == "unit" else np.ones(40)
    ours, theirs = downwind.spsolve(M, b), spsolve(M.tocsc(), b)
    np.testing.assert_allclose(ours, theirs, rtol=1e-2 if replacement == "shift" else 1e-10)
    known = pytest.importorskip("quantecon").gth_solve(A.toarray())
    np.testing.assert_allclose(ours / ours.sum(), known, rtol=1e-9)


def test_huggetts_market_clears_at_one_rate_whichever_solver_is_used():
    example = runpy.run_path(Path(__file__).parents[3] / "examples" / "huggett.py")
    theirs, *ours = (example["equilibrium"](*way, 200) for way in example["WAYS"].values())
    assert 0 < theirs[0] < example["DISCOUNT"]
    for rate, shares in ours:
        assert abs(rate - theirs[0]) < 1e-8 and np.abs(shares - theirs[1]).max() < 1e-7
