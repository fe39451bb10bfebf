"""Discrete time, against closed forms and independent solvers."""

import runpy
import warnings
from itertools import product
from pathlib import Path

import downwind
import numpy as np
import pytest
from scipy.special import logsumexp, ndtr, softmax

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
EXAMPLES = Path(__file__).parents[3] / "examples"
AIYAGARI = runpy.run_path(EXAMPLES / "aiyagari.py")
BUS = runpy.run_path(EXAMPLES / "bus_engine.py")


def ticks(low, high, nodes, **more):
    return {"min": low, "max": high, "nodes": nodes, **more}


def endogenous_grid(rate, wage, wealth):
    """Carroll's method on a fine grid: the consumption at `wealth`, for each income."""
    fine, chances = AIYAGARI["wealth"](12_000), AIYAGARI["CHANCES"]
    cash = (1 + rate) * fine + wage * AIYAGARI["VALUES"][:, None]
    eaten, change = 0.2 * cash, 1
    while change > 1e-10:
        before = (0.96 * (1 + rate) * chances @ eaten**-2) ** -0.5
        saved = [np.interp(own, c + fine, fine) for own, c in zip(cash, before, strict=True)]
        change, eaten = np.abs(cash - saved - eaten).max(), cash - saved
    return np.column_stack([np.interp(wealth, fine, own) for own in eaten])


def growth(**changes):
    return {
        "states": {"y": ticks(0.05, 4, 120)},
        "controls": {"s": {"min": 0, "max": 1}},
        "shocks": {"e": {"normal": [0, 0.1]}},
        "next": {"y": "exp(e)*(s*y)^0.4"},
        "objective": {"maximize": "log((1 - s)*y)", "discount_factor": 0.96},
    } | changes


def growth_value(y):
    rate = 0.4 * 0.96
    level = (np.log(1 - rate) + rate * np.log(rate) / (1 - rate)) / 0.04
    return level + np.log(y) / (1 - rate)


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_stochastic_growth_saves_its_known_share(scale):
    solution = downwind.solve(growth(states={"y": ticks(0.05, 4, 120, scale=scale)}))
    y = (np.geomspace if scale == "log" else np.linspace)(0.05, 4, 120)
    assert np.abs(solution.controls[:, 0] / (0.4 * 0.96) - 1).max() < 1e-3
    error = np.abs(solution.value - growth_value(y)).max()
    assert error < 1e-3 and error < 5 * solution.grid_errors.max()
    assert solution.control([1.2345])[0] == pytest.approx(0.384, rel=1e-3)


def test_a_saver_consumes_what_the_endogenous_grid_method_says():
    solution = downwind.solve(AIYAGARI["household"](0.03, 1.0))
    known = endogenous_grid(0.03, 1.0, AIYAGARI["wealth"](400))
    assert np.abs(solution.controls[..., 0] - known).max() < 1e-4


def test_aiyagaris_rate_clears_a_market_of_simulated_households():
    rate = AIYAGARI["equilibrium"]()
    wage, wealth = AIYAGARI["wage"](rate), AIYAGARI["wealth"](2000)
    cash = (1 + rate) * wealth[:, None] + wage * AIYAGARI["VALUES"]
    place = np.interp(
        cash - endogenous_grid(rate, wage, wealth), wealth, np.arange(2000) * 0.999999999
    )
    below = place.astype(int) * 7 + np.arange(7)
    shares = np.full(cash.shape, 1 / cash.size)
    for _ in range(1500):
        parts = [(below, 1 - place % 1), (below + 7, place % 1)]
        moved = sum(np.bincount(to.ravel(), (w * shares).ravel(), cash.size) for to, w in parts)
        shares = moved.reshape(cash.shape) @ AIYAGARI["CHANCES"]
    assert shares.sum(axis=1) @ wealth == pytest.approx(AIYAGARI["demand"](rate), rel=2e-3)


def regulator(**objective):
    return {
        "states": {"x": ticks(-4, 4, 41)},
        "controls": {"u": {"min": -50, "max": 50}},
        "shocks": {"e": {"values": [-0.3, 0.1], "probabilities": [0.25, 0.75]}},
        "next": {"x": "1.1*x + u + e"},
        "objective": {"minimize": "x^2 + u^2", "discount_factor": 0.9, **objective},
    }


def riccati(periods):
    """The weight of x², the constant and the gain, with so many periods to go."""
    weight = constant = gain = 0
    for _ in range(periods):
        gain = 0.9 * weight * 1.1 / (1 + 0.9 * weight)
        weight, constant = 1 + 1.1 * gain, 0.9 * (constant + 0.03 * weight)
    return weight, constant, gain


def test_a_horizon_counts_periods():
    solution, x = downwind.solve(regulator(horizon=6), snapshots=7), np.linspace(-4, 4, 41)
    for period, value in enumerate(solution.snapshots):
        weight, constant, gain = riccati(6 - period)
        assert np.abs(value - weight * x**2 - constant)[4:-4].max() < 1e-6
        if period < 6:
            assert solution.control([1.03], period)[0] == pytest.approx(-1.03 * gain, abs=1e-5)
    spread = solution.distributions([2.0])
    means = 2 * np.cumprod([1] + [1.1 - riccati(6 - period)[2] for period in range(6)])
    assert np.allclose(spread.sum(axis=1), 1) and np.allclose(spread @ x, means, atol=1e-5)


def test_paths_cost_what_the_value_says_and_spread_as_the_distribution_does():
    solution, x = downwind.solve(regulator(), 161), np.linspace(-4, 4, 161)
    weight, constant, gain = riccati(500)
    paths = solution.simulate([2.0], paths=2000, seed=1)
    assert abs(paths.mean_cost - 4 * weight - constant) < 4 * paths.standard_error
    variance = 0.03 / (1 - (1.1 - gain) ** 2)
    assert solution.distribution() @ x**2 == pytest.approx(variance, rel=0.03)


@pytest.mark.parametrize(
    ("method", "listed"),
    [*product(["api", "multilevel", "pi", "vi"], [False, True]), ("gsvi", True), ("amvi", True)],
)
def test_every_method_solves_it(method, listed):
    controls = {"s": {"min": 0, "max": 0.96, **({"count": 11} if listed else {})}}
    problem = growth(controls=controls, states={"y": ticks(0.05, 4, 60, scale="log")})
    solution = downwind.solve(problem, method=method)
    assert np.abs(solution.value - growth_value(np.geomspace(0.05, 4, 60))).max() < 2e-3


def test_every_evaluator_agrees_and_pi_is_newtons_method():
    values = [downwind.solve(growth(), evaluator=own).value for own in ("lu", "gmres", "sweeps")]
    assert np.ptp(values, axis=0).max() < 1e-5
    assert downwind.convergence(growth()).regime in ("quadratic", "superlinear")


def test_a_worker_stops_at_the_reservation_wage():
    """McCall's model: each period brings a new offer, and accepting pays it for ever."""
    offers, reservation = np.linspace(10, 60, 11), 0
    for _ in range(3000):
        reservation = 0.05 * 25 + 0.95 * np.maximum(offers, reservation).mean()
    solution = downwind.solve(
        {
            "states": {"w": ticks(10, 60, 101)},
            "shocks": {"offer": {"values": offers}},
            "next": {"w": "offer"},
            "objective": {"maximize": 25, "discount_factor": 0.95, "stop": "w/0.05"},
        }
    )
    w = np.linspace(10, 60, 101)
    assert np.allclose(solution.value, np.maximum(w, reservation) / 0.05, rtol=1e-6)
    assert (solution.stopped == (w > reservation)).all()


def test_an_option_without_early_exercise_has_black_and_scholes_price():
    solution = downwind.solve(
        {
            "states": {"s": ticks(0.2, 5, 401, scale="log")},
            "shocks": {"e": {"normal": ["(0.05 - 0.02)/12", "0.2/sqrt(12)"], "count": 15}},
            "next": {"s": "s*exp(e)"},
            "objective": {
                "maximize": 0,
                "discount_factor": "exp(-0.05/12)",
                "horizon": 12,
                "terminal": "max(1 - s, 0)",
            },
        }
    )
    known = np.exp(-0.05) * ndtr(-0.15) - ndtr(-0.35)
    assert solution.value_at([1.0]) == pytest.approx(known, rel=3e-3)


def test_whole_numbers_in_stock_are_solved_as_the_mdp_that_they_are():
    demand, chances, stock = np.arange(5), np.array([0.1, 0.3, 0.3, 0.2, 0.1]), np.arange(21)
    solution = downwind.solve(
        {
            "states": {"x": ticks(0, 20, 21)},
            "controls": {"q": stock},
            "shocks": {"d": {"values": demand, "probabilities": chances}},
            "next": {"x": "max(x + q - d, 0)"},
            "objective": {
                "minimize": "5*(q > 0) + 0.2*x + 3*max(d - x - q, 0)",
                "allow": "x + q <= 20",
                "discount_factor": 0.95,
            },
        }
    )
    x, q, d = np.ix_(stock, stock, demand)
    costs, value = 5 * (q > 0) + 0.2 * x + 3 * np.maximum(d - x - q, 0), np.zeros(21)
    for _ in range(800):
        each = (costs + 0.95 * value[np.clip(x + q - d, 0, 20)]) @ chances
        each[(x + q > 20)[..., 0]] = np.inf
        value = each.min(axis=1)
    assert np.abs(solution.value - value).max() < 1e-6
    assert (solution.controls[:, 0] == each.argmin(axis=1)).all()


def test_two_states_and_two_controls():
    a, b, weight = np.array([[1, 0.3], [0, 0.9]]), np.diag([0.5, 1]), np.eye(2)
    for _ in range(500):
        gain = np.linalg.solve(np.eye(2) + 0.95 * b @ weight @ b, 0.95 * b @ weight @ a)
        weight = np.eye(2) + 0.95 * a.T @ weight @ (a - b @ gain)
    solution = downwind.solve(
        {
            "states": {"x": ticks(-2, 2, 21), "y": ticks(-2, 2, 21)},
            "controls": {"u": {"min": -9, "max": 9}, "v": {"min": -9, "max": 9}},
            "next": lambda x, y, u, v: (x + 0.3 * y + 0.5 * u, 0.9 * y + v),
            "objective": {
                "minimize": "x^2 + y^2 + u^2 + v^2",
                "discount_factor": 0.95,
                "boundary": "clamp",
            },
        }
    )
    point = np.array([0.83, -0.41])
    assert solution.value_at(point) == pytest.approx(point @ weight @ point, rel=1e-3)
    assert solution.control(point) == pytest.approx(-gain @ point, abs=1e-3)


@pytest.mark.parametrize("objective", [{}, {"horizon": 4}, {"stop": 3}, {"allow": "abs(u) < 0.1"}])
def test_a_stored_result_opens_as_it_was(objective, tmp_path):
    warnings.simplefilter("ignore")
    solution = downwind.solve(
        regulator(boundary="forbid", **objective) | {"shocks": {"e": {"values": [-0.02, 0.02]}}}
    )
    solution.save(tmp_path / "out")
    loaded = downwind.load(tmp_path / "out")
    assert np.array_equal(loaded.value, solution.value)
    assert np.array_equal(loaded.controls, solution.controls, equal_nan=True)
    assert loaded.control([0.33]) == pytest.approx(solution.control([0.33]), abs=1e-6)


@pytest.mark.parametrize("objective", [{}, {"horizon": 60}])
def test_a_narrow_window_of_controls_keeps_a_state_from_doom(objective):
    """From 0.6 only a control between −0.1 and −0.078 holds both outcomes, and from 1 none does."""
    shocks = {"shocks": {"e": {"values": [-0.02, 0.02]}}}
    problem = regulator(boundary="forbid", allow="abs(u) < 0.1", **objective) | shocks
    with pytest.warns(RuntimeWarning) as caught:
        solution = downwind.solve(problem)
    assert "infinite" in str(caught[0].message)
    x = np.abs(np.linspace(-4, 4, 41))
    assert np.isfinite(solution.value[x < 0.7]).all() and np.isinf(solution.value[x > 0.9]).all()


@pytest.mark.parametrize(("aversion", "poorest"), [(3, 0.01), (2, 1e-6), (3, 0)])
def test_the_huge_values_of_the_poor_do_not_spoil_the_others(aversion, poorest):
    warnings.simplefilter("ignore")
    objective = {"maximize": f"c^(1 - {aversion})/(1 - {aversion})", "discount_factor": 0.95}
    solution = downwind.solve(
        {
            "states": {"x": ticks(poorest, 10, 101)},
            "controls": {"c": {"min": 0, "max": 10}},
            "next": {"x": "1.06*(x - c)"},
            "objective": objective | {"boundary": "forbid"},
        }
    )
    x, share = (
        np.linspace(poorest, 10, 101)[15:85],
        1 - (0.95 * 1.06 ** (1 - aversion)) ** (1 / aversion),
    )
    known = share**-aversion * x ** (1 - aversion) / (1 - aversion)
    assert np.allclose(solution.value[15:85], known, rtol=0.01)
    assert np.allclose(solution.controls[15:85, 0], share * x, rtol=0.02)


@pytest.mark.parametrize(("nodes", "step", "controls"), [(41, 0.02, [-1, 0, 1]), (40, 0.05, None)])
def test_a_sampled_mass_is_doomed_where_it_cannot_brake(nodes, step, controls):
    warnings.simplefilter("ignore")
    solution = downwind.solve(
        {
            "states": {"x": ticks(-1, 1, nodes), "v": ticks(-2, 2, nodes)},
            "controls": {"u": controls or {"min": -1, "max": 1}},
            "next": {"x": f"x + {step}*v + {step**2 / 2}*u", "v": f"v + {step}*u"},
            "objective": {
                "minimize": "x^2 + 0.1*u^2",
                "discount_factor": 0.95,
                "boundary": "forbid",
            },
        }
    )
    x, v = np.meshgrid(np.linspace(-1, 1, nodes), np.linspace(-2, 2, nodes), indexing="ij")
    overshoot = np.abs(x + v * np.abs(v) / 2) - 1
    assert np.isinf(solution.value[overshoot > 0.01]).all()
    assert np.isfinite(solution.value[(overshoot < -0.15) & (np.abs(x) < 0.9)]).all()
    path = solution.simulate([-0.5, 1.5], 200)
    assert path.ending == "horizon" and np.abs(path.states[:, 0]).max() < 1


@pytest.mark.parametrize("nodes", [51, 76, 151])
@pytest.mark.parametrize("ends", [{"boundary": "forbid"}, {"terminal": "if(x < 0.5, -inf, 0)"}])
def test_a_cake_that_must_last_is_doomed_only_where_it_cannot(nodes, ends):
    warnings.simplefilter("ignore")
    solution = downwind.solve(
        {
            "states": {"x": ticks(0, 10, nodes)},
            "controls": {"c": {"min": 0.1, "max": 1}},
            "next": {"x": "x - c"},
            "objective": {"maximize": "sqrt(c)", "horizon": 20, **ends},
        }
    )
    cake, cell = np.linspace(0, 10, nodes) - 0.5 * ("terminal" in ends), 10 / (nodes - 1)
    # A terminal payoff is known only at the nodes.
    doubt = 0.01 + cell * ("terminal" in ends)
    assert np.isinf(solution.value[cake < 2 - doubt]).all()
    ample = cake > 2 + doubt
    assert np.allclose(solution.value[ample], np.sqrt(20 * cake[ample]), rtol=0.25 * cell)


def bus_in_long_doubles(beta):
    """Relative value iteration, whose differences converge however near 1 the factor is."""
    transitions, rewards = (own.astype(np.longdouble) for own in BUS["model"]())
    transitions /= transitions.sum(axis=2, keepdims=True)
    relative, beta = np.zeros(90, np.longdouble), np.longdouble(beta)
    for _ in range(6000):
        each = rewards + beta * (transitions @ relative).T
        new = np.logaddexp(*each.T)
        relative = new - new[0]
    return (relative + new[0] / (1 - beta)).astype(float), softmax(each.astype(float), axis=1)


@pytest.mark.parametrize("beta", [0.95, 0.9999])
def test_rusts_bus_engine(beta):
    value, shares = bus_in_long_doubles(beta)
    solution = downwind.solve_mdp(*BUS["model"](), beta, logit=1)
    assert np.abs(solution.value - value).max() < 1e-9 * max(1, 1e-3 * np.abs(value).max())
    assert np.allclose(solution.probabilities, shares, rtol=1e-8, atol=0)


def test_logit_makes_pi_newtons_method():
    study = downwind.convergence(downwind.Mdp(*BUS["model"](), 0.99, logit=1))
    assert study.regime == "quadratic" and 1.7 < study.order < 2.3, study


@pytest.mark.parametrize("method", ["pi", "vi"])
def test_logit_leaves_out_the_actions_that_are_not_allowed(method):
    random = np.random.default_rng(0)
    transitions, rewards = random.dirichlet(np.ones(9), (4, 9)), random.normal(size=(9, 4))
    rewards[random.random((9, 4)) < [0, 0.3, 0.3, 0.3]] = -np.inf
    solution = downwind.solve_mdp(transitions, rewards, 0.9, logit=0.3, method=method)
    each = (rewards + 0.9 * (transitions @ solution.value).T) / 0.3
    assert np.allclose(0.3 * logsumexp(each, axis=1), solution.value, atol=1e-5)
    assert np.allclose(softmax(each, axis=1), solution.probabilities, atol=1e-4)
