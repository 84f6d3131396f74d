"""The Heston options that every peer prices, and their exact vols."""

import numpy as np
import QuantLib as ql

# A least-squares fit to the paper's surface from 1M to 15Y, which it meets to 14 bp.
HESTON = {"v0": 0.0053, "kappa": 0.42, "theta": 0.0138, "sigma": 0.086, "rho": -0.39}
DOMESTIC_RATE, FOREIGN_RATE = 0.015, 0.013
TODAY = 15, 1, 2013
# The settings to try, from the cheapest.
TERMS = (*range(6, 64, 2), *range(64, 193, 8))
COS_WIDTHS = 5, 6, 7, 8, 10, 12, 16


class HestonBook:
    """Calls with `strikes` of shape (n, k) and `expiries` of shape (n, 1), in whole days."""

    def __init__(self, spot, strikes, expiries):
        self.spot, self.strikes = spot, np.asarray(strikes)
        self.days = np.rint(365 * np.ravel(expiries)).astype(int)
        self.times = self.days[:, None] / 365
        self.options = [
            (strike, day)
            for day, row in zip(self.days.tolist(), self.strikes.tolist(), strict=True)
            for strike in row
        ]
        self.exact_vols = self.vols(self.quantlib_pricer(_exact_engine)())

    def quantlib_pricer(self, make_engine):
        """A function that prices the whole book afresh. Setting up is not part of it."""
        today = ql.Settings.instance().evaluationDate = ql.Date(*TODAY)
        curves = [
            ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed()))
            for rate in (DOMESTIC_RATE, FOREIGN_RATE)
        ]
        quote = ql.QuoteHandle(ql.SimpleQuote(self.spot))
        model = ql.HestonModel(ql.HestonProcess(*curves, quote, *HESTON.values()))
        engine, options = make_engine(model), []
        for strike, day in self.options:
            payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
            options.append(ql.VanillaOption(payoff, ql.EuropeanExercise(today + day)))
            options[-1].setPricingEngine(engine)

        def prices():
            # One notification marks every option as stale, as a change of parameters would.
            model.setParams(model.params())
            return np.array([option.NPV() for option in options])

        return prices

    def vols(self, prices):
        forwards = self.spot * np.exp((DOMESTIC_RATE - FOREIGN_RATE) * self.times)
        undiscounted = np.reshape(prices, self.strikes.shape) * np.exp(DOMESTIC_RATE * self.times)
        deviations = [
            ql.blackFormulaImpliedStdDev(ql.Option.Call, *row, 1.0, 0.0, 0.1, 1e-13, 200)
            for row in np.broadcast(self.strikes, forwards, undiscounted)
        ]
        return np.reshape(deviations, self.strikes.shape) / np.sqrt(self.times)

    def vol_error(self, prices):
        """The largest error of a pricer's vols, which is infinite if a price has none."""
        try:
            return np.abs(self.vols(prices()) - self.exact_vols).max()
        except RuntimeError:
            return np.inf


def _exact_engine(model):
    return ql.AnalyticHestonEngine(
        model, ql.AnalyticHestonEngine.OptimalCV, rules().gaussLaguerre(192)
    )


def rules():
    # The class was renamed between QuantLib releases.
    return getattr(ql, "FourierIntegration", None) or ql.AnalyticHestonEngine_Integration
