"""Thin bands, dense rows and columns, and factors that are kept."""

from fractions import Fraction

import downwind
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg


def strip(n, k=1, by_income=False, rate=0.05):
    """ρI − A for a diffusion on a line, with k incomes."""
    x = np.linspace(-1, 1, n)
    up, down = (0.02 * n * n + n * np.maximum(sign * x, 0) for sign in (-1, 1))
    line = sp.diags([down[1:], up[:-1]], [-1, 1])
    switch = sp.csr_matrix(np.random.default_rng(k).random((k, k)) * (1 - np.eye(k)))
    rates = sp.csr_matrix(sp.kronsum(line, switch) if by_income else sp.kronsum(switch, line))
    rates.eliminate_zeros()
    return sp.csr_matrix(sp.diags(rate + np.asarray(rates.sum(axis=1)).ravel()) - rates)


def plate(side, free=False):
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side)).tolil()
    if free:
        line[0, 0] = line[-1, -1] = 1
    return sp.csr_matrix(sp.kronsum(line, line))


def bordered(inner, width=1):
    random = np.random.default_rng(width)
    edge = (
        np.ones((inner.shape[0], 1)) if width == 1 else random.normal(size=(inner.shape[0], width))
    )
    return sp.bmat([[inner, edge], [edge.T, None]], "csr")


def flipped(A):
    return sp.csr_matrix(sp.diags(np.where(np.arange(A.shape[0]) % 3, 1.0, -1.0)) @ A)


def with_a_far_entry(A):
    """One that no sample of the rows is likely to see."""
    A = A.tolil()
    A[101, 107], A[101, 101] = -1, A[101, 101] + 1
    return A.tocsr()


MATRICES = {
    "line": strip(300),
    "adjoint": strip(300).T.tocsr(),
    "negated": -strip(300),
    "some rows negated": flipped(strip(200, 2, True)),
    "some columns negated": flipped(strip(200, 2, True)).T.tocsr(),
    "two incomes": strip(200, 2),
    "seven incomes": strip(60, 7, True),
    "a far entry": with_a_far_entry(strip(400)),
    "no leak inside": sp.diags([-0.1, 0.3, -0.2], [-1, 0, 1], shape=(50, 50), format="csr"),
    "diagonal": sp.diags(np.arange(1.0, 9), format="csr"),
    "central differences": sp.diags([-3.0, 2.0, 1.0], [-1, 0, 1], shape=(500, 500), format="csr"),
    "plate": plate(30),
    "adjoint of a plate": (plate(30) + sp.diags([0.5, -0.5], [0, 1], shape=(900, 900))).T.tocsr(),
    "indefinite": sp.csr_matrix(plate(30) - 0.3 * sp.eye(900)),
    "tiny diagonal": sp.csr_matrix(plate(30) - (4 - 1e-14) * sp.eye(900) + 0.3 * sp.eye(900, k=30)),
    "multiplier": bordered(plate(30)),
    "multiplier of a singular plate": bordered(plate(30, free=True)),
    "three multipliers": bordered(plate(30, free=True), 3),
}


@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.filterwarnings("ignore:.*ill-conditioned")
def test_each_way_to_solve_leaves_the_residual_of_a_stable_one(name):
    A = MATRICES[name]
    b = np.random.default_rng(0).normal(size=A.shape[0])
    truth = np.linalg.solve(A.toarray(), b)
    found = [downwind.spsolve(own, b) for own in (A, A.tocsc(), A.tocoo())]
    found += [downwind.spsolve(A, b, threads=1), downwind.factorized(A.tocsc())(b)]
    for x in found:
        assert np.abs(x - truth).max() <= 1e-7 * np.abs(truth).max()


def test_a_band_is_right_at_each_entry_however_small():
    n = 120
    A = sp.diags([-1e-3, 1.001 + 1e-9, -1.0], [1, 0, -1], shape=(n, n), format="csr")
    b = np.eye(n)[-1]
    lower, diagonal, upper = (Fraction(A[1, k]) for k in range(3))
    exact = [Fraction(1), -diagonal / upper]
    while len(exact) < n:
        exact.append(-(lower * exact[-2] + diagonal * exact[-1]) / upper)
    truth = np.array([float(x / (lower * exact[-2] + diagonal * exact[-1])) for x in exact[30:]])
    assert truth[0] < 1e-250
    for x in downwind.spsolve(A, b), downwind.factorized(A)(b):
        np.testing.assert_allclose(x[30:], truth, rtol=1e-11)


def test_a_band_with_duplicates_and_in_any_order_is_its_sum():
    A = strip(40)
    order = np.lexsort((np.random.default_rng(0).random(2 * A.nnz), np.tile(A.tocoo().row, 2)))
    arrays = np.tile(A.data / 2, 2)[order], np.tile(A.indices, 2)[order], 2 * A.indptr
    np.testing.assert_allclose(downwind.spsolve(sp.csr_matrix(arrays), np.ones(40)), 20, rtol=1e-9)


@pytest.mark.parametrize("solve", [downwind.spsolve, lambda A, b: downwind.factorized(A)(b)])
def test_faults_in_a_band_are_named_as_any_others_are(solve):
    ones = np.ones(40)
    with pytest.raises(ValueError, match="singular"):
        solve(strip(40, rate=0), ones)
    with pytest.raises(ValueError, match="singular"):
        solve(bordered(sp.block_diag([plate(20, free=True)] * 2)), np.ones(801))
    with pytest.raises(ValueError, match="NaN in row 40"):
        solve(strip(40), np.r_[ones[1:], np.nan])
    with pytest.raises(ValueError, match="40 rows"):
        solve(strip(40), ones[1:])
    for array, entry, message in (
        ("data", np.inf, "inf"),
        ("indices", -1, "ind"),
        ("indptr", 999, ""),
    ):
        A = strip(40)
        getattr(A, array)[7] = entry
        with pytest.raises(ValueError, match=message or None):
            solve(A, ones)


def test_factors_take_what_scipys_do_and_keep_no_hold_on_the_matrix():
    A = sp.csc_matrix(plate(6))
    solve, theirs = downwind.factorized(A), scipy.sparse.linalg.factorized(A.copy())
    turned = sp.csc_matrix(A + 1j * sp.eye(36, k=2))
    A.data[:] = 0
    sides = np.random.default_rng(0).normal(size=(36, 3))
    for b in sides, sides[:, :1], sides[:, 1], np.arange(36), sides[:, 0].astype(np.float32):
        np.testing.assert_allclose(solve(b), theirs(b.astype(float)), rtol=1e-11)
        assert solve(b).shape == b.shape
    np.testing.assert_allclose(solve(list(sides[:, 0])), theirs(sides[:, 0].copy()), rtol=1e-11)
    np.testing.assert_allclose(solve(2j * sides), 2j * theirs(sides), rtol=1e-11)
    np.testing.assert_allclose(turned @ downwind.factorized(turned)(sides), sides, atol=1e-12)
    with pytest.raises(TypeError, match="no option `tol`"):
        downwind.factorized(turned, tol=1e-3)


def test_factors_match_the_labels_of_each_right_hand_side():
    solve = downwind.factorized(pd.DataFrame([[2.0, 0.0], [0.0, 4.0]], index=["a", "b"]))
    assert list(solve(pd.Series({"b": 4.0, "a": 6.0}))) == [3, 1]
    assert list(solve(pd.Series({"a": 2.0, "b": 8.0}))) == [1, 2]


@pytest.mark.parametrize("digits", [7, 9, 12])
def test_a_discount_factor_near_one_keeps_its_proof_in_double_precision(digits):
    """Its value is the best average over 1 − γ, plus a bias."""
    side, gamma = 16, 1 - 10.0**-digits
    i, j = np.divmod(np.arange(side * side), side)
    ends = [
        np.clip(i + a, 0, side - 1) * side + np.clip(j + b, 0, side - 1)
        for a, b in ((1, 0), (-1, 0), (0, 1), (0, -1))
    ]
    moves = [
        sp.csr_matrix((np.ones(i.size), (np.arange(i.size), end)), (i.size,) * 2) for end in ends
    ]
    P = [0.75 * move + sum(moves) / 16 for move in moves]
    cost = np.random.default_rng(1).random((i.size, 4))
    found = downwind.solve_mdp(P, cost=cost, discount_factor=gamma)
    average = downwind.solve_mdp(P, cost=cost, average=True)
    assert found.relative_error_bound < 2e-8
    assert (found.policy == average.policy).all()
    assert max(step["memory_bytes"] / max(step["fill"], 1) for step in found.history[-1:]) < 48
    np.testing.assert_allclose(
        (1 - gamma) * found.value, average.gain, rtol=500 * (1 - gamma) + 2e-8
    )
