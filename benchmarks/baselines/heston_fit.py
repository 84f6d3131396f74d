"""QuantLib's Heston model fitted to one pair's vols, at equal K/F."""

import numpy as np
import QuantLib as ql
from scipy.optimize import least_squares

# v0, kappa, theta, sigma and rho. Feller's condition is not imposed, as desks do not.
LOWEST, HIGHEST = [1e-5, 1e-3, 1e-5, 1e-2, -0.999], [1, 30, 4, 5, 0.999]


def heston_errors(points, starts=4):
    """The vol errors of the best of a few least-squares fits to `Market.vol_points`."""
    today = ql.Settings.instance().evaluationDate
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    spot, level = ql.QuoteHandle(ql.SimpleQuote(1.0)), np.median([p.vol for p in points]) ** 2

    def errors(parameters):
        engine = ql.AnalyticHestonEngine(
            ql.HestonModel(ql.HestonProcess(flat, flat, spot, *parameters))
        )
        return np.array([_vol(engine, point) - point.vol for point in points])

    guesses = [[level, kappa, level, 0.3, -0.2] for kappa in np.geomspace(0.1, 4, starts)]
    fits = [least_squares(errors, x, bounds=(LOWEST, HIGHEST), x_scale="jac") for x in guesses]
    return min(fits, key=lambda fit: fit.cost).fun


def _vol(engine, point):
    strike = point.strike / point.forward
    side = ql.Option.Call if strike >= 1 else ql.Option.Put
    days = round(365 * point.expiry)
    exercise = ql.EuropeanExercise(ql.Settings.instance().evaluationDate + days)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(side, strike), exercise)
    option.setPricingEngine(engine)
    price = max(option.NPV(), 1e-12)
    return ql.blackFormulaImpliedStdDev(side, strike, 1.0, price, 1.0, 0.0, 0.1, 1e-12) / np.sqrt(
        days / 365
    )
