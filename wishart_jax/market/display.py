"""A market as a market file, a frame, a line of text and a notebook's table."""

from collections import Counter
from html import escape
from itertools import groupby
from typing import TYPE_CHECKING, Any

from ..reading.numbers import plain_decimal
from .conventions.stated import cap_period, pair_conventions, pip
from .quotes import Quote
from .tenors import tenor_years

if TYPE_CHECKING:
    from .market import Market

COLUMNS = ("kind", "name", "tenor", "quote", "value")
_AS_QUOTED = ("", "discount", "outright", "points")


def conventions_in_force(market: "Market") -> dict[tuple[str, str], str]:
    """The stated conventions, and the defaults of those that the quotes need."""
    stated = {(name, convention): value for name, convention, value in market.stated}
    rows = {
        (pair, convention): value
        for pair in market.pairs
        for convention, value in pair_conventions(pair, stated).rows().items()
    }
    for quote in market.quotes:
        if quote.kind == "cap":
            rows[quote.name, "cap_period"] = cap_period(quote.name, stated)
        elif quote.quote == "points":
            rows[quote.name, "pip"] = plain_decimal(pip(quote.name, stated))
    return rows | stated


def market_csv(market: "Market", spreads: bool) -> str:
    rows = [[*COLUMNS, "spread"]]
    if market.date:
        rows.append(["date", "", "", "", market.date.isoformat(), ""])
    for (name, convention), value in conventions_in_force(market).items():
        # The usual pip goes unsaid, which keeps the file to the rows that every reader knows.
        if convention != "pip" or (name, convention, value) in market.stated:
            rows.append(["convention", name, "", convention, value, ""])
    for quote in market.quotes:
        spread = "" if quote.spread is None else plain_decimal(quote.spread)
        rows.append([*quote.key, plain_decimal(quote.value), spread])
    return "".join(",".join(row if spreads else row[:-1]) + "\n" for row in rows)


def market_frame(market: "Market") -> Any:
    import pandas as pd

    rows = [(*quote.key, quote.value, quote.spread) for quote in market.quotes]
    frame = pd.DataFrame(rows, columns=[*COLUMNS, "spread"])
    return frame.astype({"value": float, "spread": float})


def market_summary(market: "Market") -> str:
    counts = Counter(quote.kind for quote in market.quotes)
    kinds = ", ".join(f"{count} {kind}" for kind, count in counts.items())
    names = ", ".join(market.pairs or market.currencies)
    return f"Market({names}; {market.date or 'no date'}; quotes: {kinds or 'none'})"


def market_html(market: "Market") -> str:
    parts = [f"<p><b>{escape(market_summary(market))}</b></p>"]
    for title, quotes in groupby(market.quotes, _table_title):
        opened = " open" if title.endswith("vols") else ""
        parts.append(
            f"<details{opened}><summary>{escape(title)}</summary>{_table(list(quotes))}</details>"
        )
    remarks = [*(f"Warning: {warning}" for warning in market.warnings), *market.notes]
    items = "".join(f"<li>{escape(remark)}</li>" for remark in remarks)
    return "".join(parts) + (f"<ul>{items}</ul>" if items else "")


def _table_title(quote: Quote) -> str:
    return f"{quote.name} {quote.kind}s" if quote.kind in ("vol", "cap") else f"{quote.kind}s"


def _table(quotes: list[Quote]) -> str:
    one_name = quotes[0].kind in ("vol", "cap")
    cells = {(q.tenor, q.quote if one_name else f"{q.name} {q.quote}"): _cell(q) for q in quotes}
    columns = list(dict.fromkeys(column for _, column in cells))
    tenors = sorted({q.tenor for q in quotes}, key=lambda t: (tenor_years(t) if t else 0, t))
    rows = ["<th></th>" + "".join(f"<th>{escape(column)}</th>" for column in columns)]
    for tenor in tenors:
        values = "".join(f"<td>{cells.get((tenor, column), '')}</td>" for column in columns)
        rows.append(f"<th>{escape(tenor)}</th>{values}")
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"


def _cell(quote: Quote) -> str:
    if quote.kind == "cap" or quote.quote == "basis":
        return f"{1e4 * quote.value:.1f} bp"
    return f"{quote.value:.7g}" if quote.quote in _AS_QUOTED else f"{quote.value:.3%}"
