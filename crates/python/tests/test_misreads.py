"""Two states that stay put, whose value under a discount of one half is twice their cost."""

import pickle

import downwind
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

STAY = pd.DataFrame(np.eye(2), list("ab"), list("ab"))
BOTH = {"x": STAY, "y": STAY}
PAIRS = pd.Series({("a", "x"): 1, ("b", "x"): 10, ("a", "y"): 2, ("b", "y"): 20})
ROWS = np.repeat(np.eye(2), 2, axis=0)
LISTS = {"s_indices": [0, 0, 1, 1], "a_indices": [0, 1, 0, 1]}

pytestmark = pytest.mark.filterwarnings("error")


def solve(P, cost, **more):
    return downwind.solve_mdp(P, cost=cost, discount_factor=0.5, **more)


@pytest.mark.parametrize(
    ("P", "cost"),
    [
        (BOTH, PAIRS),
        (BOTH, PAIRS.swaplevel().iloc[::-1]),
        (BOTH, PAIRS.astype(object)),
        (BOTH, pd.DataFrame([[1, 2], [10, 20]])),
        (BOTH, pd.DataFrame({"b": [20, 10], "a": [2, 1]}, ["y", "x"])),
        (BOTH, pd.Series({"b": 10, "a": 1}, dtype=object)),
        (BOTH, {"y": pd.Series({"b": 20, "a": 2}), "x": [1, 10]}),
        (STAY, pd.Series({"b": 10, "a": 1})),
        (STAY, pd.Series({"B ": 10, "A": 1})),
        (pd.DataFrame(np.eye(2)), pd.Series([10, 1], [1.0, 0.0])),
        ([np.eye(2)] * 2, [np.array([1, 10]), np.array([2, 20])]),
        ([sp.eye(2)] * 3, [np.array([1, 10]), np.array([2, 20]), np.array([3, 30])]),
        ([np.eye(2)] * 3, [[1, 10], [2, 20], [3, 30]]),
    ],
)
def test_each_cost_reaches_its_state_and_its_action(P, cost):
    assert solve(P, cost).value == pytest.approx([2, 20])


def test_rows_with_names_of_their_own_are_matched_by_them():
    P = pd.DataFrame(ROWS, list("pqrs"), list("ab"))
    with pytest.warns(RuntimeWarning, match="by position"):
        assert solve(P, pd.Series([20, 10, 2, 1], list("srqp"))).value == pytest.approx([2, 20])


def test_what_could_be_read_in_two_ways_says_which_it_was():
    with pytest.warns(RuntimeWarning, match="a list for each state"):
        assert solve([np.eye(2)] * 2, [[1, 2], [10, 20]]).value == pytest.approx([2, 20])
    with pytest.warns(RuntimeWarning, match="title them"):
        solve(pd.concat({0: pd.DataFrame(np.eye(2)), 1: pd.DataFrame(np.eye(2))}), np.ones((2, 2)))
    with pytest.warns(RuntimeWarning, match="by position") as caught:
        solve(np.eye(2), pd.Series([10, 1], [1.0, 0.0]))
    assert caught[0].filename == __file__


def test_labels_beside_s_indices_are_matched():
    numbered = pd.Series({(1, 1): 20, (0, 0): 1, (1, 0): 10, (0, 1): 2})
    P = pd.DataFrame(ROWS, list("pqrs"), list("ab"))
    for found in (
        solve(P, pd.Series([20, 10, 2, 1], list("srqp")), **LISTS),
        solve(pd.DataFrame(ROWS).iloc[:, ::-1], [1, 2, 10, 20], **LISTS),
        solve(sp.csr_matrix(ROWS), numbered, **LISTS),
        solve(P.reset_index(drop=True), PAIRS, s_indices=list("aabb"), a_indices=list("xyxy")),
    ):
        assert found.value == pytest.approx([2, 20])
    with pytest.raises(ValueError, match="other states"):
        solve(P.set_axis(list("bbaa")), [1, 2, 10, 20], **LISTS)
    with pytest.raises(ValueError, match="`c` is not one of the states"):
        solve(P, [1, 2, 10, 20], s_indices=list("aabc"), a_indices=[0, 1, 0, 1])


@pytest.mark.parametrize(
    ("actions", "cause"),
    [([0, 1, 1, 1], "rows 2 and 3 both"), ([0, 1, -1, 1], "-1 at the index 2")],
)
def test_a_repeated_pair_or_a_negative_action_is_refused(actions, cause):
    with pytest.raises(ValueError, match=cause):
        solve(ROWS, [1, 2, 10, 20], s_indices=[0, 0, 1, 1], a_indices=actions)


def table(**more):
    lines = {"state": ["a", "b"], "action": "x", "next_state": ["a", "b"], "probability": 1}
    return pd.DataFrame(lines | {"cost": [1, 10]} | more)


@pytest.mark.parametrize("title", ["done", "terminated", "terminal", "is_terminal"])
@pytest.mark.parametrize("cells", [[True, False], [1.0, 0.0], ["yes", "no"]])
def test_a_table_ends_where_the_command_would(title, cells):
    ended = table(**{title: cells})
    for form in (
        ended,
        ended.set_index(["state", "action"]),
        ended.rename(columns={"state": "From"}),
    ):
        assert solve(form, None).value == pytest.approx([1, 20])


def test_a_table_names_its_faults_and_its_doubts():
    with pytest.raises(ValueError, match="row `1`: expected true or false"):
        solve(table(done=[1, np.nan]), None)
    with pytest.warns(RuntimeWarning, match="`x` and `X`"):
        solve(table(action=["x", "X"]), None)
    # `read_csv` makes numbers of one column and text of another that has a word in it.
    mixed = table(state=[1, 2], next_state=["1", "end"], done=[0, 1])
    assert solve(mixed, None).value == pytest.approx([2, 10, 0])


def test_errors_and_warnings_of_the_engine_name_the_label():
    with pytest.raises(ValueError, match="`b`"):
        downwind.evaluate(STAY * [1, 2], [1, 1], 0.5)
    with pytest.warns(RuntimeWarning, match="no policy is sure to end.*`b`"):
        best = downwind.solve_mdp(STAY, pd.Series({"b": -1, "a": 0}), 1)
    assert list(best.value) == [0, -np.inf]


def test_a_pickled_model_keeps_its_labels():
    mdp = pickle.loads(pickle.dumps(downwind.Mdp(BOTH, cost=PAIRS, discount_factor=0.5)))
    best = mdp.solve(start=pd.Series({"b": 20, "a": 2})).to_frame()
    assert list(best.index) == ["a", "b"] and list(best["action"]) == ["x", "x"]


def test_a_field_whose_labels_fall_is_doubted_until_it_is_flipped():
    def value(field):
        problem = {
            "states": {"x": {"min": 0, "max": 4, "nodes": 21}},
            "controls": {"u": [0]},
            "fields": {"g": field},
            "dynamics": {"x": "0"},
            "objective": {"minimize": "g", "discount": 1},
        }
        return downwind.solve(problem)

    curve = pd.Series([3.0, 2, 1], [4, 2, 0])
    with pytest.warns(RuntimeWarning, match="flip"):
        value(curve)
    assert value({"file": curve, "flip": ["x"]}).value[::10] == pytest.approx([1, 2, 3])


def test_a_table_of_counts_whose_sides_differ_is_doubted():
    counts = pd.crosstab(np.array([0, 0, 1, 1, 2]), np.array([1, 2, 1, 3, 3]), normalize="index")
    with pytest.warns(RuntimeWarning, match="numbered differently"):
        assert list(downwind.evaluate(counts, [1, 2, 3], 0.9).labels) == [0, 1, 2]
    with pytest.raises(ValueError, match=r"only a column: \[.*2"):
        downwind.hitting(counts.iloc[:2, [0, 1, 2]].set_axis([0, 1, 2], axis=1), 2)


def test_what_pivot_tables_dates_and_dicts_give_is_matched():
    P = {0: np.eye(2), 1: np.eye(2)[::-1]}
    wide = pd.concat({"cost": pd.DataFrame({1: [100, 100], 0: [1, 10]})}, axis=1)
    turned = pd.DataFrame([[1, 10], [100, 100]]).rename_axis("action")
    days = pd.date_range("2020-01-01", periods=2)
    dated = {"s_indices": days.to_numpy(), "a_indices": [0, 0]}
    for found in (
        solve(P, wide),
        solve(P, turned),
        solve(pd.DataFrame(np.eye(2), columns=days), [1, 10], **dated),
        downwind.evaluate(STAY, {"b": 10, "a": 1}, 0.5),
    ):
        assert found.value == pytest.approx([2, 20])
    assert "order of the matrices" in solve([STAY, STAY], PAIRS).notes[0]
