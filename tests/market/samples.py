"""Made-up markets that several test files use."""

from wishart_jax.market.read import market_from_text

HEADER = "kind,name,tenor,quote,value\n"

# The figures of every GBPUSD grid in these tests.
SMILE = {
    "vol GBPUSD 1M ATM": 0.0762,
    "vol GBPUSD 1M 25RR": -0.0064,
    "vol GBPUSD 1M 25BF": 0.0018,
    "vol GBPUSD 1Y ATM": 0.0815,
    "vol GBPUSD 1Y 25RR": -0.011,
    "vol GBPUSD 1Y 25BF": 0.0029,
}
GRID = "pair,tenor,ATM,25RR,25BF\nGBPUSD,1M,7.62,-0.64,0.18\nGBPUSD,1Y,8.15,-1.1,0.29\n"
CURVES = "Zero rates (%)\nTenor,USD,GBP\n3M,3.71,3.82\n1Y,3.52,3.64\n5Y,3.49,3.77\n"


def values(market):
    return {str(quote): quote.value for quote in market.quotes}


def market_of(*rows):
    return market_from_text(HEADER + "\n".join(rows))


def flat_rates(pair, spot, domestic, foreign):
    return (
        f"spot,{pair},,,{spot}\ncurve,{pair[3:]},30Y,zero,{domestic}\n"
        f"curve,{pair[:3]},30Y,zero,{foreign}"
    )


def smile_rows(pair, tenor, *percent):
    labels = ("ATM", "25RR", "25BF", "10RR", "10BF", "15RR", "15BF", "35RR", "35BF")
    return "\n".join(f"vol,{pair},{tenor},{q},{v}%" for q, v in zip(labels, percent, strict=False))
