import pytest

import tepnet as tn

TRIPS = {(1, 2): 1}


@pytest.mark.parametrize(
    ("curve", "values"),
    [
        (tn.Polynomial([1.5, 0.2]), [0, 3.8, 35]),
        (tn.Polynomial([1, -0.1, 0.01]), [0, 1.68, 10]),
        (tn.Cap(6), [0, 2, 6]),
        (tn.Cap(0), [0, 0, 0]),
        (tn.Piecewise([(0, 1), (4, 3), (5, 6)]), [1, 2, 21]),
    ],
)
def test_a_curve_has_its_values(curve, values):
    assert curve([0, 2, 10]).tolist() == pytest.approx(values)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tn.Polynomial([1, -0.01]), "decreases"),
        (lambda: tn.Polynomial([1, -1, 0.1]), "decreases"),
        (lambda: tn.Polynomial([]), "list of numbers"),
        (lambda: tn.Cap(-1), "zero or more"),
        (lambda: tn.Piecewise([(0, 2), (1, 1)]), r"decreases from \(0.0, 2.0\)"),
        (lambda: tn.Piecewise([(0, 0), (2, 1), (1, 3)]), "increasing x"),
        (lambda: tn.Piecewise([(0, 0)]), "two or more"),
        (lambda: tn.ExponentialDemand(-0.1), "zero or more"),
        (lambda: tn.Mode("car", TRIPS, disutility=tn.Cap(5)), "strictly increasing"),
        (lambda: tn.Mode("car", TRIPS, disutility=0), "strictly increasing"),
        (lambda: tn.Mode("car", TRIPS, money_to_time=-1), "money_to_time is -1"),
        (lambda: tn.Mode("car", TRIPS, pce=0), "pce is 0"),
        (lambda: tn.Mode("car", TRIPS, response=tn.LinearDemand("b")), 'no column "b"'),
    ],
)
def test_a_bad_curve_or_setting_is_refused(make, message):
    with pytest.raises(tn.InputError, match=message):
        make()
