"""Other libraries' Heston engines, and a race for each one's quickest setting of a given accuracy.

A peer yields families of settings, each from its cheapest to its dearest. A setting is a name and
a function that takes a `HestonBook` and returns its pricer.
"""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from benchmarks.harness import interleaved, timed

from .heston_book import COS_WIDTHS, DOMESTIC_RATE, FOREIGN_RATE, HESTON, TERMS, TODAY, rules

FINALISTS = 4
_CONTOURS = ("Gatheral", "AndersenPiterbargOptCV", "AsymptoticChF", "AngledContour", "OptimalCV")


class Setting(NamedTuple):
    name: str
    pricer: Callable


def installed():
    """The peers that can be imported here, by name. The `benchmarks` extra installs them all."""
    peers = {
        "QuantLib": ("QuantLib", _quantlib),
        "itofin": ("itofin", _itofin),
        "fourier-option-pricer": ("foureng", _foureng),
    }
    return {name: families for name, (module, families) in peers.items() if find_spec(module)}


def quickest(families, book, tolerance):
    """The quickest of a peer's settings whose vols are all within `tolerance`."""
    entrants = []
    for family in families():
        for setting in family:
            prices = setting.pricer(book)
            if book.vol_error(prices) <= tolerance:
                entrants.append((min(timed(prices)[1] for _ in range(5)), prices, setting))
                break
    _, pricers, settings = zip(*sorted(entrants, key=lambda e: e[0])[:FINALISTS], strict=True)
    return settings[np.argmin(interleaved(*pricers, rounds=5))]


def _quantlib():
    def setting(name, engine, *arguments):
        return Setting(name, lambda book: book.quantlib_pricer(lambda m: engine(m, *arguments)))

    for name in _CONTOURS:
        analytic = ql.AnalyticHestonEngine, getattr(ql.AnalyticHestonEngine, name)
        for rule in ("gaussLaguerre", "gaussLegendre", "gaussChebyshev", "discreteTrapezoid"):
            make = getattr(rules(), rule)
            yield (setting(f"{name}, {rule}({n})", *analytic, make(n)) for n in TERMS)
        yield (
            setting(f"{name}, expSinh(1e-{digits})", *analytic, rules().expSinh(10.0**-digits))
            for digits in range(2, 11)
        )
    for width in COS_WIDTHS:
        yield (setting(f"COS(L={width}, N={n})", ql.COSHestonEngine, width, n) for n in TERMS)
    yield [setting("exponential fitting", ql.ExponentialFittingHestonEngine)]


def _itofin():
    import itofin
    from itofin import instruments, models, pricingengines, processes, time

    def pricer(attach, book):
        today, settings = time.Date(*TODAY), itofin.Settings()
        settings.set_evaluation_date(today)
        terms = DOMESTIC_RATE, FOREIGN_RATE, book.spot, *HESTON.values()
        process = processes.HestonProcess(*terms, today, time.DayCounter.actual365_fixed())
        call, set_engine = instruments.OptionType.Call, attach(models.HestonModel(process))
        options = [instruments.VanillaOption(call, k, today + n, settings) for k, n in book.options]
        for option in options:
            set_engine(option)

        def prices():
            # Its Heston model has no setter, so a change of date marks every option as stale.
            settings.set_evaluation_date(today + 1)
            settings.set_evaluation_date(today)
            if options[0].is_calculated():
                raise AssertionError("itofin would return its last prices, so the race is void")
            return np.array([option.npv() for option in options])

        return prices

    def cos(width, terms, model):
        engine = pricingengines.CosHestonEngine(model, width, terms)
        return lambda option: option.set_cos_heston_engine(engine)

    def analytic(order, model):
        return lambda option: option.set_heston_engine(model, order)

    for width in COS_WIDTHS:
        yield (
            Setting(f"COS(L={width}, N={n})", partial(pricer, partial(cos, width, n)))
            for n in TERMS
        )
    yield (Setting(f"Gauss-Laguerre({n})", partial(pricer, partial(analytic, n))) for n in TERMS)


def _foureng():
    from foureng.models import heston
    from foureng.models.base import ForwardSpec
    from foureng.pricers.cos import cos_auto_grid, cos_prices

    v0, kappa, theta, sigma, rho = HESTON.values()
    model = heston.HestonParams(kappa=kappa, theta=theta, nu=sigma, rho=rho, v0=v0)

    def pricer(width, terms, book):
        smiles = []
        for expiry, strikes in zip(book.times.ravel().tolist(), book.strikes, strict=True):
            forward = ForwardSpec(S0=book.spot, r=DOMESTIC_RATE, q=FOREIGN_RATE, T=expiry)
            # The library keeps its cumulants, so the grid counts as setting up.
            grid = cos_auto_grid(heston.heston_cumulants(forward, model), terms, width)
            smiles.append((partial(heston.heston_cf, fwd=forward, p=model), forward, strikes, grid))
        return lambda: np.array([cos_prices(*smile).call_prices for smile in smiles])

    for width in COS_WIDTHS:
        yield (Setting(f"COS(L={width}, N={n})", partial(pricer, width, n)) for n in TERMS)
