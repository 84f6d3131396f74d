import pytest

import wishart_jax as wj


@pytest.fixture(scope="session")
def triangle():
    return wj.example_market("triangle")
