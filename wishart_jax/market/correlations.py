"""Correlations of a currency's rate with another's, or with a pair."""

from dataclasses import dataclass

from .quotes import CORRELATION_TENOR, Quote
from .tenors import tenor_years


@dataclass(frozen=True)
class CorrelationQuote:
    """The correlation of a zero rate's moves with another currency's, or with a pair's returns.

    Attributes:
        currency: That of the rate.
        tenor: That of the rate, and of the other currency's.
        time: The tenor in nominal years.
        other: A currency, or a pair.
        value: Between −1 and 1.
        source: The market's row.
    """

    currency: str
    tenor: str
    time: float
    other: str
    value: float
    source: Quote

    @classmethod
    def of(cls, quote: Quote) -> "CorrelationQuote":
        tenor = quote.tenor or CORRELATION_TENOR
        return cls(quote.name, tenor, tenor_years(tenor), quote.quote, quote.value, quote)
