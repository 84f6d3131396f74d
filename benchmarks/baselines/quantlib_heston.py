"""QuantLib's Heston engines, and a race to find the quickest one of a given accuracy."""

from functools import partial

import numpy as np
import QuantLib as ql

from benchmarks.harness import interleaved, timed

# A least-squares fit to the paper's surface from 1M to 15Y, which it meets to 14 bp.
HESTON = {"v0": 0.0053, "kappa": 0.42, "theta": 0.0138, "sigma": 0.086, "rho": -0.39}
DOMESTIC_RATE, FOREIGN_RATE = 0.015, 0.013
FINALISTS = 4

_CONTOURS = ("Gatheral", "AndersenPiterbargOptCV", "AsymptoticChF", "AngledContour", "OptimalCV")
_NODES = (*range(6, 64, 2), *range(64, 193, 8))
_TOLERANCES = tuple(10.0**-digits for digits in range(2, 11))


class HestonBook:
    """Calls with `strikes` of shape (n, k) and `expiries` of shape (n, 1), in whole days."""

    def __init__(self, spot, strikes, expiries):
        today = ql.Date(15, 1, 2013)
        ql.Settings.instance().evaluationDate = today
        curves = [
            ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed()))
            for rate in (DOMESTIC_RATE, FOREIGN_RATE)
        ]
        quote = ql.QuoteHandle(ql.SimpleQuote(spot))
        self.process = ql.HestonProcess(*curves, quote, *HESTON.values())
        days = np.rint(365 * np.broadcast_to(expiries, np.shape(strikes))).ravel()
        self.spot, self.strikes, self.expiries = spot, np.ravel(strikes), days / 365
        self.terms = [
            (ql.PlainVanillaPayoff(ql.Option.Call, strike), ql.EuropeanExercise(today + int(day)))
            for strike, day in zip(self.strikes.tolist(), days, strict=True)
        ]
        self.exact_vols = self.vols(self.pricer(_reference_engine)())

    def pricer(self, make_engine):
        """A function that prices the whole book afresh. Setting up is not part of it."""
        model = ql.HestonModel(self.process)
        engine = make_engine(model)
        options = [ql.VanillaOption(*terms) for terms in self.terms]
        for option in options:
            option.setPricingEngine(engine)

        def prices():
            # One notification marks every option as stale, as a change of parameters would.
            model.setParams(model.params())
            return np.array([option.NPV() for option in options])

        return prices

    def vols(self, prices):
        forwards = self.spot * np.exp((DOMESTIC_RATE - FOREIGN_RATE) * self.expiries)
        undiscounted = prices * np.exp(DOMESTIC_RATE * self.expiries)
        deviations = [
            ql.blackFormulaImpliedStdDev(ql.Option.Call, *row, 1.0, 0.0, 0.1, 1e-13, 200)
            for row in zip(self.strikes, forwards, undiscounted, strict=True)
        ]
        return deviations / np.sqrt(self.expiries)

    def vol_error(self, prices):
        try:
            return np.abs(self.vols(prices()) - self.exact_vols).max()
        except RuntimeError:
            return np.inf


def quickest_engine(book, tolerance):
    """The name and maker of the quickest engine whose vols are all within `tolerance`."""
    entrants = {}
    for family in _families():
        for name, make_engine in family:
            prices = book.pricer(make_engine)
            if book.vol_error(prices) <= tolerance:
                entrants[name] = (min(timed(prices)[1] for _ in range(3)), prices, make_engine)
                break
    finalists = sorted(entrants, key=lambda name: entrants[name][0])[:FINALISTS]
    seconds = interleaved(*(entrants[name][1] for name in finalists), rounds=5)
    winner = finalists[np.argmin(seconds)]
    return winner, entrants[winner][2]


def _families():
    """Each family of engines, from its cheapest setting to its dearest."""
    # The class was renamed between QuantLib releases.
    rules = getattr(ql, "FourierIntegration", None) or ql.AnalyticHestonEngine_Integration
    for contour in _CONTOURS:
        analytic = partial(_analytic, getattr(ql.AnalyticHestonEngine, contour))
        for rule in ("gaussLaguerre", "gaussLegendre", "gaussChebyshev", "discreteTrapezoid"):
            yield (
                (f"{contour}, {rule}({nodes})", partial(analytic, getattr(rules, rule)(nodes)))
                for nodes in _NODES
            )
        yield (
            (f"{contour}, expSinh({tolerance:g})", partial(analytic, rules.expSinh(tolerance)))
            for tolerance in _TOLERANCES
        )
    for width in (6, 8, 10, 12, 16):
        yield (
            (f"COS(L={width}, N={terms})", partial(ql.COSHestonEngine, L=width, N=terms))
            for terms in _NODES
        )
    yield [("ExponentialFitting", ql.ExponentialFittingHestonEngine)]


def _analytic(contour, rule, model):
    return ql.AnalyticHestonEngine(model, contour, rule)


def _reference_engine(model):
    return ql.AnalyticHestonEngine(model, 1e-13, 100_000)
