"""Currency codes and pairs."""

import re
import unicodedata

from ..errors import InputError
from ..reading.numbers import shown

G10 = frozenset({"USD", "EUR", "JPY", "GBP", "CHF", "CAD", "AUD", "NZD", "SEK", "NOK", "DKK"})

# The codes that are looked for in titles and headers. A market file may use any three letters.
KNOWN_CURRENCIES = G10 | frozenset(
    re.findall(
        r"\w+",
        """AED ARS BGN BHD BRL CLP CNH CNY COP CZK EGP HKD HUF IDR ILS INR ISK JOD KES KRW KWD KZT
        MXN MYR NGN OMR PEN PHP PKR PLN QAR RON RSD RUB SAR SGD THB TRY TWD UAH VND XAG XAU XPD
        XPT ZAR""",
    )
)


def parse_currency(text: str) -> str:
    code = _code(text)
    if not re.fullmatch("[A-Z]{3}", code):
        raise InputError(f"{shown(text)} is not a currency. Use three letters, such as USD.")
    return code


def parse_pair(text: str) -> str:
    """EURUSD from eur/usd, EUR-USD, EUR USD and the like."""
    match = re.fullmatch(r"([A-Z]{3}) ?[-/_.:\\]? ?([A-Z]{3})", _code(text))
    if not match or match[1] == match[2]:
        raise InputError(f"{shown(text)} is not a currency pair. Write it like EURUSD or EUR/USD.")
    return match[1] + match[2]


def inverse(pair: str) -> str:
    return pair[3:] + pair[:3]


def seniority(currency: str) -> tuple[bool, bool, str]:
    """A sort key that puts first the currencies that others are quoted against."""
    return currency != "USD", currency != "EUR", currency


def _code(text: object) -> str:
    return unicodedata.normalize("NFKC", text).strip().upper() if isinstance(text, str) else ""
