import multiprocessing
import pickle
import runpy
from pathlib import Path

import downwind
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve


def chain(states=60, seed=0):
    """Entries are sixteenths, which every float type holds exactly."""
    random = np.random.default_rng(seed)
    rows, columns = np.repeat(np.arange(states), 16), random.integers(states, size=16 * states)
    return sp.coo_matrix((np.full(rows.size, 1 / 16), (rows, columns))), random.random(states)


def exact(P, cost, gamma=0.95):
    return np.linalg.solve(np.eye(len(cost)) - gamma * P.toarray(), cost)


def unsorted(P, layout, index_type=np.int32):
    """Compressed by hand, so that duplicates stay and rows are not sorted."""
    outer, inner = (P.row, P.col) if layout is sp.csr_matrix else (P.col, P.row)
    order = np.argsort(outer, kind="stable")
    matrix = layout((P.data[order], inner[order], np.searchsorted(outer[order], np.arange(61))))
    matrix.indices, matrix.indptr = (
        matrix.indices.astype(index_type),
        matrix.indptr.astype(index_type),
    )
    return matrix


FORMS = [
    *(lambda P, f=f: P.copy().asformat(f) for f in ("csr", "csc", "coo", "lil", "dok", "bsr")),
    lambda P: sp.csr_array(P, dtype=np.float32),
    lambda P: unsorted(P, sp.csr_matrix),
    lambda P: unsorted(P, sp.csc_matrix, np.int64),
    lambda P: P.toarray().astype(">f4", order="F"),
    lambda P: P.toarray().astype(np.float16),
    lambda P: np.repeat(P.toarray(), 2, axis=1)[:, ::2],
    lambda P: P.toarray().tolist(),
]


@pytest.mark.parametrize("form", FORMS)
def test_any_form_of_a_matrix_gives_the_same_value_and_stays_unchanged(form):
    P, cost = chain()
    matrix = form(P)
    before = pickle.dumps(matrix)
    result = downwind.evaluate(matrix, cost[::-1].copy()[::-1], 0.95)
    assert np.abs(result.value - exact(P, cost)).max() <= result.error_bound <= 1e-8
    assert pickle.dumps(matrix) == before
    assert result.discount_factor == 0.95


def test_integers_columns_and_the_adjoint():
    ring = sp.csr_matrix(np.roll(np.eye(3, dtype=np.int8), 1, axis=1))
    inverse = np.linalg.inv(np.eye(3) - 0.5 * ring.toarray())
    np.testing.assert_allclose(downwind.evaluate(ring, np.eye(3, dtype=bool), 0.5).value, inverse)
    np.testing.assert_allclose(
        downwind.evaluate(ring, [1, 0, 0], 0.5, transpose=True).value, inverse[0]
    )


@pytest.mark.parametrize("evaluator", ["auto", "lu", "gmres", "sweeps"])
def test_spsolve_matches_scipy_in_a_loop(evaluator):
    kept = downwind.Evaluator(evaluator)
    for seed in range(3):
        P, b = chain(300, seed)
        rates = sp.diags(10 * b + 0.1) @ (P - sp.eye(300))
        for A in (
            sp.eye(300) - 0.9 * P,
            0.05 * sp.eye(300) - rates,
            (0.05 * sp.eye(300) - rates).T,
        ):
            np.testing.assert_allclose(kept.spsolve(A, b), spsolve(A.tocsc(), b), atol=1e-8, rtol=0)
    assert downwind.spsolve(A, b[:, None]).shape == (300,)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: downwind.spsolve([[1, 2], [2, 4]], [1, 1]), "singular"),
        (lambda: downwind.spsolve([[1, -1], [-1, 1]], [1, 1]), "singular"),
        (lambda: downwind.evaluate([[0.9, 0.7], [0.1, 0.3]], [1, 1], 0.9), "transposed"),
        (lambda: downwind.evaluate(np.eye(2), [1, np.nan], 0.9), "NaN in row 2"),
        (lambda: downwind.evaluate(np.eye(2), [1, 1, 1], 0.9), "3 entries"),
        (lambda: downwind.evaluate(np.eye(2) * 1j, [1, 1], 0.9), "real"),
        (lambda: downwind.evaluate(np.eye(2), [1, 1], 2), "between 0 and 1"),
        (lambda: downwind.evaluate(np.eye(2), [1, 1], 0.5, evaluator="gmers"), "gmres"),
    ],
)
def test_bad_input_raises_value_error(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize(
    ("array", "at", "number"), [("indices", 1, 7), ("indices", 0, -1), ("indptr", 1, 9)]
)
def test_a_corrupt_matrix_is_refused(array, at, number):
    P = sp.identity(3, format="csr")
    getattr(P, array)[at] = number
    with pytest.raises(ValueError, match="index"):
        downwind.evaluate(P, np.ones(3), 0.5)


def first_value(seed):
    return downwind.evaluate(*chain(seed=seed), 0.95).value[0]


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_it_works_in_a_forked_process():
    here = first_value(1)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(first_value, [1]).get(30) == here


def test_the_worked_example_gives_scipys_answer():
    solve = runpy.run_path(Path(__file__).parents[3] / "examples" / "income_fluctuation.py")[
        "solve"
    ]
    assert np.abs(solve(downwind.spsolve, 200, 10)[0] - solve(spsolve, 200, 10)[0]).max() < 1e-7


def test_spsolve_takes_scipys_arguments_and_any_matrix():
    random = np.random.default_rng(0)
    A = (sp.random(200, 200, 0.03, random_state=0) + sp.diags(random.normal(size=200))).tocsc()
    b = sp.random(200, 3, 0.2, random_state=1, format="csc")
    known = spsolve(A, b).toarray()
    for found in (
        downwind.spsolve(A, b, "COLAMD", False),
        downwind.spsolve(A, b, permc_spec="NATURAL", use_umfpack=True),
        downwind.Evaluator().spsolve(A, b, None, True),
    ):
        assert isinstance(found, np.ndarray)
        assert np.abs(found - known).max() < 1e-10 * np.abs(known).max()


def test_spsolve_warns_where_it_can_prove_nothing():
    queue = sp.diags([-3.0, 10.0, -7.0], [-1, 0, 1], shape=(60, 60)).tolil()
    queue[59, 59] = 3
    assert downwind.spsolve(queue, np.ones(60))[-1] == pytest.approx(5.2431e21, rel=1e-5)
    with pytest.warns(RuntimeWarning, match="no error bound"):
        downwind.spsolve(queue, np.ones(60), evaluator="gmres")


@pytest.mark.parametrize("form", [sp.csr_matrix, sp.coo_matrix, sp.dia_matrix, np.asarray])
def test_complex_systems_agree_with_dense_elimination(form):
    random = np.random.default_rng(0)
    real, imaginary = random.normal(size=(2, 30, 30)) * (random.random((30, 30)) < 0.2)
    A, b = real + 1j * (imaginary + np.eye(30)), random.normal(size=(30, 2, 2)) @ [1, 1j]
    M = 2 * np.eye(30) - np.eye(30, k=1)
    for matrix, side in [(A, b), (A, b[:, 0]), (A, b[:, 0].real), (M, b), (M + 0j, b[:, 1])]:
        found = downwind.spsolve(form(matrix), side)
        assert found.dtype == complex and found == pytest.approx(np.linalg.solve(matrix, side))
    with pytest.raises(ValueError, match="singular"):
        downwind.spsolve(form(np.array([[1, 1j], [1j, -1]])), [1, 0])
    with pytest.raises(ValueError, match=r"row 3 \(index 2\)"):
        downwind.spsolve(form(np.diag([1j, 2, 0])), [1, 0, 1])


def test_empty_systems_and_repeated_truth_values_are_as_in_scipy():
    assert downwind.spsolve(sp.csr_matrix((0, 0)), np.zeros(0)).shape == (0,)
    twice = sp.coo_matrix(([True] * 3, ([0, 0, 1], [0, 0, 1])))
    assert list(downwind.spsolve(twice, [3, 4])) == [3, 4] and twice.nnz == 3


def test_pivoted_lu_heeds_the_budgets():
    random, n = np.random.default_rng(0), 4000
    A = sp.csr_matrix((random.normal(size=8 * n), random.integers(0, n, (2, 8 * n))), (n, n))
    with pytest.raises(ValueError, match="LU factorisation"):
        downwind.spsolve(A + sp.eye(n), np.ones(n), memory_budget=1e7)
    with pytest.raises(TimeoutError):
        downwind.spsolve(A + sp.eye(n), np.ones(n), time_budget=0.05)
