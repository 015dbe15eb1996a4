import matplotlib.pyplot as plt
import pytest

import tepnet as tn


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def city():
    return tn.load("demo-city").solve()
