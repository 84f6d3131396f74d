"""A fit that the last release saved still loads, prices and gives vega."""

import json
from pathlib import Path

import jax
import pytest

import wishart_jax as wj

FOLDER = Path(__file__).parent / "released"
FIGURES = json.loads((FOLDER / "figures.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def fit():
    return wj.load_fit(FOLDER / "model.json")


def price(model):
    return wj.fx_option(model, "EURUSD", 1.15, 2.0)


def test_it_loads_whole_and_is_saved_as_version_1_again(fit, tmp_path):
    settings = fit.settings
    assert (settings.robust, settings.weights, settings.max_tenor) == (0.002, {"10P": 0.5}, "10Y")
    assert fit.rmse() == pytest.approx(FIGURES["vol_rmse"], abs=1e-7)
    assert float(price(fit.model)) == pytest.approx(FIGURES["price"], rel=1e-7)
    fit.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text())["version"] == 1
    assert wj.load_fit(tmp_path / "again.json").settings == settings


@pytest.mark.slow
def test_it_gives_vega_by_the_same_quotes_with_the_same_total(fit, kept_programs):
    vega = fit.quote_vega(jax.jit(jax.grad(price))(fit.model))
    assert vega.keys() == FIGURES["vega"].keys()
    found, then = (
        sum(value for name, value in own.items() if name.endswith(":ATM"))
        for own in (vega, FIGURES["vega"])
    )
    assert found == pytest.approx(then, rel=0.02)
