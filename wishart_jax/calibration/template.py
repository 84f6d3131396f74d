"""The model that a calibration fills in: its currencies, factors, spots and curves."""

import numpy as np

from ..errors import InputError
from ..model.curve import Curve
from ..model.factor import Factor
from ..model.model import Model
from .parameters import Chart
from .selection import Selection
from .settings import PAPER_LEAST_BETA, default_factors, frozen_parameters


def build_chart(selection: Selection, start: Model | None) -> Chart:
    """The chart for a market. A warm start sets its order of currencies, measure and factors."""
    settings, market = selection.settings, selection.market
    fit_h, h = settings.curves == "fit", None
    if start is None:
        currencies, measure = selection.currencies, selection.currencies[0]
        dimensions = settings.factors or default_factors(len(currencies))
        factors = tuple(_blank_factor(d, len(currencies)) for d in dimensions)
    else:
        currencies, measure, factors = start.currencies, start.measure, start.factors
        h = _constants(start, selection) if fit_h else None
    curves = {currency: market.curve(currency) for currency in currencies}
    template = Model(
        currencies=currencies,
        measure=measure,
        spots=np.array([market.spot(currency + measure) for currency in currencies]),
        h=h,
        curves=None if fit_h else {c: Curve(v.times, v.discounts) for c, v in curves.items()},
        factors=factors,
    )
    frozen = tuple(sorted(frozen_parameters(settings.frozen, len(factors)), key=str))
    chart = Chart(template, frozen, PAPER_LEAST_BETA if settings.paper else 0.0, fit_h)
    if not chart.free().any():
        raise InputError("every parameter is frozen. Leave some free.")
    return chart


def _blank_factor(d: int, currency_count: int) -> Factor:
    zero, loadings = np.zeros((d, d)), np.zeros((currency_count, d, d))
    return Factor(beta=np.float64(d), Sigma0=zero, M=zero, Q=zero, R=zero, A=loadings, H=loadings)


def _constants(start: Model, selection: Selection) -> np.ndarray:
    """The start's h, or where it had a curve instead, the h that gives today's short rate."""
    h = np.array(start.h)
    for n, currency in enumerate(start.currencies):
        if start.curves[n] is not None:
            carried = sum(np.sum(np.asarray(f.H)[n] * np.asarray(f.Sigma0)) for f in start.factors)
            h[n] = selection.market.curve(currency).zero_rate(0.25) - carried
    return h


def check_start(start: object, selection: Selection) -> None:
    """Refuse a warm start that does not suit the market and the settings."""
    if start is None:
        selection.check_cold_start()
    elif isinstance(start, Model):
        selection.check_start(start.currencies, tuple(f.dimension for f in start.factors))
    else:
        raise InputError(f"start is a {type(start).__name__}. Pass a Model, a Fit or a model file.")
