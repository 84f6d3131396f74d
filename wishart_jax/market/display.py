"""A market as a market file, a frame, a line of text and a notebook's table."""

import datetime
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from html import escape
from itertools import groupby
from typing import Any, Protocol, runtime_checkable

from ..errors import InputError
from ..reading.numbers import plain_decimal
from .conventions.rates import rate_conventions
from .conventions.stated import pair_conventions
from .conventions.tables import Stated, as_mapping, look_up
from .curves.linked import Curves
from .quotes import Quote
from .tenors import tenor_years

COLUMNS = ("kind", "name", "tenor", "quote", "value")
_AS_QUOTED = ("", "discount", "outright", "points")
_GRIDS = ("vol", "cap", "swaption")


@runtime_checkable
class Quoted(Protocol):
    """What is shown of a market."""

    @property
    def quotes(self) -> Sequence[Quote]: ...
    @property
    def date(self) -> datetime.date | None: ...
    @property
    def stated(self) -> Stated: ...


def conventions_in_force(market: Quoted) -> dict[tuple[str, str], str]:
    """The stated conventions, and the defaults of the pairs' vols, sure pips and cap periods."""
    rows: dict[tuple[str, str], str] = {}
    for kind, name, is_points in dict.fromkeys(
        (quote.kind, quote.name, quote.quote == "points") for quote in market.quotes
    ):
        if kind == "vol":
            conventions = pair_conventions(name, market.stated).rows()
            rows |= {(name, convention): value for convention, value in conventions.items()}
        elif kind == "cap":
            rows[name, "cap_period"] = rate_conventions(name, market.stated).cap_period
        elif is_points and (cell := look_up(name, "pip")).confirmed:
            rows[name, "pip"] = plain_decimal(float(cell.choices[0]))
    return rows | as_mapping(market.stated)


def market_csv(curves: Curves, spreads: bool) -> str:
    rows = [[*COLUMNS, "spread"]]
    if curves.date:
        rows.append(["date", "", "", "", curves.date.isoformat(), ""])
    # The usual pip goes unsaid, which keeps the file to the rows that every reader knows.
    conventions = {k: v for k, v in conventions_in_force(curves).items() if k[1] != "pip"}
    for pair, quotes in curves.forward_quotes.items():
        if look_up(pair, "pip").is_open and any(quote.quote == "points" for quote in quotes):
            with suppress(InputError):
                conventions[pair, "pip"] = plain_decimal(curves.forwards(pair).pip)
    for (name, convention), value in sorted((conventions | as_mapping(curves.stated)).items()):
        rows.append(["convention", name, "", convention, value, ""])
    for quote in curves.quotes:
        spread = "" if quote.spread is None else plain_decimal(quote.spread)
        rows.append([*quote.key, plain_decimal(quote.value), spread])
    return "".join(",".join(row if spreads else row[:-1]) + "\n" for row in rows)


def market_frame(market: Quoted) -> Any:
    import pandas as pd

    rows = [(*quote.key, quote.value, quote.spread) for quote in market.quotes]
    frame = pd.DataFrame(rows, columns=[*COLUMNS, "spread"])
    return frame.astype({"value": float, "spread": float})


def market_summary(market: Quoted, names: Sequence[str]) -> str:
    counts = Counter(quote.kind for quote in market.quotes)
    kinds = ", ".join(f"{count} {kind}" for kind, count in counts.items())
    return f"Market({', '.join(names)}; {market.date or 'no date'}; quotes: {kinds or 'none'})"


def market_html(market: Quoted, title: str, remarks: Sequence[str]) -> str:
    parts = [f"<p><b>{escape(title)}</b></p>"]
    for name, quotes in groupby(market.quotes, _table_title):
        opened = " open" if name.endswith("vols") else ""
        parts.append(
            f"<details{opened}><summary>{escape(name)}</summary>{_table(list(quotes))}</details>"
        )
    items = "".join(f"<li>{escape(remark)}</li>" for remark in remarks)
    return "".join(parts) + (f"<ul>{items}</ul>" if items else "")


def _table_title(quote: Quote) -> str:
    return f"{quote.name} {quote.kind}s" if quote.kind in _GRIDS else f"{quote.kind}s"


def _table(quotes: list[Quote]) -> str:
    one_name = quotes[0].kind in _GRIDS
    cells = {(q.tenor, q.quote if one_name else f"{q.name} {q.quote}"): _cell(q) for q in quotes}
    columns = list(dict.fromkeys(column for _, column in cells))
    tenors = sorted(
        {q.tenor for q in quotes},
        key=lambda t: ([*map(tenor_years, filter(None, t.split("x")))], t),
    )
    rows = ["<th></th>" + "".join(f"<th>{escape(column)}</th>" for column in columns)]
    for tenor in tenors:
        values = "".join(f"<td>{cells.get((tenor, column), '')}</td>" for column in columns)
        rows.append(f"<th>{escape(tenor)}</th>{values}")
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"


def _cell(quote: Quote) -> str:
    if quote.kind in ("cap", "swaption") or quote.quote.startswith("basis"):
        return f"{1e4 * quote.value:.1f} bp"
    as_quoted = quote.quote in _AS_QUOTED or quote.kind == "correlation"
    return f"{quote.value:.7g}" if as_quoted else f"{quote.value:.3%}"
