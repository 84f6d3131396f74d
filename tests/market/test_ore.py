import datetime

import numpy as np
import pytest
import QuantLib as ql

from tests.market.samples import values
from tests.support import SHARED_MARKET, needs_real_markets
from wishart_jax.errors import InputError
from wishart_jax.market.read import read_market

ROWS = """FX/RATE/EUR/USD 1.2
FXFWD/RATE/EUR/USD/1Y 240.5
FXFWD/RATE/EUR/USD/TN -.5
FX_OPTION/RATE_LNVOL/EUR/USD/1Y/ATM .08
FX_OPTION/RATE_LNVOL/EUR/USD/1Y/1.25 .085
IR_SWAP/RATE/USD/SOFR/2D/1D/1Y .04
IR_SWAP/RATE/USD/SOFR/2D/1D/20Y .042
IR_SWAP/RATE/USD/2D/1D/3M .039
IR_SWAP/RATE/USD/2D/1D/5Y .045
IR_SWAP/RATE/USD/2D/3M/5Y .047
MM/RATE/USD/SOFR/0D/1D .038
ZERO/RATE/EUR/BANK_BORROW/A365/2Y .03
ZERO/RATE/EUR/EUR1D/A365/2Y .02
CC_BASIS_SWAP/BASIS_SPREAD/USD/1D/EUR/1D/5Y -.0006
CAPFLOOR/RATE_NVOL/EUR/5Y/3M/1/1/0 .008
CAPFLOOR/RATE_LNVOL/EUR/5Y/3M/1/1/0 .3
EQUITY/PRICE/SP5/USD oops""".splitlines()
EXPECTED = {
    "spot EURUSD": 1.2,
    "forward EURUSD 1Y points": 240.5,
    "vol EURUSD 1Y ATM": 0.08,
    "vol EURUSD 1Y K=1.25": 0.085,
    "curve USD 1D ois": 0.038,
    "curve USD 3M ois": 0.039,
    "curve USD 1Y ois": 0.04,
    "curve USD 20Y ois": 0.042,
    "curve EUR 2Y zero": 0.02,
    "curve EUR 5Y basis": -0.0006,
    "cap EUR 5Y ATM": 0.008,
}


def ore(rows, date="2026-03-04"):
    return "".join(f"{date} {row}\n" for row in rows)


@pytest.mark.parametrize(
    "text",
    [
        ore(ROWS),
        "# a comment\n" + ore(ROWS, "20260304").lower(),
        "datumDate,datumId,datumValue\n" + ore(ROWS).replace(" ", ","),
        ore(ROWS, "04-03-2026").replace(" ", "\t"),
        ore(ROWS, "4 Mar 2026"),
        ore(ROWS).replace(" ", ";").replace(" .", " 0.").replace("1.2\n", "1,2\n"),
        ore(ROWS[:9]) + ore(ROWS[9:]).replace(" ", ","),
    ],
)
def test_the_usable_rows_are_read_and_the_others_counted(read, text):
    market = read(text)
    assert (values(market), market.date) == (EXPECTED, datetime.date(2026, 3, 4))
    assert ("EUR", "cap_period", "3M") in market.stated
    assert any("IR_SWAP rows (2)" in note and "EQUITY rows (1)" in note for note in market.notes)


def test_dates_are_chosen_and_never_guessed(read):
    with pytest.raises(InputError, match=r"day or the month.*--date"):
        read(ore(ROWS, "04/03/2026"))
    assert values(read(ore(ROWS, "04/03/2026"), date="2026-04-03")) == EXPECTED
    both = ore(ROWS) + ore(["FX/RATE/EUR/USD 1.3"], "2026-03-05")
    with pytest.raises(InputError, match="2 dates"):
        read(both)
    assert values(read(both, date="2026-03-05")) == {"spot EURUSD": 1.3}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2026-03-04,FX/RATE/GBP/USD,1,34", "decimal comma"),
        ("2026-03-04,FX/RATE/EUR/USD,1.3", "conflicting duplicates"),
        ("2026-03-04,FX_OPTION/RATE_LNVOL/EUR/USD/1Q/ATM,0.1", "line 18: '1Q' is not a tenor"),
    ],
)
def test_a_bad_line_is_named(read, line, message):
    with pytest.raises(InputError, match=message):
        read(ore(ROWS).replace(" ", ",") + line)


def test_term_swaps_less_their_basis_extend_a_short_overnight_curve(read):
    rows = [
        "IR_SWAP/RATE/EUR/2D/1D/1Y -0.004",
        "IR_SWAP/RATE/EUR/2D/6M/10Y 0.00365",
        "BASIS_SWAP/BASIS_SPREAD/6M/1D/EUR/10Y 0.0015",
    ]
    market = read(ore(rows))
    assert values(market)["curve EUR 10Y ois"] == pytest.approx(0.0036 - 0.0015)
    assert "no overnight swaps from 10Y" in market.warnings[0]


@pytest.mark.parametrize("noise", [0, 0.3])
def test_futures_fill_the_short_end_unless_they_zigzag(read, noise):
    curve = ql.FlatForward(ql.Date(4, 3, 2026), 0.03, ql.Actual360())
    rows = ["MM/RATE/USD/SOFR/0D/1D 0.03", "IR_SWAP/RATE/USD/SOFR/2D/1D/2Y 0.035"]
    start = ql.Date(18, 3, 2026)
    for count in range(6):
        end = ql.IMM.nextDate(start)
        price = 100 - 100 * curve.forwardRate(start, end, ql.Actual360(), ql.Simple).rate()
        rows.append(
            f"OI_FUTURE/PRICE/USD/{end.ISO()[:7]}/XCME:SRA/3M {price + noise * (count % 2)}"
        )
        start = end
    market = read(ore(rows))
    if noise:
        assert market.curve("USD").tenors == ("1D", "2Y")
        assert any("futures give no smooth curve" in note for note in market.notes)
    else:
        assert market.curve("USD").zero_rate(1.0) == pytest.approx(0.03 * 365 / 360, abs=1e-6)


@needs_real_markets
@pytest.mark.parametrize(
    ("source", "rough"),
    [
        ("eurusd-2025-09-30.txt", "eurusd-2025-09-30.csv"),
        ("multi-2025-02-10.csv", "triangle-2025-02-10.csv"),
    ],
)
def test_real_rows_give_the_market_files_curves_and_vols(source, rough):
    market, expected = (
        read_market(SHARED_MARKET / "ore" / source),
        read_market(SHARED_MARKET / rough),
    )
    for currency in expected.currencies:
        # February's one-month gaps are the rough curves' own: docs/market-data.md says why.
        times = expected.curve(currency).times[1 if market.date.month == 2 else 0 :]
        gaps = market.curve(currency).zero_rate(times) - expected.curve(currency).zero_rate(times)
        assert np.abs(gaps).max() < 10e-4
    ours, theirs = market.vol_points(expected.pairs), expected.vol_points()
    assert [point[:3] for point in ours] == [point[:3] for point in theirs]
    assert [p.vol for p in ours] == pytest.approx([p.vol for p in theirs], abs=1e-4)
    assert not [warning for warning in market.check(expected.pairs) if "spots" not in warning]


@needs_real_markets
def test_real_faults_are_found():
    stale = read_market(SHARED_MARKET / "ore" / "stale-2019-12-30.txt")
    assert any(w.startswith("USDJPY 1M, 2M") and "at odds" in w for w in stale.check())
    assert stale.curve("EUR").zero_rate(5.0) < 0
    warnings = " ".join(read_market(SHARED_MARKET / "ore" / "multi-2025-02-10.csv").check())
    assert "spots break a triangle: EURJPY" in warnings
    assert "EURGBP and EURUSD vols are nearly the same" in warnings
