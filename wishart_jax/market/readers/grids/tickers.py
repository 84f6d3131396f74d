"""Vendors' tickers and index names, rewritten as the plain words that they stand for."""

import re

from ...tenors import find_tenor
from ..indices import OVERNIGHT, TERM
from .vocabulary import ABOVE_USD, CURRENCY, Fact

_TERM = r"ON|TN|SN|SW|\d{1,2}[DWMY]"
_BLOOMBERG_VOL = re.compile(rf"\b({CURRENCY})({CURRENCY})(V|\d{{1,2}}[RB])({_TERM})\b")
_REUTERS_VOL = re.compile(rf"\b({CURRENCY})({CURRENCY})?({_TERM})(O|RR|BF|R10|B10)=\w*")
_REUTERS_QUOTES = {"O": "ATM", "RR": "25RR", "BF": "25BF", "R10": "10RR", "B10": "10BF"}
# Both vendors write forward points as GBP1M, and the spot as GBP. BGN is a price source.
_FORWARD = re.compile(
    rf"\b(?!BGN CURNCY)({CURRENCY})({CURRENCY})?({_TERM})?(?:(?: [A-Z]{{3,4}})? CURNCY\b|=[A-Z]*$)"
)
_LOOKS_LIKE_ONE = re.compile(r".* (?:CURNCY|INDEX)|\w+=[A-Z]*|.*::.*|[A-Z]{2}\.\S+\.\S+", re.I)

_PERIOD = r"(?:OVERNIGHT|O/N|1D|28D|[136]M|12M)(?![A-Z\d])"
_INDEX = re.compile(
    rf"(?<![A-Z])(?:({CURRENCY})[- ])?(?:(?<!\d)({_PERIOD}) (?={'|'.join(TERM)}))?"
    rf"({'|'.join([*OVERNIGHT, *TERM])}|IRS(?=\d))(?![A-Z])(?:[-_ ]*({_PERIOD}))?"
)
_FIXED_LEG = re.compile(rf"\bFIXED-(?:{_TERM}|TERM)-(?=[A-Z])")


def is_ticker(cell: str) -> bool:
    return _LOOKS_LIKE_ONE.fullmatch(cell) is not None


def in_words(text: str) -> str:
    """A label in capitals, with its FX tickers spelled out."""
    text = _REUTERS_VOL.sub(_reuters_vol, _BLOOMBERG_VOL.sub(_bloomberg_vol, text))
    return _FORWARD.sub(_forward, text)


def take_indices(text: str) -> tuple[str, list[Fact]]:
    """A label in capitals less its index names, and what they say.

    The ON of SOFR-ON and the 6M of EURIBOR-6M are part of the name, so they are a "period". That
    stands in for the tenor only where there is no other. An "index" is a currency, a name and the
    index's own period, with spaces between them.
    """
    facts: list[Fact] = []

    def taken(match: re.Match[str]) -> str:
        written, before, name, after = match.groups("")
        currency = OVERNIGHT.get(name) or TERM.get(name) or written
        period = find_tenor(after or before) or ""
        facts.append(("index", f"{currency} {name} {'1D' if name in OVERNIGHT else period}"))
        facts.extend(fact for fact in (("currency", currency), ("period", period)) if fact[1])
        # The mark keeps a hyphen that follows from becoming a minus sign.
        return f" {before if after else ''};"

    return _INDEX.sub(taken, _FIXED_LEG.sub("", text)), facts


def _pair(base: str, other: str | None) -> str:
    return base + other if other else f"{base}USD" if base in ABOVE_USD else f"USD{base}"


def _bloomberg_vol(ticker: re.Match[str]) -> str:
    base, other, quote, term = ticker.groups()
    return f"{base}{other} {'ATM' if quote == 'V' else quote} {find_tenor(term)}"


def _reuters_vol(ticker: re.Match[str]) -> str:
    base, other, term, quote = ticker.groups()
    return f"{_pair(base, other)} {_REUTERS_QUOTES[quote]} {find_tenor(term)}"


def _forward(ticker: re.Match[str]) -> str:
    base, other, term = ticker.groups()
    # TN and SN are no words of a label. Like ON, they end by the spot date and are skipped.
    tenor = term and (find_tenor(term) if term not in ("TN", "SN") else "1D")
    return f"{_pair(base, other)} {f'POINTS {tenor}' if term else 'SPOT'}"
