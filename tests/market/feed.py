"""A made-up vendor feed: one long file for each kind of quote, with many dates in no order.

The figures are smooth functions of the tenor that drift a little each day.
"""

import datetime
import math
import random

from wishart_jax.market.tenors import tenor_years

FIRST_DAY = datetime.date(2025, 3, 3)
SWAPS = ("1M", "3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y")
EXPIRIES = ("1M", "3M", "6M", "1Y", "2Y", "5Y", "10Y")
SWAPTION_TERMS = ("1Y", "2Y", "5Y", "10Y")
INDICES = {"USD": "USD-SOFR-ON", "EUR": "EUR-ESTR-ON"}


def business_days(count):
    days = (FIRST_DAY + datetime.timedelta(n) for n in range(2 * count + 2))
    return [day for day in days if day.weekday() < 5][:count]


def between(short, long, tenor, years=3.0):
    return long + (short - long) * math.exp(-tenor_years(tenor) / years)


def quotes(day):
    """Each quote's file, ticker, further cells, name in a market and value."""
    drift = 1 + 0.03 * math.sin((day - FIRST_DAY).days / 20)
    for pair, spot in (("EURUSD", 1.05), ("USDMGA", 4700.0)):
        yield "spots", f"FX.{pair}-SPOT.MID", {}, f"spot {pair}", spot * drift
    for tenor in EXPIRIES:
        smile = {"ATM": (0.074, 0.082), "25RR": (-0.003, -0.004), "25BF": (0.002, 0.0028)}
        for quote, ends in smile.items():
            cells = {"Tenor": tenor, "DeltaStrike": quote.strip("RBF"), "Type": quote.strip("25")}
            ticker = f"FX.EURUSD.VOL::{tenor}::{quote.replace('25', '25D')}::MID"
            vol = between(*ends, tenor) * drift
            yield "vols", ticker, cells, f"vol EURUSD {tenor} {quote}", vol
    for currency, ends, vol in (("USD", (0.043, 0.039), 0.0092), ("EUR", (0.022, 0.025), 0.0074)):
        index = INDICES[currency]
        for tenor in ("1D", *SWAPS):
            ticker = f"IR.{index}.{'CASH' if tenor == '1D' else 'SWAP'}-{tenor}.MID"
            rate = between(*ends, tenor) * drift
            yield index, ticker, {"Tenor": tenor}, f"curve {currency} {tenor} ois", rate
        for expiry in SWAPTION_TERMS:
            for tenor in SWAPTION_TERMS:
                ticker = f"IR.{index}.VOL.SWPT.RLTV.ATM::{expiry}::{tenor}::NORMAL.MID"
                decay = math.exp(-0.01 * (tenor_years(expiry) + tenor_years(tenor)))
                name, cells = f"{expiry}x{tenor} ATM", {"Expiry": expiry, "Tenor": tenor}
                yield f"{index}-vols", ticker, cells, f"swaption {currency} {name}", vol * decay
    for tenor in SWAPS[3:]:
        ticker = f"IR.EUR-ESTR-ON/USD-SOFR-ON.BASIS-{tenor}.MID"
        spread = between(-0.0002, -0.0006, tenor)
        yield "basis", ticker, {"Tenor": tenor}, f"curve EUR {tenor} basis", spread


def expected_values(day):
    return {name: round(value, 7) for *_, name, value in quotes(day)}


def write_feed(folder, days=3):
    """Write the feed's seven files for some business days from `FIRST_DAY`, and list them."""
    files = {}
    for day in business_days(days):
        for file, ticker, cells, _, value in quotes(day):
            lines = files.setdefault(file, [",".join(["Dates", "Tickers", *cells, "Data"])])
            lines.append(",".join([f"{day:%Y%m%d}", ticker, *cells.values(), f"{round(value, 7)}"]))
    for file, (header, *lines) in files.items():
        random.Random(0).shuffle(lines)
        (folder / f"{file}.csv").write_text("\n".join([header, *lines, ""]), encoding="utf-8")
    return [folder / f"{file}.csv" for file in files]
