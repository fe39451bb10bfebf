"""Derivatives by parameters and fields, against central differences of whole solves."""

import runpy
from pathlib import Path

import downwind
import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
EXAMPLES = Path(__file__).parents[3] / "examples"
TOMOGRAPHY = runpy.run_path(EXAMPLES / "tomography.py")

HOUSEHOLD = {
    "parameters": {"r": 0.03, "rho": 0.05, "low": 0.5, "loss": 0.4, "aversion": 2},
    "states": {"a": {"min": 0, "max": 20, "nodes": 801}},
    "modes": {"z": {"values": ["low", 1.5], "rates": [[0, 0.6], ["loss", 0]]}},
    "controls": {"c": {"min": 0.01, "max": 10}},
    "dynamics": {"a": "z + r*a - c"},
    "objective": {
        "maximize": "c^(1 - aversion)/(1 - aversion)",
        "discount": "rho",
        "boundary": "forbid",
    },
}
REGULATOR = {
    "parameters": {"q": 1, "mass": 1.5, "rho": 0.5, "sigma": 0.5},
    "states": {name: {"min": -3, "max": 3, "nodes": 81} for name in "xv"},
    "controls": {"a": {"min": -20, "max": 20}},
    "dynamics": {"x": "v", "v": "a/mass"},
    "noise": [{"v": "sigma"}],
    "objective": {"minimize": "q*x^2 + v^2 + a^2", "discount": "rho"},
}
SAVER = runpy.run_path(EXAMPLES / "aiyagari.py")["household"](0.03, 1.0, 200)
GROWTH = {
    "parameters": {"alpha": 0.4, "sigma": 0.1, "beta": 0.9},
    "states": {"y": {"min": 0.05, "max": 4, "nodes": 120, "scale": "log"}},
    "controls": {"s": {"min": 0, "max": 1}},
    "shocks": {"e": {"normal": [0, "sigma"]}},
    "next": {"y": "exp(e)*(s*y)^alpha"},
    "objective": {"maximize": "-1/((1 - s)*y)", "discount_factor": "beta"},
}


def difference(problem, name, share=0.01):
    step = share * problem["parameters"][name]
    ends = (problem["parameters"][name] + sign * step for sign in (1, -1))
    above, below = (downwind.solve(problem, parameters={name: end}).value for end in ends)
    return (above - below) / (2 * step)


@pytest.mark.parametrize(
    ("problem", "inside", "share"),
    [
        (HOUSEHOLD, np.s_[:], 0.01),
        (REGULATOR, np.s_[20:-20, 20:-20], 0.05),
        (SAVER, np.s_[:], 0.001),
        (GROWTH, np.s_[:], 0.005),
    ],
    ids=["household", "regulator", "saver", "growth"],
)
def test_each_parameter(problem, inside, share):
    solution, errors = downwind.solve(problem), {}
    weights = np.random.default_rng(0).random(solution.value.shape)
    together = solution.sensitivity(weights)
    for name in problem["parameters"]:
        found, known = solution.derivative(name), difference(problem, name, share)
        errors[name] = np.abs(found - known)[inside].max() / np.abs(known[inside]).max()
        assert together[name] == pytest.approx((weights * found).sum(), rel=1e-4)
    assert max(errors.values()) < 0.01, errors


@pytest.mark.parametrize("nodes", [100, 101])
def test_without_a_discount_the_point_of_rest_need_not_be_a_node(nodes):
    """The value is p x², with p = a + √(a² + 1)."""
    solution = downwind.solve(
        {
            "parameters": {"a": 1},
            "states": {"x": {"min": -2, "max": 2, "nodes": nodes}},
            "controls": {"u": {"min": -20, "max": 20}},
            "dynamics": {"x": "a*x + u"},
            "objective": {"minimize": "x^2 + u^2", "discount": 0},
        }
    )
    along = np.interp(1, np.linspace(-2, 2, nodes), solution.derivative("a"))
    assert [along, solution.sensitivity([1])["a"]] == pytest.approx(2 * [1 + 0.5**0.5], rel=0.01)


def test_a_map_of_speeds():
    speeds, random = TOMOGRAPHY["true_speeds"](), np.random.default_rng(0)
    weights = np.zeros((49, 49))
    weights[TOMOGRAPHY["RECEIVERS"]] = 1

    def times(speeds):
        return TOMOGRAPHY["times_to"]([0.25, 0.5], speeds)

    found = times(speeds).sensitivity(weights)["speed"]
    # Times are inversely proportional to the speeds.
    assert -(found * speeds).sum() == pytest.approx((weights * times(speeds).time).sum(), rel=0.01)
    for change in [0.01 * random.random(speeds.shape), 0.1 * np.abs(speeds - 1)]:
        known = (weights * (times(speeds + change).time - times(speeds - change).time)).sum() / 2
        assert (found * change).sum() == pytest.approx(known, rel=0.01)


def test_a_few_steps_of_the_fit_halve_the_error_of_the_map():
    true = TOMOGRAPHY["true_speeds"]()
    assert np.linalg.norm(TOMOGRAPHY["recover"](3) - true) < 0.5 * np.linalg.norm(1 - true)


def test_a_function_that_may_hide_a_parameter_is_named():
    hiding = GROWTH | {"next": {"y": lambda e, s, y: np.exp(e) * (s * y) ** 0.4}}
    with pytest.raises(ValueError, match="a function may hide it"):
        downwind.solve(hiding).derivative("alpha")


def test_a_function_that_takes_the_parameter_gives_the_same():
    taking = GROWTH | {"next": {"y": lambda e, s, y, alpha: np.exp(e) * (s * y) ** alpha}}
    with pytest.warns(RuntimeWarning, match="function"):
        found = downwind.solve(taking).derivative("alpha")
    assert np.allclose(found, downwind.solve(GROWTH).derivative("alpha"), rtol=1e-4)


def test_what_has_no_derivative_is_refused_by_name():
    with pytest.raises(ValueError, match="alhpa"):
        downwind.solve(GROWTH).derivative("alhpa")
    with pytest.raises(ValueError, match="horizon"):
        downwind.solve("finite-regulator").derivative("weight")
