"""The words that desks and vendors use in titles, headers and tickers."""

import re

from ..names import KNOWN_CURRENCIES

Fact = tuple[str, str]

CURRENCY = "|".join(sorted(KNOWN_CURRENCIES))
# These are quoted in dollars; every other currency is quoted per dollar.
ABOVE_USD = frozenset({"EUR", "GBP", "AUD", "NZD", "XAU", "XAG", "XPT", "XPD"})

# Phrases whose words mean something else apart, and the one word that replaces each.
PHRASES = tuple(
    (re.compile(rf"(?<![A-Z])(?:{pattern})(?![A-Z])"), f" {word} ")
    for pattern, word in (
        (r"RISK.?REV(?:ERSAL)?S?|R/R", "RR"),
        (r"AT.THE.MONEY", "ATM"),
        (r"ATM.?(?:FORWARD|FWD)", "ATMF"),
        (r"DELTA.?NEUTRAL", "DNS"),
        (r"(?:MARKET|MKT|BROKER).?(?:STRANGLES?|FLY|FLIES|BF|BUTTERFL(?:Y|IES))", "MS"),
        (r"SMILE.?(?:STRANGLES?|FLY|FLIES|BF|BUTTERFL(?:Y|IES))", "SMILEFLY"),
        (r"(?:NOT?|NON).?PREM(?:IUM)?.?ADJ\w*|PREM(?:IUM)?.?(?:EXCL|UNADJ)\w*", "UNADJUSTED"),
        (r"PREM(?:IUM)?.?(?:ADJ|INCL)\w*", "PREMIUMADJUSTED"),
        (r"PREM(?:IUM)?.?(?:CCY|CURRENCY|IN|PAID)", "NOTE"),
        (r"SPOT.?DELTAS?", "SPOTDELTA"),
        (r"(?:FORWARD|FWD).?DELTAS?", "FORWARDDELTA"),
        (r"DELTA.?STRIKE", "DELTA"),
        (r"BASIS.?POINTS?", "BP"),
        (r"BASIS.?(?:SWAP.?)?SPREADS?", "BASIS"),
        (r"VOL(?:ATILITY)?.?(?:POINTS?|PTS)|PER.CENT|PERCENTAGE.POINTS", "PERCENT"),
        (r"DISCOUNT(?:ING)?.?CURVES?", "CURVE"),
        (r"SEMI.?ANNUAL(?:LY)?", "SEMIANNUAL"),
        (r"LOG.?NORMAL", "LOGNORMAL"),
        (r"AS.?(?:OF|AT)", "ASOF"),
        (r"TIME.?TO.?(?:MATURITY|EXPIRY)", "TENOR"),
        (r"LAST.?UPDATED?", "UPDATED"),
        (r"P ?& ?L", "PNL"),
        (r"O/N", "OVERNIGHT"),
        (r"CCY ?1|CURRENCY ?1", "BASE"),
        (r"CCY ?2|CURRENCY ?2|(?:QUOTE|TERMS?).?(?:CCY|CURRENCY)", "COUNTER"),
    )
)

_MEANINGS = {
    "shape=ATM": "ATM ATMVOL ATMIV DN DNS STRADDLE",
    "shape=ATM convention=atm:forward": "ATMF",
    "shape=RR": "RR RRS RISKY RISKIES",
    "shape=BF": "BF BFS FLY FLIES BFLY BUTTERFLY BUTTERFLIES STR STRANGLE STRANGLES",
    "shape=BF convention=butterfly:market": "MS",
    "shape=BF convention=butterfly:smile": "SMILEFLY",
    "shape=C": "CALL CALLS",
    "shape=P": "PUT PUTS",
    "convention=premium_adjusted:yes": "PREMIUMADJUSTED",
    "convention=premium_adjusted:no": "UNADJUSTED",
    "convention=forward_delta_from:1D": "FORWARDDELTA",
    "convention=forward_delta_from:": "SPOTDELTA",
    "side=mid": "MID MIDS",
    "side=bid": "BID BIDS",
    "side=ask": "ASK ASKS OFFER OFFERS OFR",
    "side=spread": "SPREAD SPREADS SPRD SPD WIDTH",
    "unit=%": "% PCT PERCENT PERCENTAGE",
    "unit=bp": "BP BPS",
    "unit=decimal": "DECIMAL DECIMALS",
    "topic=vol": "VOL VOLS VOLATILITY VOLATILITIES IV IVOL SIGMA SMILE",
    "topic=cap": "CAP CAPS CAPFLOOR",
    "topic=curve": "CURVE CURVES YIELD YIELDS",
    "normal=yes": "NORMAL BACHELIER NVOL",
    "series=spot": "SPOT",
    "series=outright": "OUTRIGHT OUTRIGHTS",
    "series=forward": "FORWARD FORWARDS FWD FWDS",
    "series=points": "POINTS PTS PIPS",
    "series=discount": "DISCOUNT DISCOUNTS DF DFS",
    "series=zero": "ZERO ZEROS ZEROES ZC ZR",
    "series=ois": "OIS SWAP SWAPS PAR DEPO DEPOS DEPOSIT DEPOSITS",
    "series=basis": "BASIS XCCY",
    "compounding=1": "ANNUAL ANNUALLY",
    "compounding=2": "SEMIANNUAL",
    "compounding=4": "QUARTERLY",
    "compounding=-1": "SIMPLE",
    "currency=USD index=ois": "SOFR",
    "currency=EUR index=ois": "ESTR ESTER EONIA",
    "currency=GBP index=ois": "SONIA",
    "currency=JPY index=ois": "TONA TONAR",
    "currency=CHF index=ois": "SARON",
    "currency=CAD index=ois": "CORRA",
    "currency=AUD index=ois": "AONIA",
    "pair=GBPUSD": "CABLE",
    "tenor=1D": "OVERNIGHT",
    "value=number side=last": "LAST CLOSE",
    "value=number": "VALUE VALUES DATA PRICE PX LEVEL QUOTE QUOTES",
    "value=rate": "RATE RATES",
    "role=tenor": "TENOR TENORS EXP EXPIRY EXPIRIES EXPIRATION MATURITY MATURITIES MAT TERM PERIOD "
    "PILLAR DELIVERY SETTLE SETTLEMENT END LAUFZEIT",
    "role=Y": "YEARS YEAR YRS T TTM YEARFRAC",
    "role=M": "MONTHS",
    "role=D": "DAYS",
    "role=date": "DATE DATES ASOF ASOFDATE COB TIMESTAMP DATETIME DATUM",
    "role=delta": "DELTA DELTAS",
    "role=strike": "STRIKE STRIKES K",
    "role=base": "BASE FOREIGN",
    "role=counter": "COUNTER DOMESTIC",
    "role=label": "PAIR CCYPAIR CCY CURRENCY CROSS TICKER TICKERS SYMBOL RIC SECURITY INSTRUMENT "
    "UNDERLYING NAME TYPE FIELD SIDE UNIT UNITS KIND",
    "role=ignored": "COMMENT COMMENTS NOTE NOTES REMARK REMARKS SOURCE UPDATED TIME ID",
    # Tables and columns that have the look of quotes, and hold something else.
    "other=": "VEGA GAMMA THETA VANNA VOLGA REGA SEGA DV PNL POSITIONS TRADES BLOTTER "
    "PORTFOLIO EXPOSURE EXPOSURES SENSITIVITY SENSITIVITIES LADDER LIMIT LIMITS CHANGE CHANGES "
    "CHG DIFF SHOCK SHOCKS SWAPTION SWAPTIONS CORRELATION CORRELATIONS REALISED "
    "REALIZED WEIGHT WEIGHTS VOLUME PREMIUM PREMIUMS INFLATION CDS CAPLET CAPLETS",
    # A column with one of these makes its whole block a list of trades.
    "other= trade=": "NOTIONAL NOTIONALS POSITION QUANTITY QTY AMOUNT COUNTERPARTY CPTY PV NPV MTM",
    # These mark only their own row or column as something else.
    "aside=": "TOTAL AVERAGE SUM HIGH LOW OPEN SIZE PREV PREVIOUS PRIOR",
    "": "FX IN THE OF AND FOR IMPLIED MARKET SURFACE FACTOR FACTORS CURNCY BGN SHEET VALUATION "
    "TRADE BUSINESS OPTION D",
}
# The meanings come second, since BGN is more often a price source than the lev.
WORDS: dict[str, tuple[Fact, ...]] = {code: (("currency", code),) for code in KNOWN_CURRENCIES}
WORDS |= {
    word: tuple((field, value or word) for field, value in re.findall(r"(\w+)=(\S*)", meaning))
    for meaning, words in _MEANINGS.items()
    for word in words.split()
}

# Letters that name a quote only beside a number, as in 25C or B10.
LETTERS = {"C": "C", "P": "P", "R": "RR", "B": "BF"}
