import jax
import pytest

import wishart_jax as wj
from tests.support import REFERENCE, reference


@pytest.fixture(params=["paper", "triangle"])
def known(request):
    """A reference model, and its figures by Runge-Kutta integration."""
    name = request.param
    return wj.load_model(REFERENCE / f"{name}-model.json"), reference(f"{name}-values")


@pytest.fixture(autouse=True)
def _quick_compilation(request):
    """Unoptimised code compiles in half the time. Reference figures are held to the real code."""
    before = jax.config.values["jax_disable_most_optimizations"]
    jax.config.update("jax_disable_most_optimizations", "reference" not in request.node.name)
    yield
    jax.config.update("jax_disable_most_optimizations", before)
