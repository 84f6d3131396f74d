"""Each optimiser on a Heston market, and the ways in which a run can end."""

import numpy as np
import optax
import optimistix
import pytest

import wishart_jax as wj
from wishart_jax.calibration.levenberg_marquardt import LevenbergMarquardt, linearise

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::wishart_jax.WishartWarning")]
PLAIN = {"factors": (1,), "gaussian": False, "clocks": False}
PLAIN |= {"rate_vol": None, "correlation_prior": False}


def heston_market(rho):
    rates = {"domestic_rate": 0.03, "foreign_rate": -0.005}
    heston = wj.heston(spot=1.1, v0=0.01, kappa=1, theta=0.015, sigma=0.25, rho=rho, **rates)
    return wj.model_market(heston, "EURUSD", tenors=("1M", "6M", "2Y", "5Y"))


@pytest.fixture(scope="module")
def market():
    return heston_market(-0.3)


@pytest.mark.parametrize(
    ("optimizer", "curves"),
    [(optax.lbfgs(), "exact"), (optimistix.LevenbergMarquardt(1e-8, 1e-8), "fit")],
    ids=["lbfgs", "optimistix with fitted curves"],
)
def test_library_optimisers_recover_the_market(market, optimizer, curves):
    effort = {"starts": 1, "max_steps": 2000, "tolerance": 1e-6}
    fit = wj.calibrate(market, optimizer=optimizer, curves=curves, **PLAIN, **effort)
    assert fit.rmse() < 3e-4
    assert (fit.model.curves[1] is None) == (curves == "fit")
    assert float(wj.zero_rate(fit.model, "EUR", 8.0)) == pytest.approx(-0.005, abs=2e-4)


def test_an_optimiser_that_runs_away_says_so(market):
    with pytest.warns(wj.WishartWarning) as caught:
        fit = wj.calibrate(market, optimizer=optax.sgd(1.0), starts=1, **PLAIN)
    assert (fit.status, fit.converged) == ("diverged", False)
    assert any("diverged" in str(warning.message) for warning in caught)


def test_five_rejected_steps_on_a_slope_are_a_stall(market):
    problem, point = wj.calibration_problem(market, **PLAIN)
    problem, solver = problem.for_solver(), LevenbergMarquardt()

    def ending(point):
        run = solver.start(problem, point)
        state = run.state._replace(here=linearise(problem, np.asarray(point)))
        return solver.ending(problem, run._replace(state=state, recent=np.ones(5)))

    best = wj.calibrate(market, starts=2, **PLAIN).model
    assert (ending(point), ending(problem.coordinates(best))) == ("stalled", "converged")


def test_a_fit_that_presses_on_a_bound_converges_in_few_steps():
    # No Heston model has a skew this steep, so the best has |R| = 1.
    market = heston_market(-0.9)
    market = market.with_values({q: 1.3 * q.value for q in market.quotes if "RR" in q.quote})
    fit = wj.calibrate(market, starts=1, tolerance=1e-6, **PLAIN)
    assert abs(float(fit.model.factors[0].R[0, 0])) > 0.9999
    assert fit.converged and fit.steps < 120
