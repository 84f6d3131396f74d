"""The market that a model would quote."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.special import ndtri

from ..errors import InputError, NoResultError
from ..market.market import Market
from ..market.names import parse_pair
from ..market.read import market_from_text
from ..market.tenors import parse_tenor, tenor_years
from ..model.model import Model
from ..pricing.bonds import discount
from ..pricing.fx_options import implied_vol
from . import MODEL_GENERATED
from .measuring import model_figures
from .quotes import QUOTE_KINDS
from .quotes.kind import Scope
from .settings import Settings

VOL_TENORS = ("1M", "2M", "3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y")
_CURVE_TENORS = (*VOL_TENORS, "15Y", "20Y", "25Y", "30Y")
_CONVENTIONS = {
    "butterfly": "smile",
    "premium_adjusted": "no",
    "forward_delta_from": "1D",
    "atm": "delta_neutral",
}
_CAP_PERIOD = "6M"
# Forward call deltas of the 10 and 25-delta puts, the delta-neutral strike and the two calls.
_DELTAS = np.array([0.9, 0.75, 0.5, 0.25, 0.1])


def model_market(
    model: Model,
    pairs: str | Sequence[str],
    *,
    tenors: Sequence[str] = VOL_TENORS,
    cap_tenors: Sequence[str] = (),
    swaptions: Sequence[str] = (),
    correlations: bool = False,
) -> Market:
    """The quotes that a desk would see if a model were true, to test a fit or make a scenario.

    Deltas are forward deltas with no premium adjustment, and butterflies are smile butterflies.
    The market has no date, and one curve for each currency.

    Args:
        model: The model.
        pairs: Those that get a spot, ATM vols, and 25 and 10-delta risk reversals and butterflies.
        tenors: The expiries of their vols.
        cap_tenors: The maturities of each currency's ATM caps.
        swaptions: Each currency's swaptions: "5Yx10Y" at the money, or "5Yx10Y ATM+100bp".
        correlations: Whether to quote those of each two 5Y rates, and of each pair with the rates
            of its own currencies.

    Returns:
        A market whose notes say that it is model-generated.

    Example:
        >>> model = wj.heston(spot=1.1, v0=0.01, kappa=1.0, theta=0.02, sigma=0.2, rho=-0.3)
        >>> market = wj.model_market(model, "EURUSD", tenors=["1Y"])
        >>> [point.label for point in market.vol_points()]
        ['10P', '25P', 'ATM', '25C', '10C']
    """
    pairs = [parse_pair(pair) for pair in _listed(pairs)]
    tenors = [parse_tenor(tenor) for tenor in _listed(tenors)]
    if not pairs or not tenors:
        raise InputError('a market needs a pair and a tenor, such as "EURUSD" and "1Y".')
    currencies = tuple(dict.fromkeys(code for pair in pairs for code in (pair[3:], pair[:3])))
    pillars = sorted({*_CURVE_TENORS, *tenors}, key=tenor_years)
    times = np.array([tenor_years(tenor) for tenor in pillars])
    lines, curves = ["kind,name,tenor,quote,value"], {}
    for currency in currencies:
        values = discount(model, currency, times).tolist()
        curves[currency] = dict(zip(pillars, values, strict=True))
        lines += [f"curve,{currency},{t},discount,{v:.12f}" for t, v in curves[currency].items()]
        lines += _blank_rate_options(currency, _listed(cap_tenors), _listed(swaptions))
    for pair in pairs:
        spot = float(model.spot(pair))
        forwards = np.array([spot * curves[pair[:3]][t] / curves[pair[3:]][t] for t in tenors])
        lines += [f"spot,{pair},,,{spot:.12g}", *_vol_lines(model, pair, tenors, forwards)]
        lines += [f"convention,{pair},,{name},{value}" for name, value in _CONVENTIONS.items()]
    if correlations:
        own = [(currency, pair) for pair in pairs for currency in (pair[3:], pair[:3])]
        lines += [f"correlation,{a},5Y,{b},0" for a, b in (*combinations(currencies, 2), *own)]
    blank = market_from_text("\n".join(lines))
    scope = Scope(blank, Settings(max_cap_tenor=None), tuple(pairs), currencies)
    market = _filled_in(model, scope)
    return replace(market, notes=(MODEL_GENERATED, *market.notes))


def _listed(names: str | Sequence[str]) -> Sequence[str]:
    return names.split(",") if isinstance(names, str) else names


def _blank_rate_options(currency: str, caps: Sequence[str], swaptions: Sequence[str]) -> list[str]:
    lines = [f"convention,{currency},,cap_period,{_CAP_PERIOD}"] * bool(len(caps))
    lines += [f"cap,{currency},{tenor},ATM,100bp" for tenor in caps]
    for swaption in swaptions:
        tenor, _, strike = swaption.strip().partition(" ")
        lines.append(f"swaption,{currency},{tenor},{strike or 'ATM'},100bp")
    return lines


def _filled_in(model: Model, scope: Scope) -> Market:
    """The market with the model's figures in its caps, swaptions and correlations."""
    kinds = [QUOTE_KINDS[name] for name in ("cap", "swaption", "correlation")]
    rows = [row for kind in kinds for row in kind.rows(scope, [])]
    quotes, values = {quote.key: quote for quote in scope.market.quotes}, {}
    for row, value in zip(rows, model_figures(model, rows).tolist(), strict=True):
        quote = quotes[row.kind, row.name, row.tenor, row.label]
        if not np.isfinite(value):
            raise NoResultError(f"the model has no figure for {quote}. Leave it out.")
        values[quote] = round(value, 8)
    return scope.market.with_values(values)


def _vol_lines(model: Model, pair: str, tenors: Sequence[str], forwards: np.ndarray) -> list[str]:
    expiry = np.array([[tenor_years(tenor)] for tenor in tenors])
    vols = np.zeros((len(tenors), len(_DELTAS)))
    for _ in range(200):
        deviation = vols * np.sqrt(expiry)
        strike = forwards[:, None] * np.exp(deviation * (0.5 * deviation - ndtri(_DELTAS)))
        before, vols = vols, np.asarray(implied_vol(model, pair, strike, expiry))
        if np.abs(vols - before).max() < 1e-11:
            break
    else:
        raise NoResultError(f"the model's {pair} smile has no 10-delta strikes. Drop some tenors.")
    lines = []
    for tenor, (far_put, put, atm, call, far_call) in zip(tenors, vols, strict=True):
        quotes = {"ATM": atm, "25RR": call - put, "25BF": 0.5 * (call + put) - atm}
        quotes |= {"10RR": far_call - far_put, "10BF": 0.5 * (far_call + far_put) - atm}
        lines += [f"vol,{pair},{tenor},{name},{100 * value:.6f}%" for name, value in quotes.items()]
    return lines
