"""A quote given by its date is the quote given by its tenor, on every day of a year."""

import datetime

import pytest
import QuantLib as ql

from wishart_jax.market.conventions.dated import tenor_on
from wishart_jax.market.conventions.fx_dates import forward_time, option_dates
from wishart_jax.market.conventions.schedules import cap_schedule, swap_schedule
from wishart_jax.market.market import Market
from wishart_jax.market.quotes import Quote

YEAR = [datetime.date(2025, 1, 1) + datetime.timedelta(days) for days in range(365)]
WEEKDAYS = [day for day in YEAR if day.weekday() < 5]
TENORS = ("1W", "2W", "1M", "3M", "1Y", "18M", "2Y", "10Y")


def after(days, start, tenor):
    rule = ql.Following if tenor[-1] == "W" else ql.ModifiedFollowing
    return days.advance(start, ql.Period(tenor), rule, tenor[-1] != "W")


@pytest.mark.parametrize("pair", ["USDJPY", "EURGBP", "USDCAD", "USDMXN", "USDCNY"])
def test_an_expiry_or_delivery_date_gives_its_tenors_times(pair):
    for today in WEEKDAYS:
        for tenor in TENORS:
            dates = option_dates(today, pair, tenor)
            found = tenor_on("vol", pair, "ATM", today, dates.expiry)
            # A week of holidays can give two short tenors one date.
            assert found == tenor or tenor[-1] == "W"
            assert (
                option_dates(today, pair, found) == option_dates(today, pair, dates.expiry) == dates
            )
            time = forward_time(today, pair, tenor)
            delivery = dates.spot + datetime.timedelta(round(365 * time))
            found = tenor_on("forward", pair, "points", today, delivery)
            assert forward_time(today, pair, found) == forward_time(today, pair, delivery) == time


def market_on(today, spell):
    usd, japan = ql.UnitedStates(ql.UnitedStates.FederalReserve), ql.Japan()
    start, quotes = ql.Date.from_date(today), [Quote("spot", "USDJPY", "", "", 150.0)]
    for n, tenor in enumerate(("1W", "1M", "1Y", "2Y")):
        option = option_dates(today, "USDJPY", tenor)
        delivery = after(ql.JointCalendar(usd, japan), ql.Date.from_date(option.spot), tenor)
        ends = [after(days, days.advance(start, 2, ql.Days), tenor) for days in (usd, japan)]
        for kind, name, label, value, day in [
            ("vol", "USDJPY", "25C", 0.1, option.expiry),
            ("forward", "USDJPY", "points", (-10, -45, -500, -900)[n], delivery.to_date()),
            ("curve", "USD", "ois", 0.04 + n / 1000, ends[0].to_date()),
            ("curve", "JPY", "discount", (0.9999, 0.9995, 0.994, 0.985)[n], ends[1].to_date()),
        ]:
            quotes.append(
                Quote(kind, name, spell(tenor, kind, name, label, today, day), label, value)
            )
    return Market(tuple(quotes), today)


def test_a_market_by_dates_is_the_market_by_tenors():
    for today in WEEKDAYS:
        by_tenor = market_on(today, lambda tenor, *_: tenor)
        by_date = market_on(today, lambda _, *dated: tenor_on(*dated))
        assert [p.tenor for p in by_date.vol_points()] == ["1M", "1Y", "2Y"]
        assert by_date.vol_points(min_tenor=None) == by_tenor.vol_points(min_tenor=None)
        assert by_date.index_curve("JPY").pillars == by_tenor.index_curve("JPY").pillars


def test_a_date_between_tenors_counts_days_as_its_kind_of_quote_does():
    today, day = datetime.date(2025, 3, 3), datetime.date(2025, 5, 20)
    assert tenor_on("vol", "EURUSD", "ATM", today, day) == "78D"
    assert tenor_on("curve", "EUR", "discount", today, day) == "78D"
    assert tenor_on("forward", "EURUSD", "points", today, day) == "76D"
    assert tenor_on("curve", "EUR", "ois", today, day) == "76D"
    assert tenor_on("forward", "EURUSD", "points", today, datetime.date(2025, 3, 5)) == ""
    assert tenor_on("curve", "EUR", "zero", today, today) == ""


def test_an_overnight_discount_on_a_friday_is_mondays_unless_the_days_are_counted_out():
    def curve(*tenors):
        quotes = [Quote("curve", "EUR", tenor, "zero", 0.03) for tenor in tenors]
        return Market(tuple(quotes), datetime.date(2025, 3, 7)).curve("EUR")

    assert 365 * curve("1D", "1W").times == pytest.approx([3, 11])
    assert 365 * curve("1D", "2D", "3D").times == pytest.approx([1, 2, 3])


def test_a_swaptions_schedule_is_that_of_quantlibs_swap_index():
    index = ql.EuriborSwapIsdaFixA(ql.Period("10Y"))
    for today in WEEKDAYS[::3]:
        start = ql.Date.from_date(today)
        begins = index.valueDate(ql.TARGET().adjust(start + ql.Period("5Y"), ql.ModifiedFollowing))
        terms = {"fixedLegTenor": index.fixedLegTenor(), "fixedLegDayCount": index.dayCounter()}
        swap = ql.MakeVanillaSwap(
            index.tenor(), index.iborIndex(), 0.0, ql.Period("0D"), effectiveDate=begins, **terms
        )
        if ql.TARGET().isEndOfMonth(swap.startDate()):
            continue  # QuantLib's swap index has no end-of-month rule.
        times, accruals = swap_schedule(today, "EUR", "5Y", "10Y")
        assert [round(365 * t) for t in times] == [day - start for day in swap.fixedSchedule()]
        assert accruals == tuple(ql.as_coupon(flow).accrualPeriod() for flow in swap.fixedLeg())


def test_a_stub_comes_first_and_one_of_days_joins_the_next_period():
    today = datetime.date(2025, 3, 3)
    days = [round(360 * accrual) for accrual in cap_schedule(today, "USD", None, "7M").accruals]
    assert days == [33, 91, 91]
    assert len(swap_schedule(today, "USD", None, "732D").accruals) == 2
    assert swap_schedule(None, "USD", "1Y", "18M") == ((1, 1.5, 2.5), (0.5, 1))
    begun = swap_schedule(today, "GBP", datetime.date(2024, 6, 3), datetime.date(2026, 6, 3))
    assert [round(365 * time) for time in begun.times] == [-273, 92, 457]
