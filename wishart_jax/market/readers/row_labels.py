"""What the label cells of each row of a block say."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from ...reading.dates import is_date
from ...reading.numbers import is_missing, is_number, plain_decimal
from ...reading.tables import Row, Table
from ..tenors import MAX_YEARS, find_tenor
from .columns import Column
from .labels import NOTHING, Facts, describe, has
from .reading import located

# 0.083 and 0.0833 years both mean 1M; 30/365 does not.
_ROUNDED_YEARS = 0.0005


class LabelledRow(NamedTuple):
    """`date` is the day of the quotes, as written. `maturity` is "@" and a date, or ""."""

    row: Row
    facts: Facts
    date: str
    maturity: str


def labelled_rows(
    body: Sequence[Row], columns: Sequence[Column], table: Table
) -> Iterator[LabelledRow]:
    dates = [column.position for column in columns if column.role == "date"]
    labels = [column for column in columns if column.role not in ("value", "ignored")]
    above: dict[int, str] = {}
    # A file of many dates repeats the same few labels.
    known: dict[tuple[str, ...], tuple[Facts, str]] = {}
    for row in body:
        cells = {c.position: row.cell(c.position) or above.get(c.position, "") for c in labels}
        above |= {n: cell for n, cell in cells.items() if n in dates or _may_be_merged(cell)}
        days = [cells.pop(n) for n in dates if not find_tenor(cells[n])]
        key = tuple(cells.get(column.position, "") for column in labels)
        if key not in known:
            with located(table.place(row)):
                known[key] = _row_facts(key, labels, table)
        facts, maturity = known[key]
        yield LabelledRow(row, facts, next((d for d in days if not is_missing(d)), ""), maturity)


@lru_cache(maxsize=65536)
def _may_be_merged(cell: str) -> bool:
    """A merged cell names a pair, a currency or a tenor once for the rows beside it."""
    return {field for field, _ in describe(cell)} in ({"pair"}, {"currency"}, {"tenor"})


def _row_facts(cells: Sequence[str], labels: Sequence[Column], table: Table) -> tuple[Facts, str]:
    facts, maturity, currencies = NOTHING, "", {}
    for cell, column in zip(cells, labels, strict=True):
        if is_missing(cell):
            continue
        if column.role == "tenor" and is_date(cell):
            maturity = "@" + cell
        elif column.role in ("base", "counter") and has(describe(cell), "currency"):
            currencies[column.role] = cell.upper()
        else:
            facts |= _cell_facts(cell, column.role, table)
    return facts | describe(currencies.get("base", "") + currencies.get("counter", "")), maturity


def _cell_facts(cell: str, role: str, table: Table) -> Facts:
    if not is_number(cell):
        return describe(cell)
    number = table.number(cell)
    if role in ("Y", "M", "D"):
        tenor = _tenor_of(number.value, role)
        return frozenset([("time", tenor)]) if tenor else NOTHING
    if role == "tenor":
        return NOTHING
    written = plain_decimal(number.value)
    return frozenset([("delta" if role == "delta" else "number", written), ("cell", cell)])


def _tenor_of(count: float, unit: str) -> str | None:
    if unit != "Y" or not 0 < count <= MAX_YEARS:
        return find_tenor(f"{count:g}{unit}")
    months = round(12 * count)
    if abs(count - months / 12) < _ROUNDED_YEARS or count == round(months / 12, 2):
        return find_tenor(f"{months}M")
    return find_tenor(f"{round(365 * count)}D")
