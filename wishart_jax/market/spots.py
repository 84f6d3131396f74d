"""One consistent set of spot rates from the quoted ones."""

from collections.abc import Iterable

from .names import seniority
from .quotes import MissingQuotesError, Quote


class Spots:
    """Spots along a spanning tree of the quotes, so that every triangle closes.

    Quotes against USD come first, then those against EUR. The quotes left over are `redundant`.
    """

    def __init__(self, quotes: Iterable[Quote]) -> None:
        self.redundant: list[Quote] = []
        self._links: dict[str, list[tuple[str, float, float]]] = {}
        spots = [quote for quote in quotes if quote.kind == "spot"]
        for quote in sorted(spots, key=_preference):
            base, other = quote.name[:3], quote.name[3:]
            if self._along_tree(base, other) is not None:
                self.redundant.append(quote)
                continue
            self._links.setdefault(base, []).append((other, quote.value, 1.0))
            self._links.setdefault(other, []).append((base, 1.0, quote.value))

    def rate(self, pair: str) -> float:
        rate = self._along_tree(pair[:3], pair[3:])
        if rate is None:
            raise MissingQuotesError(
                f"The market has no spot for {pair}. Give it with --spot {pair}=RATE, "
                f"or add the row spot,{pair},,,RATE."
            )
        return rate

    def _along_tree(self, start: str, end: str) -> float | None:
        rates, waiting = {start: 1.0}, [start]
        for currency in waiting:
            for neighbour, times, over in self._links.get(currency, ()):
                if neighbour not in rates:
                    rates[neighbour] = rates[currency] * times / over
                    waiting.append(neighbour)
        return rates.get(end)


def _preference(quote: Quote) -> tuple:
    # Of a rate and its inverse, the larger has lost fewer digits to rounding.
    return sorted(map(seniority, (quote.name[:3], quote.name[3:]))), -quote.value
