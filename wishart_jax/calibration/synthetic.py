"""The market that a model would quote."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ..errors import NoResultError
from ..market.market import Market
from ..market.names import parse_pair
from ..market.read import market_from_text
from ..market.tenors import tenor_years
from ..model.model import Model
from ..pricing.bonds import discount
from ..pricing.caps import cap_vol
from ..pricing.fx_options import implied_vol
from ..pricing.swaps import swap_rate
from . import MODEL_GENERATED

VOL_TENORS = ("1M", "2M", "3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y")
_CURVE_TENORS = (*VOL_TENORS, "15Y", "20Y", "25Y", "30Y")
_CONVENTIONS = {
    "butterfly": "smile",
    "premium_adjusted": "no",
    "forward_delta_from": "1D",
    "atm": "delta_neutral",
}
_CAP_PERIOD, _CAP_YEARS = "6M", 0.5
# Forward call deltas of the 10 and 25-delta puts, the delta-neutral strike and the two calls.
_DELTAS = np.array([0.9, 0.75, 0.5, 0.25, 0.1])


def model_market(
    model: Model,
    pairs: str | Sequence[str],
    *,
    tenors: Sequence[str] = VOL_TENORS,
    cap_tenors: Sequence[str] = (),
) -> Market:
    """Spots, curves, ATM vols, risk reversals, butterflies and ATM cap vols, from a model.

    Deltas are forward deltas with no premium adjustment, and butterflies are smile butterflies.
    """
    pairs = [parse_pair(pair) for pair in (pairs.split(",") if isinstance(pairs, str) else pairs)]
    pillars = sorted({*_CURVE_TENORS, *tenors}, key=tenor_years)
    times = np.array([tenor_years(tenor) for tenor in pillars])
    lines, curves = ["kind,name,tenor,quote,value"], {}
    for currency in dict.fromkeys(code for pair in pairs for code in (pair[3:], pair[:3])):
        values = discount(model, currency, times).tolist()
        curves[currency] = dict(zip(pillars, values, strict=True))
        lines += [f"curve,{currency},{t},discount,{v:.12f}" for t, v in curves[currency].items()]
        lines += _cap_lines(model, currency, cap_tenors)
    for pair in pairs:
        spot = float(model.spot(pair))
        forwards = np.array([spot * curves[pair[:3]][t] / curves[pair[3:]][t] for t in tenors])
        lines += [f"spot,{pair},,,{spot:.12g}", *_vol_lines(model, pair, tenors, forwards)]
        lines += [f"convention,{pair},,{name},{value}" for name, value in _CONVENTIONS.items()]
    market = market_from_text("\n".join(lines))
    return replace(market, notes=(MODEL_GENERATED, *market.notes))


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


def _cap_lines(model: Model, currency: str, tenors: Sequence[str]) -> list[str]:
    if not tenors:
        return []
    lines = [f"convention,{currency},,cap_period,{_CAP_PERIOD}"]
    for tenor in tenors:
        times = _CAP_YEARS * np.arange(1, round(tenor_years(tenor) / _CAP_YEARS) + 1)
        vol = float(cap_vol(model, currency, times, swap_rate(model, currency, times)))
        lines.append(f"cap,{currency},{tenor},ATM,{1e4 * vol:.4f}bp")
    return lines
