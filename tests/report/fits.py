"""Fits of known models, measured with no search."""

import csv
import dataclasses
import functools
import io

import wishart_jax as wj
from wishart_jax.calibration.identifiability import Direction
from wishart_jax.calibration.selection import Selection
from wishart_jax.calibration.settings import Settings
from wishart_jax.calibration.template import build_template
from wishart_jax.market.read import market_from_text

HESTON = {"spot": 1.2, "v0": 0.01, "kappa": 1.5, "theta": 0.015, "sigma": 0.3, "rho": -0.4}
RATES = {"domestic_rate": 0.03, "foreign_rate": 0.01}
DIRECTION = Direction({"factors[0].beta": 1.0, "factors[0].Q": -0.5}, 0.25)


def measured(model, market, status="converged", **settings):
    """Finding the undetermined directions compiles the solver, so one is supplied."""
    selection = Selection(market, Settings(**settings))
    return changed(wj.Fit(build_template(selection, model), selection, wj.Status(status)))


def changed(fit, **changes):
    fit = dataclasses.replace(fit, **changes)
    vars(fit)["undetermined"] = [DIRECTION]
    return fit


@functools.cache
def triangle_fit(**bumps):
    """The example model on its own quotes; `EURJPY=0.002` raises that pair's 1Y ATM vol."""
    market = wj.example_market("triangle")
    quotes = [q for q in market.quotes if q.key[2:] == ("1Y", "ATM") and q.name in bumps]
    market = market.with_values({q: q.value + bumps[q.name] for q in quotes})
    return measured(wj.example_model(), market)


def heston_fit(vols, model=None, rows=(), **settings):
    """A Heston model with flat curves on EURUSD vols, given as "tenor,quote,value" words."""
    lines = [
        *("kind,name,tenor,quote,value", "spot,EURUSD,,,1.2", "convention,EURUSD,,butterfly,smile"),
        *(f"curve,USD,{tenor},zero,3%" for tenor in ("1Y", "5Y")),
        *(f"curve,EUR,{tenor},zero,1%" for tenor in ("1Y", "5Y")),
        *(f"vol,EURUSD,{quote}" for quote in vols.split()),
        *rows,
    ]
    return measured(
        model or wj.heston(**HESTON, **RATES), market_from_text("\n".join(lines)), **settings
    )


def gaussian_model():
    """Ho-Lee rates of 90 and 60 bp, correlated at 0.5, and a flat FX vol."""
    vol = [[[0.009, 0, 0]], [[0.003, 0.003 * 3**0.5, 0]]]
    A = [[[0.0, 0, 0]], [[0, 0, 0.1]]]
    rates = wj.GaussianRates(owners=["USD", "EUR"], reversion=[0.0, 0.0], vol=vol, A=A)
    return wj.Model(currencies=["USD", "EUR"], spots=[1, 1.2], gaussian=rates)


def quoted(market):
    """The quotes as the market file has them, by (name, tenor, quote)."""
    rows = csv.DictReader(io.StringIO(market.to_csv()))
    return {(r["name"], r["tenor"], r["quote"]): float(r["value"]) for r in rows if r["tenor"]}
