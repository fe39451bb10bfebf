"""Every name and argument of the release at commit 0ad9daf. Later work never edits this file."""

import json
from pathlib import Path

import downwind
import numpy as np
import pytest
import scipy.sparse as sp

STORED = Path(__file__).parents[3] / "tests" / "data" / "format-1"
LISTED = json.loads((STORED / "command.json").read_text("utf-8"))
OPTIONS = {
    "tol": 1e-7,
    "stop": "bound",
    "start": 0,
    "max_iterations": 5000,
    "threads": 1,
    "inner_tol": 0.01,
    "coarse_tol": 2,
    "coarse_ratio": 3,
    "time_budget": 100,
    "memory_budget": 2e9,
}
CHAIN = sp.csr_matrix([[0.0, 1.0], [0.0, 1.0]])
ACTIONS = [np.eye(2), CHAIN.toarray()]
TABLE = np.array([[3.0, 1.0], [2.0, 4.0]])


def check_report(result, command):
    keys = {key.split("/")[1] for key in LISTED["keys"][command]} - {"source"}
    assert keys <= set(result.report)
    assert all(getattr(result, key) == result.report[key] for key in keys)
    assert result.converged and result.iterations > 0 and result.seconds > 0
    assert result.error_bound < 1e-6 and result.history[-1]["level"] == 0
    assert "error_bound" in repr(result)


def test_the_names():
    assert set(downwind.__all__) >= {
        *("Convergence", "Evaluated", "Evaluator", "Mdp", "MdpSolution", "Rows", "Solution"),
        *("Trajectory", "__version__", "compare", "convergence", "evaluate", "examples", "load"),
        *("solve", "solve_mdp", "spsolve"),
    }
    assert isinstance(downwind.__version__, str)
    assert all("[states]" in downwind.examples()[name] for name in LISTED["examples"])


def test_solving_on_a_grid(tmp_path):
    solution = downwind.solve(
        problem="pendulum",
        nodes=[20, 21],
        dt_over_dx=0.05,
        discount=0.5,
        parameters={"gravity": "10/2"},
        method="api",
        evaluator="gmres",
        **OPTIONS,
    )
    assert isinstance(solution, downwind.Solution)
    check_report(solution, "solve")
    assert solution.value.shape == solution.policy.shape == (20, 21)
    assert solution.controls.shape == (20, 21, 1)
    assert solution.time is None and solution.disturbances is None
    assert solution.value_at(x=[0, -10]) == solution.value[0, 0]
    assert solution.control(x=[[1, 0], [2, 0]]).shape == (2, 1)
    transition, cost = solution.system()
    value = solution.value.ravel()
    assert np.allclose(cost + solution.discount_factor * (transition @ value), value)
    assert "<iframe" in solution._repr_html_()
    solution.save(folder=tmp_path)
    assert np.array_equal(downwind.load(folder=tmp_path).value, solution.value)
    assert downwind.solve("kink-1d", 21, stop="paper", start=np.zeros(21)).converged


def test_a_dict_with_functions_a_field_and_an_opponent():
    solution = downwind.solve(
        {
            "parameters": {"edge": 0.1},
            "states": {"x": {"min": -1, "max": 1, "nodes": 101}},
            "controls": {"a": np.array([-1, 1])},
            "disturbances": {"b": [-1, 1]},
            "fields": {"speed": np.array([2.0, 2.0])},
            "dynamics": lambda speed, a, b: speed * a + b,
            "objective": {"reach": lambda x, edge: abs(x) <= edge},
        }
    )
    assert solution.time_at(x=[0.6]) == pytest.approx(0.5, abs=0.05)
    assert solution.time[50] == 0 and solution.disturbances[80, 0] == 1
    path = solution.simulate(x0=[0.6], horizon=2)
    assert isinstance(path, downwind.Trajectory) and path.ending == "target"
    assert len(path.times) == len(path.states) == len(path.controls)
    assert path.realised_cost == pytest.approx(path.predicted_cost, abs=0.05)
    assert (
        downwind.Trajectory(path.times, path.states, path.controls, "edge", 1, 2).ending == "edge"
    )


def test_linear_solves():
    options = {"tol": 1e-9, "start": 0, "threads": 1, "time_budget": 100}
    forward = downwind.evaluate(
        P=CHAIN, cost=[1, 2], discount_factor=0.5, evaluator="lu", **options
    )
    assert isinstance(forward, downwind.Evaluated) and np.allclose(forward.value, [3, 4])
    check_report(forward, "evaluate")
    assert np.allclose(downwind.evaluate(CHAIN, [1, 0], 0.5, transpose=True).value, [1, 1])
    matrix = sp.eye(2) - 0.5 * CHAIN
    assert np.allclose(downwind.spsolve(A=matrix, b=[1, 2], evaluator="gmres", **options), [3, 4])
    assert np.allclose(downwind.spsolve(matrix, sp.eye(2, format="csc")), [[1, 1], [0, 2]])
    for evaluator in (downwind.Evaluator(), downwind.Evaluator(kind="sweeps")):
        found = evaluator.evaluate(
            P=CHAIN, cost=[1, 2], discount_factor=0.5, transpose=False, **options
        )
        assert np.allclose(found.value, [3, 4])
        assert np.allclose(evaluator.spsolve(A=matrix, b=[1, 2], **options), [3, 4])


def test_processes():
    best = downwind.solve_mdp(transition=ACTIONS, reward=TABLE, discount_factor=0.5, method="vi")
    assert isinstance(best, downwind.MdpSolution) and np.allclose(best.value, [6, 8])
    check_report(best, "mdp")
    pairs = {
        "transition": sp.csr_matrix([[1.0, 0], [0, 1], [0, 1], [0, 1]]),
        "cost": TABLE.ravel(),
        "discount_factor": 0.5,
        "s_indices": [0, 0, 1, 1],
        "a_indices": [0, 1, 0, 1],
    }
    for least in (downwind.solve_mdp(**pairs), downwind.Mdp(**pairs).solve(**OPTIONS)):
        assert np.allclose(least.value, [3, 4]) and list(least.policy) == [1, 0]
    assert np.allclose(downwind.solve_mdp(ACTIONS, TABLE, 0.5).value, [6, 8])
    assert np.allclose(
        downwind.Mdp(ACTIONS, reward=TABLE, discount_factor=0.5).solve().value, [6, 8]
    )


def test_studies():
    changes = {"dt_over_dx": 0.05, "parameters": {"gravity": 5}}
    rows = downwind.compare(
        problem="pendulum",
        methods=["pi"],
        evaluators="lu",
        nodes=[11, [13, 15]],
        discounts=[1, 0.5],
        repeats=1,
        **changes,
        **OPTIONS,
    )
    assert isinstance(rows, downwind.Rows) and len(rows) == len(rows.report["runs"]) == 4
    assert rows[0]["evaluator"] == "lu" and "pi + lu" in repr(rows)
    study = downwind.convergence(problem="pendulum", nodes=11, discount=1, **changes, **OPTIONS)
    assert isinstance(study, downwind.Convergence) and study[0]["error"] == study.errors[0]
    assert downwind.convergence("regulator", 101).order > 1.5
    process = downwind.Mdp(ACTIONS, TABLE, 0.5)
    assert (
        downwind.compare(process, repeats=1) and downwind.convergence(process).report["converged"]
    )


def test_the_exceptions_and_the_warning():
    with pytest.raises(ValueError, match="kink-1d"):
        downwind.solve("kink-2d")
    with pytest.raises(TypeError, match="tol"):
        downwind.solve("kink-1d", toll=1)
    with pytest.raises(TimeoutError):
        downwind.solve("kink-1d", time_budget=0)
    with pytest.warns(RuntimeWarning, match="did not converge"):
        downwind.solve("kink-1d", method="vi", max_iterations=2)


@pytest.mark.filterwarnings("ignore:.*infinite time")
@pytest.mark.parametrize("case", ["no-step", "game", "continuous", "field"])
def test_stored_results_open(case):
    solution = downwind.load(STORED / case / "result")
    assert np.array_equal(solution.value, np.load(STORED / case / "result" / "value.npy"))
