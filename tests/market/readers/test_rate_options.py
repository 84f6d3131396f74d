import pytest

from tests.market.samples import values

ATM = {"swaption USD 3Mx2Y ATM": 0.007, "swaption USD 3Mx10Y ATM": 0.0085}
ATM |= {"swaption USD 5Yx2Y ATM": 0.0095, "swaption USD 5Yx10Y ATM": 0.0092}
BODY = "3M,70,85\n5Y,95,92\n"
TURNED = ",3M,5Y\n2Y,70,95\n10Y,85,92\n"
MATRIX = "Correlations\n,USD,EUR,EURUSD\nUSD,1,0.6,-0.2\nEUR,0.6,1,\nEURUSD,-0.2,,1"
POINTS = [("3M", "2Y", 70), ("3M", "10Y", 85), ("5Y", "2Y", 95), ("5Y", "10Y", 92)]


def long_file(header, line):
    return "\n".join([header, *(line.format(*point) for point in POINTS)])


SAME_GRID = {
    "in bp": "USD swaption vols (bp)\nExpiry,2Y,10Y\n" + BODY,
    "a terminal's words": "USD Swaption Normal\nExpiry,2Yr,10Yr\n3Mo,70,85\n5Yr,95,92",
    "in percent": "USD normal vols\nExpiry\\Tenor,2Y,10Y\n3M,0.7,0.85\n5Y,0.95,0.92",
    "in decimals": "SOFR swaptions\n,2Y,10Y\n3M,0.007,0.0085\n5Y,0.0095,0.0092",
    "years across": "USD swaptions, normal\nExpiry,2,10\n" + BODY,
    "expiries across": "USD swaptions, normal\nTenor\\Expiry" + TURNED,
    "months across": "USD swaptions, normal\nTenor" + TURNED,
    "two columns": long_file("Ccy,Tenor,Expiry,Normal vol", "USD,{1},{0},{2}"),
    "one column": long_file("Swaption,USD vol (bp)", "{}x{},{}"),
    "glued": long_file("USD swaptions\nTerm,ATM (bp)", "{}{},{}"),
    "tickers": long_file("Ticker,Mid", "IR.USD-SOFR-ON.VOL.SWPT.RLTV.ATM::{}::{}::NORMAL.MID,{}"),
    "a ticker and its expiry": long_file(
        "Ticker,Expiry,Mid", "IR.USD-SOFR-ON.VOL.SWPT.ATM::{0}::{1}::NORMAL,{0},{2}"
    ),
}


@pytest.mark.parametrize("text", SAME_GRID.values(), ids=SAME_GRID)
def test_every_layout_gives_the_same_swaptions(read, text):
    market = read(text)
    assert (values(market), market.warnings) == (ATM, ())


SMILE = {"ATM-100bp": 0.0099, "ATM": 0.0092, "ATM+25bp": 0.0094}
TITLE = "USD swaption normal vols\n"
SAME_SMILE = {
    "bp": TITLE + "Expiry,Tenor,-100bps,ATM,25bps\n1Y,5Y,99,92,94",
    "bare": TITLE + "Expiry,Tenor,-100,0,25\n1Y,5Y,99,92,94",
    "signed percent": TITLE + "Term,-1%,0%,+0.25%\n1Yx5Y,99,92,94",
    "named": TITLE + "Term,ATM-1%,ATM,ATM + 25\n1Y into 5Y,99,92,94",
    "long": TITLE + "Expiry,Tenor,Offset (bp),Vol\n1Y,5Y,-100,99\n1Y,5Y,0,92\n1Y,5Y,25,94",
    "a grid for each": "".join(
        f"USD swaption normal vols {label}\nExpiry,5Y\n1Y,{vol}\n" for label, vol in SMILE.items()
    ),
    "tickers": "Ticker,Data\n"
    + "".join(
        f"IR.USD-SOFR-ON.VOL.SWPT.RLTV.{label.replace('bp', 'BPS')}::1Y::5Y::NORMAL.MID,{vol}\n"
        for label, vol in SMILE.items()
    ),
}


@pytest.mark.parametrize("text", SAME_SMILE.values(), ids=SAME_SMILE)
def test_every_layout_gives_the_same_smile(read, text):
    assert values(read(text)) == {f"swaption USD 1Yx5Y {label}": v for label, v in SMILE.items()}


def test_a_smile_of_differences_from_atm_is_left_out(read):
    market = read(TITLE + "Expiry,Tenor,-200,-25,ATM,25,200\n1Y,5Y,30,1,92,1.5,40")
    assert values(market) == {"swaption USD 1Yx5Y ATM": 0.0092}
    assert "differences from the ATM vol" in market.warnings[0]


def test_vols_that_may_be_lognormal_need_their_unit_by_name(read):
    text = "USD swaption vols\nExpiry,2Y,10Y\n3M,0.7,0.85\n5Y,0.95,0.92"
    with pytest.raises(ValueError, match="must be normal"):
        read(text, units="percent")
    assert values(read(text, units="swaptions=percent")) == ATM


@pytest.mark.parametrize(
    "text",
    [
        "Tenor,ATM strike,ATM,0.10,3.5\n5Y,2.3,80,75,90",
        "Tenor,ATM,0.1%,3.50%\n5Y,0.8,0.75,0.9",
        "Tenor,Strike (%),Vol\n5Y,ATM,80\n5Y,0.1,75\n5Y,3.5,90",
        "Strike,5Y\nATM,80\n0.001,75\n0.035,90",
    ],
)
def test_caps_at_several_strikes(read, text):
    market = read("Cap/floor normal vols on Euribor 3M\n" + text)
    strikes = {"ATM": 0.008, "0.001": 0.0075, "0.035": 0.009}
    assert values(market) == {f"cap EUR 5Y {strike}": vol for strike, vol in strikes.items()}
    assert market.stated == (("EUR", "cap_period", "3M"), ("EUR", "index", "3M"))


@pytest.mark.parametrize(
    "text",
    [
        MATRIX,
        "Correlations (%)\n,USD 5Y,EUR 5Y\nEUR 5Y,60,100\nEURUSD,-20,",
        "Factor 1,Factor 2,Correlation\nUSD,EUR,60%\nEUR/USD,USD,-20%",
    ],
)
def test_correlations(read, text):
    market = read(text)
    assert values(market) == {"correlation EUR 5Y USD": 0.6, "correlation USD 5Y EURUSD": -0.2}
    assert market.warnings == ()
