import re
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import downwind
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

ROOT = Path(__file__).parents[3]
REFERENCE = np.load(ROOT / "data" / "reference" / "van-der-pol-41.npy")


def van_der_pol(**tables):
    return {
        "states": {name: {"min": -2, "max": 2, "nodes": 41} for name in "xy"},
        "controls": {"a": np.linspace(-1, 1, 32)},
        "dynamics": {"x": "y", "y": "(1 - x^2) * y - x + a"},
        "objective": {"minimize": "x^2 + y^2", "discount": 1, "boundary": 3.5},
        "scheme": {"dt_over_dx": 0.3},
    } | tables


@pytest.mark.parametrize(
    "problem",
    [
        "van-der-pol",
        ROOT / "data" / "problems" / "van-der-pol.toml",
        van_der_pol(),
        van_der_pol(dynamics=lambda x, y, a: (y, (1 - x**2) * y - x + a)),
        van_der_pol(
            objective={"minimize": lambda y, x: x**2 + y**2, "discount": 1, "boundary": 3.5}
        ),
        van_der_pol(
            fields={"drift": np.array([[-2, 2], [-2, 2]])},
            dynamics={"x": lambda drift: drift, "y": "(1 - x^2) * y - x + a"},
        ),
    ],
)
def test_every_way_to_give_a_problem_matches_the_reference(problem):
    solution = downwind.solve(problem, nodes=41, method="api", evaluator="gmres")
    assert np.abs(solution.value - REFERENCE).max() < 1e-7
    assert solution.policy.shape == (41, 41) and solution.history[-1]["level"] == 0


def test_functions_are_called_on_large_batches():
    sizes = []

    def push(x, y, a):
        sizes.append(x.size)
        return (1 - x**2) * y - x + a

    downwind.solve(van_der_pol(dynamics={"x": "y", "y": push}), nodes=161)
    assert np.mean(sizes) > 10_000


def test_an_exception_in_a_function_comes_through_as_it_is():
    for calls_allowed in (0, 12):
        raised, calls = KeyError("mine"), iter(range(calls_allowed))

        def fail(x, a, raised=raised, calls=calls):
            if next(calls, None) is None:
                raise raised
            return a - x

        with pytest.raises(KeyError) as caught:
            downwind.solve(van_der_pol(dynamics={"x": "y", "y": fail}))
        assert caught.value is raised


def test_a_solution_steers_exports_shows_and_loads(tmp_path):
    solution = downwind.solve("harbour")
    path = solution.simulate([-2, 0])
    assert path.ending == "target" and path.states.shape == (len(path.times), 2)
    assert (solution.control(path.states[:3]) == path.controls[:3]).all()
    assert solution.time_at([-2, 0]) == path.predicted_cost
    transition, cost = solution.system()
    value = spsolve((sp.eye(cost.size) - solution.discount_factor * transition).tocsc(), cost)
    assert np.abs(value - solution.value.ravel()).max() < 1e-8
    assert solution._repr_html_().startswith("<iframe srcdoc=")
    solution.save(tmp_path)
    assert (downwind.load(tmp_path).time == solution.time).all()


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        ("van-der-poll", "did you mean `van-der-pol`"),
        (van_der_pol(dynamics={"x": "y", "y": "sine(a)"}), "did you mean `sin"),
        (van_der_pol(dynamics={"x": "y", "y": lambda x, a: x * a * np.nan}), "NaN at the state"),
        (van_der_pol(dynamics={"x": "y", "y": lambda x, a: x[:2]}), "one for each"),
        (van_der_pol(dynamics={"x": "y", "y": lambda z: z}), "must be among"),
        (van_der_pol(fields={"wind": np.ones(4)}), "dimension"),
    ],
)
def test_bad_input_raises_value_error(problem, cause):
    with pytest.raises(ValueError, match=cause):
        downwind.solve(problem)


def test_a_run_that_did_not_converge_warns():
    with pytest.warns(RuntimeWarning, match="did not converge"):
        assert not downwind.solve("van-der-pol", max_iterations=1).converged


def test_the_studies_go_straight_into_a_data_frame():
    runs = pd.DataFrame(downwind.compare("kink-1d", nodes=[21, 41], methods="pi", repeats=1))
    assert list(runs.evaluator) == ["sweeps", "lu", "gmres"] * 2 and runs.converged.all()
    study = downwind.convergence("regulator")
    assert study.order > 1.7 and list(pd.DataFrame(study).error) == study.errors


def test_other_threads_run_during_a_solve():
    def slow():
        with pytest.raises(TimeoutError):
            downwind.solve("pendulum", 301, method="vi", discount=1e-4, time_budget=1)

    thread, ticks = threading.Thread(target=slow), 0
    thread.start()
    while thread.is_alive():
        time.sleep(0.01)
        ticks += 1
    assert ticks > 10


TANGLED = "r = n.random.default_rng(0); k = 200_000; A = s.csr_matrix((r.normal(size=k), r.integers(0, k // 10, (2, k))))"


@pytest.mark.skipif(sys.platform == "win32", reason="a child cannot be sent SIGINT")
@pytest.mark.parametrize(
    ("setup", "call"),
    [
        ("pass", "solve('pendulum', 801, method='vi', discount=1e-4)"),
        (TANGLED, "spsolve(A + s.eye(k // 10), n.ones(k // 10))"),
    ],
    ids=["solve", "pivoted"],
)
def test_ctrl_c_stops_a_long_solve(setup, call):
    script = f"import downwind, numpy as n, scipy.sparse as s; {setup}; print(flush=True); downwind.{call}"
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=-1, stderr=-1, preexec_fn=restore
    ) as child:
        child.stdout.readline()
        time.sleep(0.5)
        child.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in child.communicate(timeout=20)[1]


@pytest.mark.parametrize(
    ("page", "result"), [("python.md", "solution"), ("strategies.md", "solved")]
)
def test_the_code_in_the_manual_runs(tmp_path, monkeypatch, page, result):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(
        r"```python\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.S
    ):
        exec(block, names)
    assert names[result].converged


def test_the_accurate_scheme_takes_functions_and_knows_its_error():
    problem = {
        "states": {"x": {"min": -3, "max": 3, "nodes": 61}},
        "controls": {"a": {"min": -2, "max": 2}},
        "dynamics": {"x": lambda a: a},
        "objective": {"minimize": lambda x, a: x**2 + a**2, "discount": 1},
    }
    truth = (5**0.5 - 1) / 2 * np.linspace(-3, 3, 61) ** 2
    accurate, paper = downwind.solve(problem), downwind.solve(problem, scheme="paper")
    error = abs(accurate.value - truth).mean()
    assert 20 * error < abs(paper.value - truth).mean()
    assert 0.1 < error / accurate.grid_error < 3
    assert accurate.grid_errors.mean() == pytest.approx(accurate.grid_error)
    assert repr(accurate).startswith("Solution(grid_error=")
    assert downwind.solve(problem, 11, accuracy=1e-3).relative_grid_error <= 1e-3
    rows = downwind.refine(problem, levels=2)
    assert [row["scheme"] for row in rows] == ["accurate", "accurate", "paper", "paper"]


def test_a_point_with_labels_is_read_by_name():
    solution = downwind.solve("smooth-pendulum", 24)
    first, second = (axis["name"] for axis in solution.report["axes"])
    point, wanted = {second: 0.5, first: 2.0}, solution.control([2.0, 0.5])
    for labelled in (point, pd.Series(point), pd.DataFrame([point | {"note": "start"}])):
        assert solution.control(labelled).ravel() == wanted
    assert solution.simulate(point, 0.1).states[0] == pytest.approx([2.0, 0.5])
    with pytest.raises(ValueError, match="the states are"):
        solution.gradient({"other": 1.0, first: 2.0})
    with pytest.raises(ValueError, match="one time"):
        solution.control([[0, 0], [1, 1]], [0, 1])
