"""Wishart prices beside other libraries' Heston prices of the same options.

Each peer runs at its quickest setting within 1e-6 in vol, and we run at our default.
"""

from functools import partial

import jax
import numpy as np
from scipy.stats import norm

import wishart_jax as wj

from .baselines import peers
from .baselines.heston_book import HestonBook
from .harness import Row, duration, first_call, interleaved
from .workloads import PAIR, VOL_TOLERANCE, scenarios, surface, timed_models


def run(quick):
    rounds, many = (2, 130) if quick else (9, 1000)
    small, dense = (HestonBook(1.33, *surface(strikes)) for strikes in (5, many))
    settings = {
        name: peers.quickest(families, small, VOL_TOLERANCE)
        for name, families in peers.installed().items()
    }
    on_small, on_dense = (
        {name: setting.pricer(book) for name, setting in settings.items()}
        for book in (small, dense)
    )
    rows = []
    for label, model in timed_models(quick).items():
        few, lots = (surface(strikes, spot=float(model.spot(PAIR))) for strikes in (5, many))
        batch = partial(wj.price_models, wj.fx_option, scenarios(model, many), PAIR, *few)
        error = max(_vol_error(model, *few), _vol_error(model, *lots))
        if not error <= VOL_TOLERANCE:
            raise AssertionError(f"our vols are off by {error:.1e}, so the race is void")
        races = {
            "12 × 5": (partial(_prices, model, *few), on_small, 1, (1.5, None)),
            "12 × 5 in a user's `jit`": (partial(_jitted, model, *few), on_small, 1, (1.5, None)),
            f"12 × {many:,}": (partial(_prices, model, *lots), on_dense, 1, (40, 100)),
            f"{many:,} models × 60": (batch, on_small, many, (5, None)),
        }
        for work, race in races.items():
            rows += _race(f"{work}, {label}", *race, rounds)
        rows.append(Row(work=f"worst vol error, {label}", figure=1e4 * error, unit="bp"))
    for name, setting in settings.items():
        error = 1e4 * dense.vol_error(on_dense[name])
        rows.append(Row(work=f"worst vol error, {name}: {setting.name}", figure=error, unit="bp"))
    return rows


def _prices(model, strike, expiry, **options):
    return wj.fx_option(model, PAIR, strike, expiry, **options)


_jitted = jax.jit(_prices)


def _race(work, ours, pricers, books, targets, rounds):
    """Against the quickest peer; the small surface is also held against QuantLib."""
    if not np.isfinite(first_call(ours).result).all():
        raise AssertionError(f"{work}: some prices are not finite, so their time means nothing")
    our_time, *seconds = interleaved(ours, *pricers.values(), rounds=rounds)
    times = dict(zip(pricers, books * np.array(seconds), strict=True))
    quickest = min(times, key=times.get)
    note = f"{duration(our_time)} against " + ", ".join(
        f"{name} {duration(time)}" for name, time in times.items()
    )
    must_reach, aim = targets
    row = partial(Row, work=work, figure=times[quickest] / our_time)
    yield row(beside=quickest, must_reach=must_reach, aim=aim, note=note)
    if work.startswith("12 × 5"):
        yield row(beside="QuantLib", figure=times["QuantLib"] / our_time, must_reach=2, aim=4)


def _vol_error(model, strike, expiry):
    """The largest at five strikes of each expiry, against a quadrature with far more nodes."""
    columns = np.linspace(0, strike.shape[1] - 1, 5).astype(int)
    found = np.asarray(_prices(model, strike, expiry))[:, columns]
    strike, time = np.asarray(strike)[:, columns], np.asarray(expiry)
    vol = np.asarray(wj.implied_vol(model, PAIR, strike, time, method=wj.Quadrature(96)))
    forward, deviation = np.asarray(wj.fx_forward(model, PAIR, time)), vol * np.sqrt(time)
    discount = np.asarray(wj.discount(model, PAIR[3:], time))
    d1 = np.log(forward / strike) / deviation + deviation / 2
    exact = discount * (forward * norm.cdf(d1) - strike * norm.cdf(d1 - deviation))
    return np.abs((found - exact) / (discount * forward * norm.pdf(d1) * np.sqrt(time))).max()
