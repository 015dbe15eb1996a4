import pytest

import tepnet as tn
from tests.small import solve_two_modes


def test_totals_count_each_modes_vehicles_and_trips():
    totals = tn.mode_totals(solve_two_modes()).set_index("mode")
    assert totals.loc["car"].to_dict() == pytest.approx(
        {
            "vehicle_time": 80 * 10 + 46 * 2,
            "vehicle_distance": 80 * 7 + 46 * 3,
            "revenue": 46,
            "assigned": 126,
            "intrazonal": 7,
            "unreachable": 5,
            "suppressed": 24,
        }
    )
    assert totals.loc["truck"].tolist() == pytest.approx([60, 80, 60, 10, 0, 0, 0])


def test_a_folder_name_is_no_result():
    with pytest.raises(tn.InputError, match="read_result"):
        tn.mode_totals("results")
