"""Made-up files in the shapes of public ones that were once refused or misread."""

from pathlib import Path

import numpy as np
import pytest

from tests.market.samples import values
from wishart_jax.errors import InputError
from wishart_jax.market.read import read_market

CASES = Path(__file__).parent / "cases"
GRID_WITH_SPOT = {"spot EURUSD": 1.17, "vol EURUSD 1Y ATM": 0.075}
PESO = {"vol USDCOP 1Y ATM": 0.148, "vol USDCOP 1Y 25RR": 0.029}
MARCH = {"date": "2025-03-03"}
RIGHT = {
    "spot-row-drops-grid.csv": ({}, GRID_WITH_SPOT | {"forward EURUSD 1Y outright": 1.19}),
    "spot-row-five-columns.csv": ({}, GRID_WITH_SPOT | {"forward EURUSD 1Y outright": 1.19}),
    "feed-ticker-with-on-index.csv": ({}, {"curve USD 10Y ois": 0.0391}),
    "feed-basis-ticker.csv": ({"units": "decimal"}, {"curve EUR 5Y basis": -0.00045}),
    "basis-ignores-units.csv": ({"units": "decimal"}, {"curve EUR 50Y basis": 0.0021}),
    "feed-swaption-vols.csv": ({}, {"swaption USD 5Yx10Y ATM": 0.0088}),
    "feed-spots-exotic-currency.csv": ({}, {"spot EURUSD": 1.0455, "spot USDMGA": 4701.5}),
    "duplicate-spot-despite-override.csv": ({"spot": "EURUSD=1.0841"}, {"spot EURUSD": 1.0841}),
    "strata-quotes.csv": ({}, {"curve USD 3M ois": 0.0521, "curve USD 5Y ois": 0.0355}),
    "strata-fx-rates.csv": ({}, {"spot EURUSD": 1.071}),
    "ticker-columns-beside-grid.csv": ({}, PESO),
    "workbook-cells-past-header.xlsx": ({}, PESO),
    "forward-screen-sp-row.csv": ({}, {"spot GBPUSD": 1.3002, "forward GBPUSD 1Y points": 5.5}),
    "forward-points-as-zero-rates.csv": ({}, {"forward GBPUSD 1Y points": 5.5}),
    "curve-with-today-row.csv": (MARCH, {"curve EUR 1Y discount": 0.970286}),
    "curve-dates-as-valuation-dates.csv": (MARCH, {"curve USD 365D discount": 0.9601}),
    "history-one-undated-row.csv": ({"date": "2021-05-05"}, {"vol USDZAR 1Y ATM": 0.153}),
    "history-atm-without-tenor.csv": (
        {"pair": "GBPUSD", "date": "2014-03-21", "tenor": "3M"},
        {"vol GBPUSD 3M ATM": 0.067, "vol GBPUSD 3M 25RR": -0.005},
    ),
    "curve-without-currency.csv": ({"currency": "USD"}, {"curve USD 2Y ois": 0.0145}),
    "rr-bf-without-delta.csv": ({"pair": "EURUSD", "delta": 25}, {"vol EURUSD 1Y 25RR": 0.022}),
    "ore-zero-day-points.csv": ({}, {"forward EURUSD 1Y points": 95}),
    "ore-outright-forwards.csv": ({}, {"forward USDJPY 5Y outright": 125}),
    "ore-forward-by-date.csv": ({}, {"forward USDJPY 1M points": -50}),
    "ore-cap-flags-as-words.csv": ({}, {"cap USD 5Y ATM": 0.01}),
    "zero-rates-called-spot.csv": ({}, {"curve USD 1Y discount": 0.9608}),
    "estr-sheet-taken-as-strangle.xlsx": (
        {"labels": ["#1=days", "#2=zero"], "units": "decimal"},
        {"curve EUR 370D zero": 0.0201},
    ),
}


@pytest.mark.parametrize("name", RIGHT)
def test_the_right_value(name):
    options, expected = RIGHT[name]
    assert values(read_market(CASES / name, **options)).items() >= expected.items()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("history-atm-without-tenor.csv", {"pair": "GBPUSD", "date": "2014-03-21"}, "--tenor"),
        ("curve-without-currency.csv", {}, "--currency"),
        ("rr-bf-without-delta.csv", {"pair": "EURUSD"}, "--delta"),
        ("feed-basis-ticker.csv", {}, "--units basis="),
        ("estr-sheet-taken-as-strangle.xlsx", {}, "EUR curve.*--label '#1=days'"),
        ("curve-with-today-row.csv", {"date": "2024-03-04"}, "not 1M after.*Check --date"),
    ],
)
def test_what_a_file_does_not_say_names_its_flag(name, options, message):
    with pytest.raises(InputError, match=message):
        read_market(CASES / name, **options)


def test_discounts_hold_at_their_stated_dates():
    curve = read_market(CASES / "discounts-dated-from-today.csv", **MARCH).curve("EUR")
    # Six decimals of a discount over nine days give its rate to 0.3 bp.
    assert curve.zero_rate(np.array([9, 16, 35, 94, 367]) / 365) == pytest.approx(0.03, abs=3e-5)
