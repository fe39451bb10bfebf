"""Hard limits, jumps, and what varies in time, against closed forms."""

import downwind
import numpy as np
import pytest
import scipy.linalg
import scipy.optimize

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:.*infinite")


def ticks(low, high, nodes):
    return {"min": low, "max": high, "nodes": nodes}


def test_a_market_maker_quotes_as_avellaneda_and_stoikov_say():
    """Exponential utility is −exp(−γ(cash + q s + θ)), where exp(kθ) solves a linear system."""
    gamma, sigma, k, arrivals, most = 0.1, 2, 1.5, 140, 10
    q = np.arange(-most, most + 1)
    eta = arrivals * (1 + gamma / k) ** -(1 + k / gamma)
    neighbours = np.eye(q.size, k=1) + np.eye(q.size, k=-1)
    flow = eta * neighbours - np.diag(k * gamma * sigma**2 / 2 * q**2.0)
    theta = np.log(scipy.linalg.expm(flow).sum(axis=1)) / k
    # A risk-neutral maker with a charge on stock has the same system, with these constants.
    solution = downwind.solve(
        {
            "parameters": {"A": eta * np.e, "k": k, "phi": gamma * sigma**2 / 2},
            "states": {"q": ticks(-most, most, q.size)},
            "controls": {"bid": {"min": -2, "max": 10}, "ask": {"min": -2, "max": 10}},
            "definitions": {"buys": "A*exp(-k*bid)*(q < 10)", "sells": "A*exp(-k*ask)*(q > -10)"},
            "jumps": [{"rate": "buys", "q": "q + 1"}, {"rate": "sells", "q": "q - 1"}],
            "objective": {"maximize": "buys*bid + sells*ask - phi*q^2", "horizon": 1},
        }
    )
    bid, ask = solution.controls.T
    assert np.abs(bid[:-1] - (1 / k - np.diff(theta))).max() < 0.01 / k
    assert np.abs(ask[1:] - (1 / k + np.diff(theta))).max() < 0.01 / k
    assert np.allclose(solution.value, theta, rtol=0.01)


def test_whole_numbers_as_a_mode_have_no_grid_error():
    generator = np.diag(np.ones(20), 1) + 1.2 * np.diag(np.ones(20), -1)
    generator -= np.diag(generator.sum(axis=1))
    solution = downwind.solve(
        {
            "modes": {"n": {"values": np.arange(21)}},
            "jumps": [{"rate": 1, "n": "n + 1"}, {"rate": 1.2, "n": "n - 1"}],
            "objective": {"minimize": "n", "discount": 0.05},
        }
    )
    known = np.linalg.solve(0.05 * np.eye(21) - generator, np.arange(21))
    assert np.allclose(solution.value, known, rtol=1e-8) and solution.grid_error < 1e-6


def test_jumps_between_nodes_in_a_regulator():
    """At the rate 2 the state halves, so p solves 0.5 p = 1 − p² − 1.5 p."""
    solution = downwind.solve(
        {
            "states": {"x": ticks(-2, 2, 81)},
            "controls": {"u": {"min": -9, "max": 9}},
            "dynamics": {"x": "u"},
            "jumps": [{"rate": 2, "x": "x/2"}],
            "objective": {"minimize": "x^2 + u^2", "discount": 0.5},
        }
    )
    x, p = np.linspace(-2, 2, 81), np.sqrt(2) - 1
    assert np.abs(solution.value - p * x**2).max() < 0.004 * p
    assert np.abs(solution.controls[:, 0] + p * x).max() < 0.02 * p
    paths = solution.simulate([1.5], 3, paths=200, seed=0)
    assert abs(paths.mean_cost - 2.25 * p) < 4 * paths.standard_error + 0.01


def test_a_battery_smooths_a_measured_demand():
    """Where the charge meets no limit before the end, Pontryagin's costate is constant, and so is the purchase."""
    t = np.linspace(0, 24, 1200)
    demand = 1 + 0.5 * np.sin(t * np.pi / 12) + 0.3 * np.random.default_rng(0).normal(size=1200)
    solution = downwind.solve(
        {
            "states": {"charge": ticks(0, 10, 101)},
            "controls": {"bought": {"min": 0, "max": 5}},
            "fields": {"demand": {"file": demand, "states": ["t"]}},
            "dynamics": {"charge": "bought - demand"},
            "objective": {"minimize": "bought^2", "horizon": 24, "boundary": "forbid"},
        }
    )
    used = np.r_[0, np.cumsum(np.diff(t) * (demand[1:] + demand[:-1]) / 2)]

    def taut_string(charge):
        """Between the times at which it is empty, the purchase is the least constant that lasts."""
        at, total, first = 0, 0, None
        while at < 1199:
            needed = (used[at + 1 :] - used[at] - charge) / (t[at + 1 :] - t[at])
            end, rate = at + 1 + needed.argmax(), needed.max()
            total, first = total + rate**2 * (t[end] - t[at]), first or rate
            at, charge = end, 0
        return total, first

    for charge in (1, 3, 5, 8):
        cost, first = taut_string(charge)
        assert solution.value_at([charge]) == pytest.approx(cost, rel=0.01)
        assert solution.control([charge])[0] == pytest.approx(first, rel=0.01)


def test_a_charge_that_must_overflow_is_doomed_and_the_rest_is_solved(tmp_path):
    with pytest.warns(RuntimeWarning, match="infinite"):
        solution = downwind.solve(
            {
                "states": {"soc": ticks(0, 1, 151)},
                "controls": {"u": {"min": 0, "max": 1}},
                "dynamics": {"soc": "u + if(t < 1, 0.1, -0.2)"},
                "objective": {"minimize": "u^2", "horizon": 3, "boundary": "forbid"},
            },
            snapshots=2,
        )
    soc, finite = np.linspace(0, 1, 151), np.isfinite(solution.value)
    known = np.maximum(0.3 - soc, 0) ** 2 / 3
    assert finite[soc < 0.885].all() and not finite[soc > 0.905].any()
    assert np.abs(solution.value - known)[finite].max() < 0.01 * known.max()
    assert abs(solution.value_at([0.875])) < 1e-6
    assert np.allclose(solution.snapshots[0], solution.value)
    solution.save(tmp_path / "out")
    assert np.allclose(downwind.load(tmp_path / "out").value, solution.value, rtol=0, atol=1e-12)


def test_a_stock_that_must_last_has_its_value_up_to_the_edge_of_doom():
    solution = downwind.solve(
        {
            "states": {"x": ticks(0, 10, 151)},
            "controls": {"c": {"min": 0.1, "max": 1}},
            "dynamics": {"x": "-c"},
            "objective": {"maximize": "sqrt(c)", "horizon": 20, "boundary": "forbid"},
        }
    )
    x, finite = np.linspace(0, 10, 151), np.isfinite(solution.value)
    assert finite[x > 2.3].all() and not finite[x < 2].any()
    assert np.allclose(solution.value[finite], np.sqrt(20 * x[finite]), rtol=0.025)


def test_a_cake_is_eaten_at_the_rate_of_discount():
    solution = downwind.solve(
        {
            "states": {"w": ticks(0, 10, 401)},
            "controls": {"c": {"min": 0, "max": 2}},
            "dynamics": {"w": "-c"},
            "objective": {"maximize": "log(c)", "discount": 0.05, "boundary": "forbid"},
        }
    )
    w = np.linspace(0, 10, 401)[40:]
    assert solution.value[0] == -np.inf and np.isfinite(solution.value[2:]).all()
    assert np.allclose(solution.value[40:], (np.log(0.05 * w) - 1) / 0.05, rtol=0.01)
    assert np.allclose(solution.controls[40:, 0], 0.05 * w, rtol=0.04)


def test_a_regulator_needs_no_discount():
    solution = downwind.solve(
        {
            "states": {"x": ticks(-2, 2, 41), "v": ticks(-2, 2, 41)},
            "controls": {"a": {"min": -10, "max": 10}},
            "dynamics": {"x": "v", "v": "a"},
            "objective": {"minimize": "x^2 + v^2 + a^2", "discount": 0},
        }
    )
    x, v = np.meshgrid(*2 * [np.linspace(-1, 1, 21)], indexing="ij")
    known = np.sqrt(3) * (x**2 + v**2) + 2 * x * v
    error = np.abs(solution.value[10:-10, 10:-10] - known)
    assert error.max() < 0.01 * known.max() and (error < 0.01 * known)[known > 0.5].all()


def test_a_target_that_moves_is_caught_where_it_will_be():
    solution = downwind.solve(
        {
            "states": {"x": ticks(0, 10, 201)},
            "controls": {"u": {"min": -1, "max": 1}},
            "dynamics": {"x": "u"},
            "objective": {"minimize": 1, "reach": "x >= 3 + t/2", "horizon": 10},
        }
    )
    assert np.abs(solution.value[:50] - 2 * (3 - np.linspace(0, 10, 201)[:50])).max() < 0.12


def test_a_wall_that_moves_pushes_the_state_ahead_of_it():
    solution = downwind.solve(
        {
            "states": {"x": ticks(0, 4, 201)},
            "controls": {"u": {"min": -3, "max": 3}},
            "dynamics": {"x": "u"},
            "objective": {"minimize": "u^2", "avoid": "x < t", "horizon": 2},
        }
    )
    x = np.linspace(0, 4, 201)
    assert np.abs(solution.value - np.maximum(2 - x, 0) ** 2 / 2)[10:].max() < 0.05
    path = solution.simulate([1.0])
    assert path.realised_cost == pytest.approx(0.5, abs=0.06)


def test_the_distribution_under_a_horizon_has_the_moments_of_its_process():
    solution = downwind.solve(
        {
            "states": {"x": ticks(-3, 4, 281)},
            "dynamics": {"x": "-x"},
            "noise": [{"x": 1}],
            "objective": {"minimize": "x^2", "horizon": 2},
        },
        snapshots=5,
    )
    x, t, shares = np.linspace(-3, 4, 281), np.linspace(0, 2, 5), solution.distributions([2.0])
    assert np.allclose(shares.sum(axis=1), 1) and shares.min() >= 0
    assert np.abs(shares @ x - 2 * np.exp(-t)).max() < 0.02
    assert np.abs(shares @ x**2 - (shares @ x) ** 2 - (1 - np.exp(-2 * t)) / 2).max() < 0.03
