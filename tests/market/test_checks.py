import pytest

from tests.market.samples import flat_rates, market_of, smile_rows
from wishart_jax.errors import InputError

RATES = flat_rates("EURUSD", 1.2, 0.04, 0.02)
SOUND = smile_rows("EURUSD", "1Y", 8, -1, 0.3, -1.9, 1.1)
YEN = "spot,USDJPY,,,150\ncurve,JPY,30Y,zero,1%\n" + smile_rows("USDJPY", "1Y", 10)


def two_years(*percent):
    return smile_rows("EURUSD", "2Y", *percent)


def test_a_sound_market_has_no_warnings():
    cross = "spot,EURJPY,,,180.02\n" + smile_rows("EURJPY", "1Y", 11)
    assert market_of(RATES, SOUND, two_years(8.2, -1.1, 0.32, -2, 1.2), YEN, cross).check() == []


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        (two_years(5.5), "EURUSD 1Y to 2Y: calendar arbitrage"),
        (two_years(6, 0, 0.05, 0, 0.15), "EURUSD 1Y to 2Y: calendar arbitrage"),
        (two_years(12, 0, -2.5), "EURUSD 2Y: butterfly arbitrage"),
        (two_years(9, -1, 0.3, 1.9, 1.1), "EURUSD 2Y: the 25-delta quotes are at odds"),
        (two_years(9, -1, 0.5, -1.9, 0.45), "EURUSD 2Y: the 25-delta quotes are at odds"),
        (two_years(8), "EURUSD 2Y: the long end looks extrapolated flat"),
        (two_years(9, -1), "EURUSD 2Y 25RR: quotes are not used"),
        (YEN + "\nspot,EURJPY,,,181", "EURJPY is quoted at 181, but the other spots give 180"),
        (YEN + "\n" + smile_rows("EURJPY", "1Y", 19), "break the triangle at 1Y"),
        (YEN.replace("30Y", "6M"), "JPY curve ends at 6M and is extrapolated"),
        ("curve,USD,3M,zero,3.9%\ncurve,USD,6M,zero,4%\ncurve,USD,5Y,zero,4%", "repeat from 6M on"),
        (smile_rows("USDEUR", "1Y", 9), "different ATM vols at 1Y"),
        ("forward,EURUSD,1Y,outright,1.2", "200 bp a year apart"),
        ("curve,USD,1Y,zero,4%\ncurve,USD,2Y,zero,0.04%", "USD forward rate jumps"),
    ],
)
def test_each_fault_gets_its_one_warning(rows, warning):
    (found,) = market_of(RATES, SOUND, rows).check()
    assert warning in found


def test_only_the_chosen_quotes_are_checked():
    market = market_of(RATES, SOUND, two_years(5.5), smile_rows("GBPUSD", "1Y", 8))
    assert market.check(["EURUSD"], max_tenor="1Y") == []


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([RATES], {}, "no FX vols"),
        ([SOUND], {}, "no spot for EURUSD"),
        ([SOUND, "spot,EURUSD,,,1.2\ncurve,EUR,1Y,zero,0"], {}, "no USD curve"),
        ([RATES, SOUND], {"min_tenor": "2Y"}, "--min-tenor"),
        ([RATES, SOUND], {"pairs": ["USDJPY"]}, "no vols for USDJPY. It has them for EURUSD"),
        ([RATES, SOUND, "spot,USDEUR,,,1.19"], {}, "conflicting duplicates"),
        ([RATES, SOUND, "vol,EURUSD,1Y,25C,9%\nvol,EURUSD,1Y,25P,8%"], {}, "conflict"),
        ([RATES, "vol,EURUSD,1Y,K=120,9%"], {}, "too far from the forward"),
        ([RATES, two_years(8, 1, -9)], {}, "EURUSD 2Y: the quotes give a 25C vol of -1.00%"),
    ],
)
def test_what_stops_a_fit_is_an_error(rows, options, message):
    with pytest.raises(InputError, match=message):
        market_of(*rows).check(**options)
