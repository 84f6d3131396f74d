"""What the label cells of each row of a block say."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...reading.dates import is_date
from ...reading.numbers import is_missing, is_number, plain_decimal
from ...reading.tables import Row, Table
from ..tenors import find_tenor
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
    labels = [column for column in columns if column.role not in ("value", "ignored")]
    above: dict[int, str] = {}
    for row in body:
        facts, by_role = NOTHING, {}
        for column in labels:
            cell = row.cell(column.position) or above.get(column.position, "")
            if is_missing(cell):
                continue
            if column.role == "date" and not find_tenor(cell):
                by_role["date"] = above[column.position] = cell
            elif column.role == "tenor" and is_date(cell):
                by_role["maturity"] = "@" + cell
            elif column.role in ("base", "counter") and has(describe(cell), "currency"):
                by_role[column.role] = above[column.position] = cell.upper()
            else:
                with located(table.place(row)):
                    found = _cell_facts(cell, column.role, table)
                facts |= found
                # A merged cell names a pair, a currency or a tenor once for the rows beside it.
                if all(field in ("pair", "currency", "tenor") for field, _ in found):
                    above[column.position] = cell
        if "base" in by_role or "counter" in by_role:
            facts |= describe(by_role.get("base", "") + by_role.get("counter", ""))
        yield LabelledRow(row, facts, by_role.get("date", ""), by_role.get("maturity", ""))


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
    if unit != "Y":
        return find_tenor(f"{count:g}{unit}")
    months = round(12 * count)
    if abs(count - months / 12) < _ROUNDED_YEARS or count == round(months / 12, 2):
        return find_tenor(f"{months}M")
    return find_tenor(f"{round(365 * count)}D")
