import math

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from tests.market.samples import flat_rates, market_of, smile_rows
from tests.support import reference
from wishart_jax.errors import InputError
from wishart_jax.market.read import market_from_text
from wishart_jax.market.smiles.deltas import delta_strike

PUBLISHED = reference("published")
DELTA_TYPES = {
    ("no", "50Y"): ql.DeltaVolQuote.Spot,
    ("no", "1D"): ql.DeltaVolQuote.Fwd,
    ("yes", "50Y"): ql.DeltaVolQuote.PaSpot,
    ("yes", "1D"): ql.DeltaVolQuote.PaFwd,
}
SIDES = {"C": ql.Option.Call, "P": ql.Option.Put}


def by_label(market, tenor=None):
    points = market.vol_points(min_tenor=tenor, max_tenor=tenor)
    return {point.label: point for point in points}


def clark(pair, figures):
    rows = zip(*(figures[key] for key in ("atm", "rr25", "ms25", "rr10", "ms10")), strict=True)
    return market_of(
        flat_rates(pair, figures["S"], figures["rd"], figures["rf"]),
        *(
            smile_rows(pair, t, *row)
            for t, row in zip(PUBLISHED["clark"]["tenors"], rows, strict=True)
        ),
    )


@pytest.mark.parametrize("atm", ["delta_neutral", "forward"])
@pytest.mark.parametrize(("adjusted", "forward_from"), DELTA_TYPES)
@pytest.mark.parametrize(("tenor", "years"), [("1W", 7 / 365), ("1Y", 1), ("10Y", 10)])
def test_strikes_match_quantlib(tenor, years, adjusted, forward_from, atm):
    market = market_of(
        flat_rates("USDJPY", 150, -0.002, 0.03),
        smile_rows("USDJPY", tenor, 11, -2, 0.4, -3.8, 1.5),
        f"convention,USDJPY,,premium_adjusted,{adjusted}",
        f"convention,USDJPY,,forward_delta_from,{forward_from}",
        f"convention,USDJPY,,atm,{atm}",
        "convention,USDJPY,,butterfly,smile",
    )
    points = by_label(market)
    assert list(points) == ["10P", "25P", "ATM", "25C", "10C"] or tenor == "10Y"
    vols = {label: point.vol for label, point in points.items()}
    assert vols == pytest.approx(
        {"10P": 0.144, "25P": 0.124, "ATM": 0.11, "25C": 0.104, "10C": 0.106}
    )
    for label, point in points.items():
        calculator = ql.BlackDeltaCalculator(
            SIDES.get(label[-1], ql.Option.Call),
            DELTA_TYPES[adjusted, forward_from],
            150,
            math.exp(0.002 * years),
            math.exp(-0.03 * years),
            point.vol * math.sqrt(years),
        )
        if label == "ATM":
            kind = ql.DeltaVolQuote.AtmFwd if atm == "forward" else ql.DeltaVolQuote.AtmDeltaNeutral
            expected = calculator.atmStrike(kind)
        else:
            expected = calculator.strikeFromDelta(
                int(label[:2]) / (100 if label[2] == "C" else -100)
            )
        assert point.strike == pytest.approx(expected, rel=1e-8)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.floats(0.01, 0.9), st.floats(0.002, 2.5))
def test_an_adjusted_call_delta_has_its_higher_root_or_none(delta, deviation):
    calculator = ql.BlackDeltaCalculator(ql.Option.Call, ql.DeltaVolQuote.PaFwd, 1, 1, 1, deviation)
    strike = math.exp(delta_strike(np.array(delta), np.array(deviation), np.array(True)))
    if math.isnan(strike):
        grid = np.exp(deviation * np.linspace(-5, 5, 200))
        assert max(calculator.deltaFromStrike(point) for point in grid) < delta
    else:
        assert calculator.deltaFromStrike(strike) == pytest.approx(delta, rel=1e-9)
        assert calculator.deltaFromStrike(strike * 1.0001) < delta


@pytest.mark.parametrize("pair", ["EURUSD", "USDJPY"])
def test_reiswich_and_wystup(pair):
    paper = PUBLISHED["reiswich_wystup_2009"][pair]
    market = market_of(
        flat_rates(pair, paper["S"], paper["rd"], paper["rf"]),
        smile_rows(pair, "31D", *(100 * paper[key] for key in ("atm", "rr25", "ms25"))),
    )
    points = by_label(market)
    assert points["ATM"].strike == pytest.approx(paper.get("K_atm", 90.5162), abs=5e-5)
    for label in ("25C", "25P"):
        assert points[label].strike == pytest.approx(paper[f"K{label}"], rel=1e-4)
        # Their smile is a parabola in delta, and ours a different smooth curve.
        assert points[label].vol == pytest.approx(paper[f"vol{label}"], abs=5e-5)


def test_clarks_one_year_smile_reprices_his_strangle():
    book = PUBLISHED["clark"]["EURUSD"]
    answers = book["answers_1Y_from_financepy_notebook"]
    points = by_label(clark("EURUSD", book), "1Y")
    assert points["ATM"].forward == pytest.approx(answers["F"], abs=1e-6)
    assert points["ATM"].strike == pytest.approx(answers["K_atm"], abs=1e-5)
    strikes, vols = zip(*((math.log(p.strike), p.vol) for p in points.values()), strict=True)
    smile = np.polynomial.Polynomial.fit(strikes, vols, 4)
    price = sum(
        ql.blackFormula(side, strike, answers["F"], smile(math.log(strike)), math.exp(-book["rd"]))
        for name, side in SIDES.items()
        for strike in [answers[f"K25{name}_MS"]]
    )
    assert price == pytest.approx(answers["strangle_price"], abs=1e-5)


def test_clarks_steep_yen_smiles_keep_their_risk_reversals():
    book = PUBLISHED["clark"]["JPY"]
    market = clark("USDJPY", book)
    for tenor, near, far in zip(
        PUBLISHED["clark"]["tenors"], book["rr25"], book["rr10"], strict=True
    ):
        points = by_label(market, tenor)
        assert 100 * (points["25C"].vol - points["25P"].vol) == pytest.approx(near)
        assert 100 * (points["10C"].vol - points["10P"].vol) == pytest.approx(far)
    assert not [warning for warning in market.check() if "at odds" in warning]


@pytest.mark.parametrize(
    ("years", "alpha", "nu", "rho", "tolerance"),
    [(1, 0.08, 0.8, -0.2, 1e-4), (1, 0.15, 1.0, -0.6, 15e-4), (10, 0.11, 0.3, -0.55, 15e-4)],
)
def test_market_strangles_of_a_sabr_smile_give_back_that_smile(years, alpha, nu, rho, tolerance):
    def sabr(strike):
        return ql.sabrVolatility(strike, 1.0, years, alpha, 1.0, nu, rho)

    def strike_at(delta, vol):
        side = SIDES["C" if delta > 0 else "P"]
        deviation = vol * math.sqrt(years)
        return ql.BlackDeltaCalculator(
            side, ql.DeltaVolQuote.PaFwd, 1, 1, 1, deviation
        ).strikeFromDelta(delta)

    def own_vol(delta):
        return brentq(
            lambda vol: sabr(strike_at(delta, vol)) - vol,
            alpha / 2,
            (1.2 if delta > 0.3 else 2.1) * alpha,
        )

    def excess(vol, delta):
        return sum(
            sign * ql.blackFormula(side, strike, 1.0, each * math.sqrt(years))
            for side, strike in (
                (ql.Option.Call, strike_at(delta, vol)),
                (ql.Option.Put, strike_at(-delta, vol)),
            )
            for sign, each in ((1, vol), (-1, sabr(strike)))
        )

    atm = brentq(lambda vol: sabr(math.exp(-vol * vol * years / 2)) - vol, 0.01, 1)
    quotes = [atm]
    for delta in (0.25, 0.1, 0.15, 0.35):
        quotes += [
            own_vol(delta) - own_vol(-delta),
            brentq(excess, atm / 2, (1.2 if delta > 0.3 else 1.5) * atm, (delta,)) - atm,
        ]
    market = market_of(
        flat_rates("USDJPY", 1, 0, 0), smile_rows("USDJPY", f"{years}Y", *(100 * q for q in quotes))
    )
    for point in market.vol_points():
        assert point.vol == pytest.approx(sabr(point.strike), abs=tolerance)


def test_a_delta_that_no_strike_attains_is_named():
    market = market_of(flat_rates("USDJPY", 150, 0, 0), smile_rows("USDJPY", "15Y", 45, -2, 0.5))
    with pytest.raises(InputError, match=r"USDJPY 15Y: no strike attains .* 25C"):
        market.vol_points()
    assert market.vol_points(max_tenor="10Y") == []


def test_gaps_calls_and_strikes():
    market = market_of(
        flat_rates("EURUSD", 1.1, 0.03, 0.01),
        smile_rows("EURUSD", "3M", 8),
        smile_rows("EURUSD", "6M", 8, 1),
        "vol,EURUSD,1Y,K=1.15,9%\nvol,EURUSD,1Y,35P,8%",
    )
    points = market.vol_points("usd/eur")
    assert [f"{p.tenor} {p.label}" for p in points] == ["3M ATM", "6M ATM", "1Y 35P", "1Y K=1.15"]
    assert (points[-1].strike, points[-1].vol) == (1.15, 0.09)
    assert points[-1].forward == pytest.approx(1.1 * math.exp(0.02), rel=1e-14)


def test_an_inverse_pair_has_inverse_strikes():
    direct = market_of(flat_rates("EURUSD", 1.25, 0.03, 0.01), smile_rows("EURUSD", "1Y", 8))
    inverse = market_of(flat_rates("EURUSD", 1.25, 0.03, 0.01), smile_rows("USDEUR", "1Y", 8))
    assert direct.vol_points()[0].strike * inverse.vol_points()[0].strike == pytest.approx(1)


def test_spreads_add_as_independent_errors():
    market = market_from_text(
        "kind,name,tenor,quote,value,spread\n" + flat_rates("EURUSD", 1.1, 0, 0) + "\n"
        "vol,EURUSD,1Y,ATM,8%,0.2%\nvol,EURUSD,1Y,25RR,1%,0.2%\nvol,EURUSD,1Y,25BF,0.3%,0.2%\n"
    )
    assert [point.spread for point in market.vol_points()] == pytest.approx([0.003, 0.002, 0.003])


@pytest.mark.parametrize("butterfly", ["market", "smile"])
def test_sensitivities_match_bumps(butterfly):
    market = market_of(
        flat_rates("USDJPY", 150, 0.005, 0.04),
        "spot,EURUSD,,,1.1\ncurve,EUR,1Y,zero,0.02",
        smile_rows("USDJPY", "1Y", 16, -9.5, 0.2, -18.8, 5.7),
        smile_rows("USDJPY", "10Y", 10, -2, 0.6),
        smile_rows("EURUSD", "1M", 8, 1, 0.2, 1.9, 0.7),
        "vol,EURUSD,1Y,K=1.15,9%\nvol,EURUSD,1Y,25C,8%\nvol,EURUSD,2Y,25RR,1%",
        f"convention,USDJPY,,butterfly,{butterfly}",
    )
    quotes, d_vol, d_log_strike = market.vol_point_sensitivities()
    assert d_vol.shape == d_log_strike.shape == (15, 15)
    for column, quote in enumerate(quotes):
        up, down = (
            np.array([(p.vol, math.log(p.strike)) for p in moved.vol_points()])
            for moved in (market.with_values({quote: quote.value + step}) for step in (1e-6, -1e-6))
        )
        exact = np.column_stack([d_vol[:, column], d_log_strike[:, column]])
        np.testing.assert_allclose(exact, (up - down) / 2e-6, atol=1e-7)


@pytest.mark.parametrize(
    ("pair", "adjusted", "forward_from", "atm"),
    [
        ("EURUSD", False, "2Y", "delta_neutral"),
        ("AUDUSD", False, "2Y", "delta_neutral"),
        ("USDJPY", True, "2Y", "delta_neutral"),
        ("EURGBP", True, "2Y", "delta_neutral"),
        ("GBPEUR", False, "2Y", "delta_neutral"),
        ("USDTRY", True, "1D", "delta_neutral"),
        ("USDBRL", True, "1D", "forward"),
    ],
)
def test_default_conventions(pair, adjusted, forward_from, atm):
    market = market_of(smile_rows(pair, "1Y", 10))
    used = market.conventions(pair)
    assert (used.premium_adjusted, used.forward_delta_from, used.atm) == (
        adjusted,
        forward_from,
        atm,
    )
    assert f"convention,{pair},,atm,{atm}\n" in market.to_csv()
    assert f"Default conventions for {pair}: butterfly=market" in market.notes[0]


def test_deltas_with_no_common_smile_are_solved_apart_and_reported():
    rates = flat_rates("EURUSD", 1.2, 0.04, 0.02)
    both = market_of(rates, smile_rows("EURUSD", "1Y", 8, -6, 0.1, -1, 0.2))
    alone = market_of(rates, smile_rows("EURUSD", "1Y", 8, -6, 0.1))
    assert by_label(both)["25P"].vol == pytest.approx(by_label(alone)["25P"].vol, abs=1e-12)
    assert any("at odds" in warning for warning in both.check())


def test_a_strangle_that_no_smile_reprices_is_named():
    market = market_of(flat_rates("EURUSD", 1.2, 0.04, 0.02), smile_rows("EURUSD", "1Y", 8, -7, 0))
    with pytest.raises(InputError, match=r"EURUSD 1Y: no smile .*butterfly=smile"):
        market.vol_points()


def test_strangles_at_odds_with_each_other_do_not_collapse_a_wing():
    quotes = {"ATM": 13.2, "25RR": -9.12, "25BF": 0.1, "10RR": -17.49, "10BF": 5.05}
    lines = ["kind,name,tenor,quote,value", "spot,USDJPY,,,90.72"]
    lines += ["curve,USD,3Y,zero,2.94%", "curve,JPY,3Y,zero,1.71%"]
    lines += [f"vol,USDJPY,3Y,{label},{value}%" for label, value in quotes.items()]

    def call_vol(rows):
        points = market_from_text("\n".join(rows)).vol_points()
        return next(point.vol for point in points if point.label == "25C")

    without_ten_delta = call_vol(lines[:-2])
    assert 0.08 < without_ten_delta < 0.12
    assert call_vol(lines) == pytest.approx(without_ten_delta, abs=0.01)
