"""Evaluators as functions, users' own equations, and the studies against code that is written apart."""

import pickle
import runpy
from pathlib import Path

import downwind
import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg

EXAMPLES = Path(__file__).parents[3] / "examples"


def superlu(matrix, cost, start, tolerance):
    return scipy.sparse.linalg.spsolve(matrix, cost)


def test_a_function_gets_every_system_of_the_run():
    seen = []

    def sweeps(matrix, cost, start, tolerance):
        seen.append((matrix, cost, start.copy(), tolerance))
        count = 0
        while np.abs(residual := cost - matrix @ start).max() > tolerance:
            start += residual
            count += 1
        return start, count

    solution = downwind.solve("van-der-pol", 21, scheme="accurate", evaluator=sweeps, trace=True)
    assert solution.converged and solution.evaluator == "sweeps"
    assert [record["states"] for record in solution.history] == [own[1].size for own in seen]
    for record, (_, _, _, tolerance) in zip(solution.history, seen, strict=True):
        assert record["route"] == "sweeps" and record["inner_residuals"][-1] <= tolerance * 1.001
    given, seen = seen, []
    systems = downwind.systems("van-der-pol", 21, scheme="accurate", evaluator=sweeps)
    for (matrix, cost, start, tolerance), own in zip(given, systems, strict=True):
        assert matrix.format == "csr" and (matrix != own.matrix).nnz == 0
        assert (cost == own.cost).all() and (start == own.start).all()
        assert tolerance == own.tolerance > 0


def test_a_function_serves_wherever_a_name_does():
    P = np.array([[0.0, 1], [0, 1]])
    assert downwind.evaluate(P, [1, 2], 0.5, evaluator=superlu).value == pytest.approx([3, 4])
    solved = downwind.solve_mdp([P], cost=[[1], [2]], discount_factor=0.5, evaluator=superlu)
    assert solved.value == pytest.approx([3, 4]) and solved.evaluator == "superlu"
    rows = downwind.compare(
        ["kink-1d", "regulator"], evaluators=[superlu, "lu"], nodes=21, replay=True, repeats=1
    )
    assert [row["label"] for row in rows] == ["superlu", "lu"] * 2
    assert all(row["converged"] and row["agrees"] for row in rows)
    assert len(rows.report["profile"][0]["ratios"]) == 2
    assert downwind.convergence("regulator", 51, evaluator=superlu).regime == "quadratic"


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        (lambda start: None, "is None"),
        (lambda start: start[1:], "has the shape"),
        (lambda start: start * np.nan, "is nan at the index 0"),
        (lambda start: (start, -1), "-1 in place of a number of iterations"),
    ],
)
def test_a_wrong_result_is_named(result, cause):
    with pytest.raises(ValueError, match=cause):
        downwind.solve("kink-1d", evaluator=lambda A, c, start, tolerance: result(start))


def test_exceptions_pass_and_an_idle_function_is_not_believed():
    with pytest.raises(ZeroDivisionError):
        downwind.compare("kink-1d", evaluators=lambda *_: 1 / 0)
    with pytest.raises(KeyError):
        downwind.convergence(downwind.Bellman(lambda V: {}["A"], [0.0], discount=1))
    with pytest.warns(RuntimeWarning, match="did not converge"):
        downwind.solve("kink-1d", method="pi", evaluator=lambda A, c, start, tolerance: start)


def test_the_errors_are_those_of_policy_iteration_in_numpy():
    """The paper's scheme for the regulator, whose best control in each cell has a closed form."""
    x, dx = np.linspace(-3, 3, 101, retstep=True)
    gamma, rows = np.exp(-dx), np.arange(101)
    value, iterates = np.zeros(101), []
    for _ in range(8):
        cells = np.clip(rows + np.arange(-2, 2)[:, None], 0, 99)
        slopes = np.diff(value)[cells] / dx
        a = np.clip(-gamma * slopes / 2, cells - rows, cells - rows + 1)
        best = np.argmin(dx * a**2 + gamma * np.interp(x + dx * a, x, value), axis=0)
        a, cell = a[best, rows], cells[best, rows]
        P = np.zeros((101, 101))
        P[rows, cell + 1] = rows + a - cell
        P[rows, cell] = 1 - P[rows, cell + 1]
        value = np.linalg.solve(np.eye(101) - gamma * P, dx * (x**2 + a**2))
        iterates.append(value)
    errors = [np.abs(own - value).max() for own in iterates[:4]]
    study = downwind.convergence("regulator", 101)
    assert study.errors[:4] == pytest.approx(errors, rel=1e-3)
    assert study.orders[3] == pytest.approx(
        np.log(errors[3] / errors[2]) / np.log(errors[2] / errors[1]), rel=1e-3
    )
    assert study.regime == "quadratic" and study[3]["order"] == study.orders[3]


def test_an_own_huggett_code_gets_the_value_of_its_implicit_method():
    example = runpy.run_path(str(EXAMPLES / "own_huggett.py"))
    equation = example["household"](200)
    value = equation.start
    for _ in range(40):
        A, utility = equation.improve(value)
        B = (equation.discount + 1e-3) * scipy.sparse.identity(value.size) - A
        value = scipy.sparse.linalg.spsolve(B.tocsr(), utility + 1e-3 * value)
    solved = equation.solve()
    assert np.abs(solved.value - value).max() <= solved.error_bound < 1e-7
    assert downwind.convergence(equation).regime == "quadratic"


def stay(value):
    return np.eye(2), [1, 2]


def test_a_bellman_equation_is_checked_and_can_be_copied():
    equation = pickle.loads(pickle.dumps(downwind.Bellman(stay, [[0], [0]], discount_factor=0.5)))
    assert equation.solve().value == pytest.approx([2, 4])
    with pytest.raises(ValueError, match="sums to 1.0, but the rows of a generator"):
        downwind.Bellman(stay, [0, 0], discount=0.5).solve()
    with pytest.raises(ValueError, match="make it a vector"):
        downwind.Bellman(stay, np.zeros((2, 3)), discount=0.5)
    with pytest.raises(TypeError, match="`discount` for a generator"):
        downwind.Bellman(stay, [0, 0])


def test_the_race_with_pyamg_runs():
    pytest.importorskip("pyamg")
    rows = runpy.run_path(str(EXAMPLES / "race_pyamg.py"))["race"](31)
    assert [row["evaluator"] for row in rows][0] == "pyamg"
    assert all(row["converged"] and row["agrees"] for row in rows)
