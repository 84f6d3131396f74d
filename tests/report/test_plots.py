"""What the plots draw, read back from their lines."""

import subprocess
import sys

import equinox as eqx
import matplotlib
import numpy as np
import pytest
import QuantLib as ql

import wishart_jax as wj
from tests.report.fits import HESTON, heston_fit, measured, quoted, triangle_fit
from wishart_jax.report.dependence import implied_correlations

GAPS = "3M,ATM,10% 1Y,ATM,10.5% 1Y,25RR,-1.5% 1Y,25BF,0.3% 2Y,ATM,11%"


def panel(figure, title):
    (axes,) = (axes for axes in figure.axes if axes.get_title("left").startswith(title))
    return axes


def drawn(axes):
    """The model's lines, and the market's dots."""
    dots = [line for line in axes.lines if line.get_marker() == "o"]
    return [line.get_xydata() for line in axes.lines if line not in dots], dots


def quantlib_vol(strike, days):
    today, basis = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    usd, eur = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, basis)) for r in (0.03, 0.01))
    spot, *parameters = HESTON.values()
    process = ql.HestonProcess(usd, eur, ql.makeQuoteHandle(spot), *parameters)
    surface = ql.HestonBlackVolSurface(ql.HestonModelHandle(ql.HestonModel(process)))
    return surface.blackVol(days / 365, float(strike))


def test_smiles_are_the_models_even_through_a_lone_quote():
    figure = wj.plot_smiles(heston_fit(GAPS))
    for tenor, days, quotes in [("1Y", 365, 3), ("2Y", 730, 1)]:
        (curve,), (dots,) = drawn(panel(figure, f"EURUSD {tenor}"))
        expected = [100 * quantlib_vol(strike, days) for strike in curve[:, 0]]
        np.testing.assert_allclose(curve[:, 1], expected, atol=1e-4)
        assert len(dots.get_xdata()) == quotes
        assert curve[0, 0] < 0.9 * dots.get_xdata().mean() < 0.8 * curve[-1, 0]


def test_each_pairs_smile_passes_through_the_quotes_that_its_model_made():
    figure = wj.plot_smiles(triangle_fit())
    assert len(figure.axes) == 30
    for axes in figure.axes:
        (curve,), (dots,) = drawn(axes)
        np.testing.assert_allclose(
            np.interp(dots.get_xdata(), *curve.T), dots.get_ydata(), atol=0.02
        )


@pytest.mark.parametrize(
    ("title", "quotes"),
    [("ATM", ["ATM"]), ("risk", ["25RR", "10RR"]), ("smile", ["25BF", "10BF"])],
)
def test_term_structures_give_back_the_quotes(title, quotes):
    fit = triangle_fit()
    lines, dots = drawn(panel(wj.plot_term_structure(fit, "jpy/usd"), f"USDJPY {title}"))
    for quote, line, points in zip(quotes, lines, dots, strict=True):
        given = [100 * v for key, v in quoted(fit.market).items() if key[::2] == ("USDJPY", quote)]
        np.testing.assert_allclose(points.get_ydata(), given, atol=1e-9)
        np.testing.assert_allclose(line[:, 1], given, atol=1e-3)


def test_quotes_by_strike_are_interpolated_but_never_extrapolated():
    fit = heston_fit("1Y,K=1.0,12% 1Y,K=1.2,10% 1Y,K=1.4,9% 2Y,K=1.3,10% 3Y,K=1.0,11%")
    figure, forward = wj.plot_term_structure(fit), 1.2 * np.exp(0.02)
    _, (dots,) = drawn(panel(figure, "EURUSD ATM"))
    np.testing.assert_allclose(dots.get_xydata(), [[1, 10 - 0.02 / np.log(1.4 / 1.2)]])
    _, (dots,) = drawn(panel(figure, "EURUSD risk"))
    put, call = np.interp(
        [-0.06745, 0.06745], np.log(np.array([1, 1.2, 1.4]) / forward), [12, 10, 9]
    )
    np.testing.assert_allclose(dots.get_ydata(), [call - put])


def test_the_error_map_puts_a_bumped_quote_in_its_place():
    fit = triangle_fit(EURJPY=0.002)
    figure = wj.plot_errors(fit)
    assert fit.errors["vol", "EURJPY", "1Y", "ATM"] < -0.0019
    for pair in ("EURUSD", "EURJPY"):
        axes = panel(figure, pair)
        tenors = [label.get_text() for label in axes.get_xticklabels()]
        assert [label.get_text() for label in axes.get_yticklabels()][::2] == ["10P", "ATM", "10C"]
        errors = np.asarray(axes.collections[0].get_array())
        assert errors[2, tenors.index("1Y")] == pytest.approx(
            1e4 * fit.errors["vol", pair, "1Y", "ATM"]
        )
        assert abs(np.delete(errors, tenors.index("1Y"), axis=1)).max() < 0.1


def test_many_strikes_are_mapped_by_rank():
    strikes = np.linspace(1, 1.4, 20)
    fit = heston_fit(" ".join(f"{n}Y,K={k + n / 500:.3f},10%" for n in (1, 2) for k in strikes))
    axes = wj.plot_errors(fit).axes[0]
    assert axes.get_yticklabels()[-1].get_text() == "strike 20"
    np.testing.assert_allclose(axes.collections[0].get_array().T.ravel(), 1e4 * (fit.values - 0.1))


def test_quotes_of_no_weight_are_hollow_and_in_brackets():
    fit = heston_fit(GAPS, weights={"2Y": 0})
    smiles = wj.plot_smiles(fit)
    styles = [drawn(panel(smiles, f"EURUSD {t}"))[1][0].get_fillstyle() for t in ("1Y", "2Y")]
    assert styles == ["full", "none"]
    assert sum(text.get_text().startswith("(") for text in wj.plot_errors(fit).axes[0].texts) == 1


def test_curves_and_caps_pass_through_their_quotes():
    fit = triangle_fit()
    for currency in ("USD", "JPY"):
        (line,), (dots,) = drawn(panel(wj.plot_curves(fit), currency))
        times, rates = dots.get_xydata().T
        discount = quoted(fit.market)[currency, "10Y", "discount"]
        assert rates[list(times).index(10)] == pytest.approx(-10 * np.log(discount))
        np.testing.assert_allclose(np.interp(times, *line.T), rates, atol=1e-9)
    (line,), (dots,) = drawn(panel(wj.plot_caps(fit), "USD"))
    given = [1e4 * v for key, v in quoted(fit.market).items() if key[::2] == ("USD", "ATM")]
    np.testing.assert_allclose(dots.get_ydata(), given)
    np.testing.assert_allclose(line[:, 1], 1e4 * fit.to_frame().query("name == 'USD'").model)


def test_fitted_curves_are_the_models_own():
    rate = {"r0": 0.01, "kappa": 0.3, "theta": 0.04, "sigma": 0.1}
    (factor,), loadings = wj.cir(**rate).factors, np.array([[[0.0]], [[1.0]]])
    factor = eqx.tree_at(lambda f: (f.A, f.H), factor, (loadings, loadings))
    # With R = 0 the factor has the same law under both measures, so EUR's rate is that CIR process.
    model = wj.Model(currencies=["USD", "EUR"], spots=[1, 1.2], factors=[factor])
    fit = measured(model, heston_fit(GAPS).market, curves="fit", weights={"EUR 5Y": 0})
    axes = panel(wj.plot_curves(fit), "EUR curve (RMSE")
    (line,), dots = drawn(axes)
    reference = ql.CoxIngersollRoss(*(rate[name] for name in ("r0", "theta", "kappa", "sigma")))
    expected = [-100 * np.log(reference.discountBond(0, t, rate["r0"])) / t for t in line[:, 0]]
    np.testing.assert_allclose(line[:, 1], expected, atol=1e-7)
    assert [(*d.get_xdata(), d.get_fillstyle()) for d in dots] == [(1, "full"), (5, "none")]


@pytest.mark.parametrize("left_out", [None, "EURJPY", "EURUSD", "USDJPY"])
def test_a_short_implied_correlation_is_near_the_instantaneous_one(left_out):
    pairs = [pair for pair in ("EURUSD", "USDJPY", "EURJPY") if pair != left_out]
    market = wj.example_market("triangle")
    fit = (
        measured(wj.example_model(), market, pairs=pairs, caps=False, max_tenor="1M")
        if left_out
        else triangle_fit()
    )
    ((pair, other, (first, *_)),) = implied_correlations(fit)
    today = float(wj.fx_correlation(fit.model, pair, other))
    assert abs(today) > 0.2
    assert first.model == pytest.approx(today, abs=0.05)
    assert first.market == pytest.approx(np.nan if left_out else first.model, abs=1e-4, nan_ok=True)


def test_rate_vols_average_to_the_fits_own_figure():
    fit = triangle_fit()
    for line in wj.plot_dependence(fit).axes[0].lines:
        (years, vols), currency = line.get_data(), line.get_label()
        assert vols[0] == pytest.approx(1e4 * fit.rate_vols[currency])
        square = np.trapezoid(vols**2 * np.exp(-years / 10) / 10, years) + vols[-1] ** 2 / np.e**3
        assert square**0.5 == pytest.approx(1e4 * fit.average_rate_vols[currency], rel=0.005)


def test_a_plot_shows_in_jupyter_and_changes_no_setting():
    before = matplotlib.rcParams.copy()
    assert wj.plot_fit(heston_fit(GAPS))._repr_png_().startswith(b"\x89PNG")
    assert dict.__eq__(matplotlib.rcParams, before)


@pytest.mark.slow
def test_the_report_does_without_pyplot():
    code = "import sys, wishart_jax.report.page; sys.exit('matplotlib.pyplot' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_bad_arguments_are_named():
    fit = heston_fit(GAPS)
    with pytest.raises(wj.InputError, match=r"no vols for GBPUSD\. Use one of EURUSD"):
        wj.plot_smiles(fit, "GBPUSD")
    with pytest.raises(wj.InputError, match="no caps"):
        wj.plot_caps(fit)
    with pytest.raises(wj.InputError, match="fit is a Model"):
        wj.plot_curves(fit.model)
