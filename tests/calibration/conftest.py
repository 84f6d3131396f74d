import pytest

import wishart_jax as wj
from tests.calibration.markets import SMALL, small_market


@pytest.fixture(scope="session")
def triangle():
    return wj.example_market("triangle")


@pytest.fixture(scope="session")
def market():
    return small_market()


@pytest.fixture(scope="module")
def fit(market):
    return wj.calibrate(market, **SMALL)
