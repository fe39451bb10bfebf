"""pandas labels and tables of transitions, on one machine that is new, worn or broken."""

import downwind
import gymnasium
import numpy as np
import pandas as pd
import pytest

STATES = ["new", "worn", "broken"]
KEEP = pd.DataFrame([[0.7, 0.3, 0], [0, 0.6, 0.4], [1, 0, 0]], STATES, STATES)
REPLACE = pd.DataFrame([[1.0, 0, 0]] * 3, STATES, STATES)
COSTS = pd.DataFrame({"keep": [1200, 950, 12500], "replace": 5000}, STATES)
KEPT = np.linalg.solve(np.eye(3) - 0.9 * KEEP.to_numpy(), COSTS["keep"])
# A broken machine goes back to new either way, so the best policy only pays less there.
BEST = np.linalg.solve(np.eye(3) - 0.9 * KEEP.to_numpy(), [1200, 950, 5000])

pytestmark = pytest.mark.filterwarnings("error")


def shuffled(frame):
    return frame.iloc[::-1, ::-1]


def test_columns_and_costs_are_matched_by_name_and_the_labels_come_back():
    result = downwind.evaluate(KEEP.iloc[:, [1, 2, 0]], COSTS["keep"].sort_values(), 0.9)
    assert result.value == pytest.approx(KEPT) and list(result.labels) == STATES
    both = downwind.evaluate(KEEP, shuffled(COSTS), 0.9).to_frame()
    assert both.loc["worn", "keep"] == pytest.approx(KEPT[1])
    system = pd.DataFrame(np.eye(3), STATES, STATES) - 0.9 * KEEP
    assert downwind.spsolve(system, COSTS["keep"].sort_values()) == pytest.approx(KEPT)


def test_numbers_as_labels_match_the_text_that_read_csv_makes_of_titles():
    P = pd.DataFrame(KEEP.to_numpy(), [10, 20, 30], ["10", "20", "30"]).iloc[:, ::-1]
    cost = pd.Series([950, 1200, 12500], [20, 10, 30])
    assert downwind.evaluate(P, cost, 0.9).value == pytest.approx(KEPT)
    assert downwind.hitting(P, 30).time[2] == 0


def test_labels_that_cannot_be_matched_never_pass_in_silence():
    cost = COSTS["keep"]
    with pytest.raises(ValueError, match="`wron`"):
        downwind.evaluate(KEEP, cost.rename({"worn": "wron"}).sort_values(), 0.9)
    with pytest.warns(RuntimeWarning, match="by position"):
        assert downwind.evaluate(KEEP, cost.set_axis(list("abc")), 0.9).value == pytest.approx(KEPT)
    for P in (KEEP, KEEP.to_numpy()):
        with pytest.warns(RuntimeWarning, match="by position"):
            downwind.evaluate(P, cost.reset_index(drop=True).sort_values(), 0.9)
    assert downwind.evaluate(KEEP, cost.reset_index(drop=True), 0.9).value == pytest.approx(KEPT)


@pytest.mark.parametrize("cell", [np.nan, None, "n/a", "1,200"])
def test_a_cell_without_a_number_is_named(cell):
    P = KEEP.astype(object)
    P.loc["worn", "broken"] = cell
    with pytest.raises(ValueError, match="row `worn`, column `broken`"):
        downwind.evaluate(P, [1, 2, 3], 0.9)


def test_targets_and_starts_go_by_label():
    mask = pd.Series([True, False, False], STATES[::-1])
    for target in ("broken", ["broken"], {"broken"}, 2, mask):
        times = downwind.hitting(KEEP.iloc[:, ::-1], target).to_frame()["time"]
        assert times["new"] == pytest.approx(1 / 0.3 + 1 / 0.4)
    with pytest.raises(ValueError, match="`lost` is not one of the states"):
        downwind.hitting(KEEP, "lost")
    still = pd.DataFrame(np.eye(3), STATES, STATES)
    for start in ("broken", mask.astype(float)):
        assert downwind.stationary(still, start=start).to_frame()["value"]["broken"] == 1


def transitions():
    lines = [
        (state, action, after, chance, COSTS.loc[state, action])
        for action, P in (("keep", KEEP), ("replace", REPLACE))
        for (state, after), chance in P.stack().items()
    ]
    return pd.DataFrame(lines, columns=["state", "action", "next_state", "probability", "cost"])


@pytest.mark.parametrize(
    ("P", "cost"),
    [
        ({"keep": KEEP, "replace": shuffled(REPLACE)}, shuffled(COSTS)),
        ([KEEP, shuffled(REPLACE)], COSTS.iloc[::-1]),
        (pd.concat({"keep": KEEP, "replace": REPLACE}).iloc[:, ::-1], shuffled(COSTS)),
        (pd.concat({"keep": KEEP, "replace": REPLACE}).swaplevel(), shuffled(COSTS).stack()),
        (transitions(), None),
    ],
    ids=range(5),
)
def test_every_labelled_form_of_an_mdp_names_the_best_action(P, cost):
    best = downwind.solve_mdp(P, cost=cost, discount_factor=0.9).to_frame()
    assert best.loc[STATES, "value"].to_numpy() == pytest.approx(BEST)
    assert list(best.loc[STATES, "action"]) == ["keep", "keep", "replace"]


@pytest.mark.parametrize("name", ["FrozenLake8x8-v1", "CliffWalking-v1"])
def test_a_gymnasium_table_gives_the_value_of_plain_value_iteration(name):
    P = gymnasium.make(name).unwrapped.P
    value = np.zeros(len(P))

    def backup(state, action):
        return sum(p * (r + 0.9 * (not done) * value[to]) for p, to, r, done in P[state][action])

    for _ in range(250):
        value = np.array([max(backup(state, a) for a in P[state]) for state in range(len(P))])
    best = downwind.solve_mdp(P, discount_factor=0.9)
    assert best.value == pytest.approx(value, abs=1e-7)
    assert [backup(*pair) for pair in enumerate(best.policy)] == pytest.approx(value, abs=1e-7)


def test_a_table_may_have_names_and_is_refused_where_it_is_wrong():
    bet = [(0.5, "in", 0, False), (0.5, "out", 30, True)]
    table = {"in": {"stay": [(1.0, "in", 1, False)], "bet": bet}}
    best = downwind.solve_mdp(table, discount_factor=0.9).to_frame()
    assert tuple(best.loc["in"]) == (pytest.approx(15 / 0.55), "bet")
    for outcomes, cause in [
        (bet[:1], "`bet` in the state `in`"),
        ([(1.0, "out", 0, False)], "`out`, which has no action"),
        ([(1.0, "in", 0)], "next state, reward, done"),
    ]:
        with pytest.raises(ValueError, match=cause):
            downwind.solve_mdp({"in": {"bet": outcomes}}, discount_factor=0.9)
    with pytest.raises(ValueError, match="by name"):
        downwind.solve_mdp(table, 0.9)
