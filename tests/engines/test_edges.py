"""Long trades in models at the edges where fits end. `benchmarks/edges.py` tries many more."""

from pathlib import Path

import numpy as np
import pytest

import wishart_jax as wj
from benchmarks import edges

pytestmark = pytest.mark.slow


def test_a_callable_note_whose_controls_have_heavy_tails():
    """A fit to USDJPY vols alone, on flat curves. Its plain coupons have all but no variance.

    The expected price is that of Longstaff and Schwartz's plain method, with no control or hedge.
    """
    model = wj.load_model(Path(__file__).with_name("callable-model.json"))
    trades = [note | {"initial_fx": "spot"} for note in (edges.WITH_FORMULAS[0], edges.CALLABLE)]
    found = wj.price(model, trades, paths=8192)
    (plain, price), details = found.price, {name: x[1] for name, x in found.details.items()}
    assert found.std_error[1] < 0.0015 and 0 <= details["duality_gap"] < 0.003
    assert price == pytest.approx(0.794, abs=0.005)
    assert 0 < details["coupon_leg"] < found.details["coupon_leg"][0]
    assert details["coupon_leg"] + details["principal"] == pytest.approx(price)
    assert details["call_value"] == pytest.approx(plain - price, abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_simulated_formula_is_right_or_refused(seed):
    misses = np.array(edges.formula_misses(edges.edge_model(seed), 2048))
    assert np.isfinite(misses).any() and not np.any(misses > 1)


def test_two_seeds_agree_on_a_callable_note():
    miss, gap = edges.callable_miss(edges.edge_model(0), 2048)
    assert miss < 1 and 0 <= gap < 0.005
