"""Objects across threads, inside callbacks, under pickle and in other processes."""

import copy
import multiprocessing
import pickle
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import downwind
import numpy as np
import pytest
import scipy.sparse as sp


def regulator(cost, nodes=41):
    return {
        "states": {"x": {"min": -1, "max": 1, "nodes": nodes}},
        "controls": {"a": np.linspace(-1, 1, 21)},
        "dynamics": {"x": "a"},
        "objective": {"minimize": cost, "discount": 1, "boundary": "forbid"},
    }


def quadratic(x, a):
    return x**2 + a**2


def python(code):
    """A hang there fails the test, and does not hang it."""
    prelude = f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r}); from test_sharing import *\n"
    subprocess.run([sys.executable, "-c", prelude + code], check=True, timeout=120)


def test_an_exception_reaches_the_thread_whose_call_raised_it_and_no_other():
    armed = []

    def cost(x, a):
        if armed and x.min() > 0.5:
            raise KeyError("too far")
        return quadratic(x, a)

    solution = downwind.solve(regulator(cost))
    expected = solution.control([-0.7])
    armed.append(True)

    def outcomes(x):
        found = set()
        for _ in range(300):
            try:
                found.add(solution.control([x])[0])
            except KeyError:
                found.add("raised")
        return found

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(outcomes, [-0.7, 0.9])) == [{expected[0]}, {"raised"}]


@pytest.mark.parametrize("threads", [1, 2, None])
def test_a_callback_may_use_another_solution(threads):
    python(f"""
inner = downwind.solve(regulator(quadratic))
def cost(x, a):
    return a**2 + inner.value_at(np.clip(x, -1, 1)[:, None])
outer = downwind.solve(regulator(cost, 11), threads={threads})
assert outer.converged and 0 < outer.value[0] < inner.value[0]
""")


@pytest.mark.parametrize(
    "problem", ["brake-to-disc", "chase", "growth", regulator(quadratic)], ids=range(4)
)
def test_a_pickled_solution_has_the_same_arrays_and_the_same_feedback(problem):
    solution = downwind.solve(problem, 31)
    twin = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(solution))))
    for name in ("value", "time", "policy", "controls", "disturbances", "grid_errors"):
        np.testing.assert_array_equal(getattr(twin, name), getattr(solution, name))
    point = [0.3 * axis["min"] + 0.7 * axis["max"] for axis in solution.axes]
    assert twin.report == solution.report and twin.value_at(point) == solution.value_at(point)
    assert twin.control(point) == pytest.approx(solution.control(point))
    assert pickle.loads(pickle.dumps(twin)).value_at(point) == solution.value_at(point)


def test_without_its_lambda_a_pickled_solution_keeps_its_arrays_and_says_what_is_missing(
    monkeypatch,
):
    monkeypatch.setitem(sys.modules, "cloudpickle", None)
    solution = downwind.solve(regulator(lambda x, a: x**2 + a**2))
    twin = pickle.loads(pickle.dumps(solution))
    assert (twin.value == solution.value).all()
    with pytest.raises(ValueError, match="top level of a module"):
        twin.control([0.5])
    assert copy.deepcopy(solution).control([0.5]) == solution.control([0.5])


def test_a_pickled_mdp_and_evaluator_solve_as_before():
    P = sp.csr_matrix([[0.5, 0.5], [0, 1], [0, 1]])
    for gamma in (0.9, 1):
        mdp = downwind.Mdp(P, [2, 1, 0], gamma, s_indices=[0, 0, 1], a_indices=[7, 3, 5])
        solution = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(mdp)).solve()))
        assert solution.value == pytest.approx([2 / (1 - gamma / 2), 0])
        assert list(solution.policy) == [7, 5]
    evaluator = pickle.loads(pickle.dumps(downwind.Evaluator("sweeps")))
    assert evaluator.evaluate(P[:2], [1, 0], 0.5).evaluator == "sweeps"


def solved_with(discount):
    return downwind.solve(regulator(quadratic, 81), discount=discount)


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_a_sweep_in_other_processes_returns_solutions(method):
    python(f"""
solved_with(1).control([0.5])
with multiprocessing.get_context({method!r}).Pool(2) as pool:
    for rate, solution in zip([1, 2], pool.map(solved_with, [1, 2])):
        riccati = (np.sqrt(rate**2 + 4) - rate) / 2
        assert solution.value_at([0.5]) == pytest.approx(riccati / 4, rel=0.02)
""")


def test_threads_share_an_evaluator():
    evaluator, n = downwind.Evaluator(), 20_000
    P = sp.diags([0.5, 0.5], [1, 1 - n], shape=(n, n)) + 0.5 * sp.eye(n)

    def value(cost):
        return evaluator.evaluate(P, np.full(n, cost), 0.5).value[0]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(value, range(1, 21))) == pytest.approx(range(2, 41, 2))


def test_a_folder_that_threads_save_to_always_holds_one_whole_solution(tmp_path):
    solutions = [downwind.solve("kink-1d", 41), downwind.solve("brake-to-disc", 21)]

    def save_and_load(solution):
        solution.save(tmp_path)
        return downwind.load(tmp_path).states

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(save_and_load, solutions * 20)) <= {41, 441}
    assert not list(tmp_path.glob(".*"))


def test_the_package_installs_the_command():
    script = Path(sysconfig.get_path("scripts"), "downwind")
    for command in ([script], [sys.executable, "-m", "downwind"]):
        solved = subprocess.run([*command, "solve", "kink-1d", "--json"], capture_output=True)
        assert solved.returncode == 0 and b'"converged": true' in solved.stdout
        refused = subprocess.run([*command, "solve"], capture_output=True)
        assert refused.returncode == 2 and b"Usage: downwind solve" in refused.stderr
