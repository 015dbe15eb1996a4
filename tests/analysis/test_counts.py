from math import sqrt

import pandas as pd
import pytest

import tepnet as tn
from tests.small import solve_toll_cap, solve_two_modes

BY_ID = pd.DataFrame({"arc_id": [1, 3], "count": [16, 80]})


@pytest.mark.parametrize(
    "counts",
    [
        {1: 16, "3": 80},
        BY_ID,
        BY_ID.set_index("arc_id"),
        BY_ID.set_index("arc_id")["count"],
        pd.DataFrame({"from_node": [1, 1], "to_node": [2, 3], "count": [16, 80]}),
        "Link_ID;Count\n1;16,0\n3;80,0\n",
    ],
)
def test_counts_are_compared_with_vehicles(tmp_path, counts):
    if isinstance(counts, str):
        (tmp_path / "counts.csv").write_text(counts)
        counts = tmp_path / "counts.csv"
    fit = tn.compare_counts(solve_two_modes(), counts)
    assert fit.arcs["flow"].tolist() == pytest.approx([56, 80])
    assert fit.arcs["geh"].tolist() == pytest.approx([40 / 6, 0], abs=1e-9)
    assert fit.rmse == pytest.approx(sqrt(800))
    assert fit.percent_rmse == pytest.approx(100 * sqrt(800) / 48)
    assert fit.geh_under_5 == 0.5


def test_an_ambiguous_number_is_settled_by_an_option(tmp_path):
    file = tmp_path / "counts.csv"
    file.write_text('arc_id,count\n1,"1,040"\n')
    with pytest.raises(tn.InputError, match="decimal"):
        tn.compare_counts(solve_two_modes(), file)
    assert tn.compare_counts(solve_two_modes(), file, decimal=".").arcs["count"][0] == 1040


def test_one_mode_can_be_counted_and_two_zeros_agree():
    fit = tn.compare_counts(solve_two_modes(), {2: 8, 3: 0}, mode="truck")
    assert fit.arcs["difference"].tolist() == [2, 0]
    assert fit.arcs["geh"].tolist() == pytest.approx([2 / 3, 0])


def test_a_blank_count_is_left_out_with_a_warning():
    with pytest.warns(tn.InputWarning, match="count is blank"):
        fit = tn.compare_counts(solve_two_modes(), {1: None, 3: 80})
    assert fit.arcs["arc_id"].tolist() == [3]


@pytest.mark.parametrize(
    ("counts", "mode", "message"),
    [
        ({"toll-9": 1}, None, 'arc_id is "toll-9"; no arc has that id'),
        ({"toll-1": -1}, None, "give a number, zero or more"),
        ({}, None, "has no counts"),
        ({"toll-1": 1}, "cars", 'did you mean "car"'),
        (pd.DataFrame({"from_node": ["A"], "to_node": "B", "count": 1}), None, "parallel arcs"),
        (pd.DataFrame({"from_node": ["B"], "to_node": "A", "count": 1}), None, "no arc leads"),
    ],
)
def test_bad_counts_are_refused(counts, mode, message):
    with pytest.raises(tn.InputError, match=message):
        tn.compare_counts(solve_toll_cap(), counts, mode=mode)
