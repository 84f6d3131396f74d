"""The entries in the cells of one block."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from ....errors import InputError
from ....reading.numbers import is_missing, is_number, parse_number, shown
from ....reading.tables import Row, Table
from ..options import Given
from ..reading import TODAY, Entry, Fault, Reading
from .blocks import Block, is_value
from .columns import Column, Layout, corner_facts
from .curves import settle_curves
from .facts import NOTHING, describe, has, names_a_quote, values
from .labels import Labels
from .meaning import UNSTATED_CURVE, meaning
from .row_labels import RowLabels
from .titles import Titles

_BY_PAIR = ("spot", "forward", "vol")
_WITHOUT_TENOR = ("spot", "correlation")
_SAMPLE_ROWS = 200


class Cells(NamedTuple):
    """The cells of one row that belong to one date. A block with only a spot has no row."""

    reader: "BlockReader"
    row: Row | None
    labels: RowLabels | None
    columns: list[Column]


class BlockReader:
    """Reads any of a block's rows. `names_its_quotes` says that it has met more than bare spots."""

    def __init__(
        self, block: Block, layout: Layout, titles: Titles, given: Given, number: int
    ) -> None:
        self.spots, self.layout, self.titles = block.spots, layout, titles
        self.given, self.number = given, number
        self.context = (corner_facts(layout.columns, block.body), *titles.facts)
        self.value_columns = [
            column
            for column in layout.columns
            if column.role == "value" and any(row.cell(column.position) for row in block.body)
        ]
        self.names_its_quotes = False

    def date(self, table: Table) -> tuple[str, str]:
        """The date in the block's corner or titles, and its place."""
        if corner_dates := values(self.context[0], "date"):
            return corner_dates[0], table.place(self.layout.headers[0])
        return self.titles.date

    def take_dates_as_maturities(self, rows: Sequence[RowLabels]) -> bool:
        """A curve with no tenors runs by date. Says whether the block's dates were taken so."""
        columns = self.layout.columns
        dates = [c for c in columns if c.role == "date" and ("role", "asof") not in c.facts]
        found = []
        for labels in rows[:_SAMPLE_ROWS] if dates else ():
            for column in self.value_columns:
                with suppress(InputError):
                    found.append(self._meaning(labels, column))
        entries = [entry for entry in found if entry]
        if not entries or any(entry.kind != "curve" or entry.tenor for entry in entries):
            return False
        if any(labels.maturities for labels in rows[:_SAMPLE_ROWS]):
            return False
        columns[dates[-1].position] = dates[-1]._replace(role="maturity")
        return True

    def read(self, rows: Sequence[Cells], reading: Reading, unread: dict[str, None]) -> None:
        """Add the rows' entries to a reading, and the labels that name no quote to `unread`."""
        entries: list[Entry] = []
        for _, row, labels, columns in rows:
            if row and labels:
                problem = self._misalignment(row, reading.table)
                listed = {} if problem else unread
                found = [e for c in columns for e in self._cell(row, labels, c, reading, listed)]
                if problem:
                    reading.faults += [Fault(problem, entry.key) for entry in found]
                else:
                    entries += found
        entries = self._named(settle_curves(entries, self.context, reading), reading)
        if entries:
            self._check_sides(reading.table)
        entries += self._spots(entries, reading.table)
        reading.entries += entries
        if any(entry.kind != "spot" or entry.name or self.given.pair for entry in entries):
            self.names_its_quotes = True

    def _meaning(self, labels: RowLabels, column: Column) -> Entry | None:
        # Beside tickers, the only column of numbers holds their values whatever it is called.
        if not (self._may_hold_quotes(column) or (labels.ticker and not self.value_columns[1:])):
            return None
        dated = bool(labels.maturities)
        return meaning(labels.facts, labels.ticker, column.facts, self.context, self.given, dated)

    def _cell(
        self, row: Row, labels: RowLabels, column: Column, reading: Reading, unread: dict[str, None]
    ) -> list[Entry]:
        cell, row_place = row.cell(column.position), reading.table.place(row)
        if not cell and not column.header:
            return []
        place = row_place + (f", {column.name}" if self.value_columns[1:] else "")
        try:
            entry = self._meaning(labels, column)
        except InputError as error:
            reading.faults += [] if is_missing(cell) else [Fault(f"{place}: {error}")]
            return []
        if entry and entry.kind not in _WITHOUT_TENOR:
            entry = self._with_term(entry, labels)
            if not (entry.tenor or entry.maturity):
                if entry.quote != UNSTATED_CURVE and not is_missing(cell):
                    reading.faults.append(self._no_tenor(entry, row, row_place))
                    return []
                entry = None
        if entry is None:
            self._skip(row, labels, column, reading, unread)
            return []
        if entry.kind == "spot" and is_number(cell) and not parse_number(cell).value:
            return []  # The spot row's forward points.
        return _sides(entry._replace(cell=cell, place=place, block=self.number))

    def _with_term(self, entry: Entry, labels: RowLabels) -> Entry:
        """A discount or zero rate belongs to its date; a traded quote is known by its tenor."""
        if not labels.maturities or entry.kind == "swaption":
            return entry if entry.tenor else entry._replace(tenor=self.given.tenor)
        is_counted = has(labels.facts, "time") and not has(labels.facts | labels.ticker, "tenor")
        by_date = is_counted or entry.quote in ("discount", "zero", UNSTATED_CURVE)
        if entry.tenor and (entry.tenor == TODAY or not by_date):
            return entry
        # An option's expiry stands before its delivery.
        return entry._replace(maturity=labels.maturities[0 if entry.kind == "vol" else -1])

    def _skip(
        self, row: Row, labels: RowLabels, column: Column, reading: Reading, unread: dict[str, None]
    ) -> None:
        if not is_value(row.cell(column.position)):
            return
        facts = labels.facts.union(labels.ticker, column.facts)
        if ("normal", "no") in facts.union(*self.context):
            reading.skipped["lognormal vols"] += 1
            return
        reading.skipped["numbers that are not quotes the model uses"] += 1
        by_row = has(column.facts, "tenor", "days") or len(self.value_columns) == 1
        by_row |= has(column.facts, "value", "side") and not has(
            column.facts, "unknown", "currency"
        )
        is_known = has(facts, "other", "aside", "deposit") or ("role", "strike") in column.facts
        if not is_known and ("topic", "correlation") not in facts.union(*self.context):
            unread[f"row {row.number}" if by_row else column.name] = None

    def _may_hold_quotes(self, column: Column) -> bool:
        """A column called Weighting under a title of ATM vols does not."""
        facts = column.facts
        if names_a_quote(facts) or has(facts, "value", "date"):
            return True
        return not has(facts, "unknown") and (bool(facts) or len(self.value_columns) == 1)

    def _no_tenor(self, entry: Entry, row: Row, place: str) -> Fault:
        texts = [row.cell(c.position) for c in self.layout.columns if c.role == "tenor"]
        what = " ".join(filter(None, (entry.name, entry.kind)))
        return Fault(
            f"{place}: no tenor is found for this {what} quote ({shown([*texts, *row.cells][0])} "
            "is not one). Write it like ON, 2W or 10Y, or give one for all with --tenor. For a "
            "column of numbers say Years, Months or Days, as in --label '#1=days' for the first.",
            entry.key,
        )

    def _named(self, entries: list[Entry], reading: Reading) -> list[Entry]:
        """--pair names a whole table's quotes, so not the odd row among others that have a pair."""
        named_kinds = {entry.kind for entry in entries if entry.name}
        kept = []
        for entry in entries:
            if entry.name or (entry.kind in _BY_PAIR and entry.kind not in named_kinds):
                kept.append(entry)
            elif not is_missing(entry.cell):
                problem = (
                    "its labels name no known currency pair."
                    if entry.kind in _BY_PAIR
                    else f"the table does not say which currency this {entry.kind} is in. "
                    "Give it with --currency, as in --currency USD."
                )
                reading.faults.append(Fault(f"{entry.place}: {problem}"))
        return kept

    def _spots(self, entries: Sequence[Entry], table: Table) -> list[Entry]:
        """A spot that names no pair belongs to the block's only one."""
        pairs = {entry.name for entry in entries if entry.kind in ("vol", "forward")}
        only_pair = min(pairs) if len(pairs) == 1 else ""
        rows = [(table.place(row), describe(" ".join(row.cells)), cell) for row, cell in self.spots]
        return [
            side
            for place, facts, cell in rows + self.titles.spots
            for pair in [Labels(facts, NOTHING, self.context, self.given).one("pair") or only_pair]
            for side in _sides(Entry("spot", pair, "", "", cell, place))
        ]

    def _misalignment(self, row: Row, table: Table) -> str:
        """Why a row's numbers may have moved to other columns than their headers, or ""."""
        headers = self.layout.headers
        width = max((len(header.cells) for header in headers), default=len(row.cells))
        if table.delimiter == " " and len(row.cells) != width:
            remedy = "Spaces cannot show which column is meant: use commas or tabs"
        elif not is_value(row.cell(width)) or any(
            not any(each.cell(n) for each in (row, *headers)) for n in range(1, width)
        ):
            return ""  # An empty column that lines up shows that nothing before it has moved.
        elif table.delimiter == "," or has(self.context[0], "shape"):
            remedy = "Give each column a header, and use no decimal commas between commas"
        else:
            return ""
        return f"{table.place(row)} has {len(row.cells)} cells, and the header {width}. {remedy}."

    def _check_sides(self, table: Table) -> None:
        """Beside a bid, a column whose header is not understood would pass for the mid."""
        columns = (column for column in self.layout.columns if column.role == "value")
        sides = [side for column in columns for side in values(column.facts, "side")]
        if sides.count("bid") != sides.count("ask"):
            raise InputError(
                f"{table.place(self.layout.headers[-1])}: the header has {sides.count('bid')} "
                f"Bid and {sides.count('ask')} Ask columns. Give both for each quote, or only Mid."
            )


def _sides(entry: Entry) -> list[Entry]:
    if "/" not in entry.cell or not is_value(entry.cell):
        return [entry]
    bid, ask = (part.strip() for part in entry.cell.split("/"))
    bid += "%" if ask.endswith("%") and not bid.endswith("%") else ""
    return [entry._replace(cell=bid, side="bid"), entry._replace(cell=ask, side="ask")]
