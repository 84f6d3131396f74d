import datetime
import math

import numpy as np
import pytest
import QuantLib as ql

from tests.market.samples import flat_rates, market_of, smile_rows
from wishart_jax.errors import InputError
from wishart_jax.market.conventions.fx_dates import option_dates

DATE = "date,,,,2026-03-03"
SWAPS = {"1M": 0.037, "6M": 0.036, "1Y": 0.035, "18M": 0.0345, "5Y": 0.036, "10Y": 0.039}
USD_SWAPS = "\n".join(f"curve,USD,{tenor},ois,{rate}" for tenor, rate in SWAPS.items())


def test_discounts_are_log_linear_with_the_last_forward_continued():
    curve = market_of("curve,USD,1Y,zero,2%", f"curve,USD,3Y,discount,{math.exp(-0.1)}").curve(
        "usd"
    )
    assert curve.tenors == ("1Y", "3Y")
    assert curve.log_discount(np.array([0, 0.5, 2, 5])) == pytest.approx([0, -0.01, -0.06, -0.18])


def test_flat_par_rates_with_no_date_compound_annually():
    market = market_of(*(f"curve,EUR,{years}Y,ois,-0.5%" for years in (1, 2, 7, 30)))
    assert market.curve("EUR").discounts == pytest.approx(
        0.995 ** -np.array([1, 2, 7, 30.0]), 1e-12
    )


def test_a_dated_curve_reprices_quantlibs_own_sofr_swaps():
    callers_date = ql.Date(5, 5, 2020)
    settings = ql.Settings.instance()
    settings.evaluationDate = callers_date
    try:
        curve = market_of(DATE, USD_SWAPS, "curve,USD,3M,zero,3.7%").curve("USD")
        assert settings.evaluationDate == callers_date
        assert curve.zero_rate(curve.times[1]) == pytest.approx(0.037, abs=1e-10)
        today = settings.evaluationDate = ql.Date(3, 3, 2026)
        dates = [today, *(today + round(365 * time) for time in curve.times)]
        rebuilt = ql.DiscountCurve(dates, [1, *curve.discounts], ql.Actual365Fixed())
        index = ql.Sofr(ql.YieldTermStructureHandle(rebuilt))
        for tenor, rate in SWAPS.items():
            assert ql.MakeOIS(ql.Period(tenor), index).fairRate() == pytest.approx(rate, abs=1e-6)
    finally:
        settings.evaluationDate = ql.Date()


@pytest.mark.parametrize(
    ("today", "pair", "tenor", "spot", "expiry", "delivery"),
    [
        ("2026-03-03", "EURUSD", "1Y", "2026-03-05", "2027-03-03", "2027-03-05"),
        # 5 April 2026 is Easter Sunday, and TARGET closes on the Friday and the Monday.
        ("2026-03-03", "EURUSD", "1M", "2026-03-05", "2026-04-01", "2026-04-07"),
        ("2026-03-06", "EURUSD", "1D", "2026-03-10", "2026-03-09", "2026-03-11"),
        ("2026-03-03", "USDCAD", "1W", "2026-03-04", "2026-03-10", "2026-03-11"),
        # Spot at the end of a month delivers at the end of a month.
        ("2026-02-25", "EURUSD", "1M", "2026-02-27", "2026-03-27", "2026-03-31"),
        # A US holiday on the day after the trade does not delay spot; a Japanese one does.
        ("2025-07-03", "EURUSD", "1W", "2025-07-07", "2025-07-10", "2025-07-14"),
        ("2025-02-10", "USDJPY", "1W", "2025-02-13", "2025-02-17", "2025-02-19"),
        # A cross does not settle on a US holiday.
        ("2025-07-02", "EURGBP", "1W", "2025-07-07", "2025-07-09", "2025-07-11"),
    ],
)
def test_spot_expiry_and_delivery(today, pair, tenor, spot, expiry, delivery):
    dates = option_dates(datetime.date.fromisoformat(today), pair, tenor)
    assert [day.isoformat() for day in dates] == [spot, expiry, delivery]


@pytest.mark.parametrize("date", [DATE, ""])
@pytest.mark.parametrize("own_curve", ["curve,JPY,10Y,zero,1%", ""])
def test_forwards_are_repriced(date, own_curve):
    market = market_of(
        date,
        USD_SWAPS,
        own_curve,
        "spot,USDJPY,,,150\nforward,USDJPY,1M,points,-41\nforward,USDJPY,1Y,outright,145.5",
        "forward,USDJPY,ON,points,-1.3",
        smile_rows("USDJPY", "1M", 10),
        smile_rows("USDJPY", "1Y", 10),
    )
    assert [point.forward for point in market.vol_points()] == pytest.approx([149.59, 145.5], 1e-13)
    assert any("JPY curve is implied from USDJPY forwards to 1Y" in note for note in market.notes)


def test_forwards_imply_the_dollar_curve_if_only_the_euro_has_one():
    market = market_of("spot,EURUSD,,,1.2\ncurve,EUR,2Y,zero,2%\nforward,EURUSD,1Y,points,240")
    assert market.curve("USD").discount(1) == pytest.approx(math.exp(-0.02) / 1.02, rel=1e-13)


def test_tenor_limits_are_nominal_with_a_date_too():
    market = market_of(
        DATE,
        flat_rates("EURUSD", 1.1, 0.03, 0.02),
        *(smile_rows("EURUSD", t, 8) for t in ("1M", "10Y")),
    )
    first, last = market.vol_points(min_tenor="1M", max_tenor="10Y")
    assert (first.expiry, last.expiry) == (29 / 365, 3653 / 365)


def test_a_flat_basis_gives_the_spread_that_puts_every_coupon_at_par():
    basis = [f"curve,EUR,{years}Y,basis,-20bp" for years in (2, 5, 10)]
    curve = market_of("curve,EUR,20Y,zero,2%", *basis).curve("EUR")
    quarterly_growth = math.exp(0.02 / 4) - 0.002 / 4
    assert curve.discounts == pytest.approx(quarterly_growth ** (-4 * curve.times), rel=1e-12)
    assert curve.tenors == ("2Y", "5Y", "10Y", "20Y")


def test_basis_swaps_are_at_par_beyond_the_forwards():
    market = market_of(
        flat_rates("EURUSD", 1.2, 0.04, 0.02),
        "forward,EURUSD,1Y,points,260\ncurve,EUR,1Y,basis,-90bp\ncurve,EUR,5Y,basis,-10bp",
    )
    discounts = market.curve("EUR").discount(np.arange(1, 21) / 4)
    assert discounts[3] == pytest.approx(math.exp(-0.04) * 1.226 / 1.2, rel=1e-13)
    coupon = math.expm1(0.02 / 4) - 0.001 / 4
    assert coupon * discounts.sum() + discounts[-1] == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("", "no EUR curve"),
        ("forward,EURUSD,1Y,points,0.0205", "EURUSD:pip=SIZE"),
        ("forward,EURUSD,1Y,points,0.0205\ncurve,EUR,1Y,zero,2%", "EURUSD:pip=SIZE"),
        ("forward,EURUSD,1Y,points,20500", "not plausible"),
        ("forward,EURUSD,1Y,outright,205", "outrights or points"),
        ("forward,EURUSD,1Y,outright,1.3\nforward,EURUSD,1Y,points,205", "conflict"),
        ("curve,EUR,1Y,zero,2%\ncurve,EUR,12M,discount,0.97", "conflict"),
        ("curve,EUR,20Y,ois,0\ncurve,EUR,21Y,ois,10%", "no discount factor reprices"),
        (DATE + "\ncurve,EUR,20Y,ois,0\ncurve,EUR,21Y,ois,10%", "cannot be bootstrapped"),
    ],
)
def test_a_curve_that_cannot_be_built_is_refused(rows, message):
    market = market_of("spot,EURUSD,,,1.2\ncurve,USD,5Y,zero,4%", rows)
    with pytest.raises(InputError, match=message):
        market.curve("EUR")


def test_a_stated_pip_is_used():
    market = market_of(
        "spot,EURUSD,,,1.2\ncurve,USD,5Y,zero,0\nforward,EURUSD,1Y,points,0.024",
        "convention,EURUSD,,pip,1",
    )
    assert market.curve("EUR").discount(1) == pytest.approx(1.02)


def test_spots_of_inverses_and_crosses_close_the_triangle():
    market = market_of("spot,EURJPY,,,181\nspot,EURUSD,,,1.2\nspot,USDJPY,,,150")
    assert (market.spot("EURUSD"), market.spot("JPYUSD"), market.spot("EURJPY")) == (
        1.2,
        1 / 150,
        180,
    )
    with pytest.raises(InputError, match="--spot GBPUSD=RATE"):
        market.spot("GBPUSD")


def test_caps_leave_out_the_first_period_and_resolve_atm():
    market = market_of("curve,EUR,5Y,zero,3%\ncap,EUR,2Y,ATM,80bp\ncap,EUR,2Y,-0.5%,0.9%")
    at_the_money, negative = market.cap_quotes()
    assert at_the_money.times == (0.5, 1, 1.5, 2)
    assert at_the_money.strike == pytest.approx(2 * math.expm1(0.015), rel=1e-13)
    assert (negative.strike, negative.vol, negative.source.quote) == (-0.005, 0.009, "-0.005")
    assert market.cap_quotes(["USD"]) == []


def test_a_cap_surface_gives_its_strike_nearest_the_money():
    market = market_of("curve,USD,5Y,zero,3.2%", *(f"cap,USD,5Y,{k}%,90bp" for k in range(1, 7)))
    assert [cap.strike for cap in market.cap_quotes()] == [0.03]
    assert len(market.cap_quotes(all_strikes=True)) == 6


def test_a_cap_needs_whole_periods():
    with pytest.raises(InputError, match="EUR:cap_period"):
        market_of("curve,EUR,5Y,zero,3%\ncap,EUR,9M,ATM,80bp").cap_quotes()
