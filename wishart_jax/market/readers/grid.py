"""Grids and long files: each number is named by its row's labels, its headers and its titles.

Tenors may run down or across, a table may hold several blocks, and a long vendor file is a grid
with many label columns and one value column.
"""

from collections.abc import Sequence
from functools import cached_property

from ...errors import InputError
from ...reading.numbers import is_missing, shown
from ...reading.tables import Row, Table
from .blocks import Block, blocks, is_value, panels
from .columns import Column, Layout, corner_facts, lay_out
from .grid_curves import settle_curves
from .labels import NOTHING, describe, has, names_a_quote, values
from .meaning import UNSTATED_CURVE, Labels, Meaning, meaning
from .reading import Entry, Reading, StatedConvention, located
from .row_labels import LabelledRow, labelled_rows
from .titles import Titles, read_titles

_LISTED = 5


def read_grid(table: Table) -> Reading:
    """The table's quotes; there are none if no number in it has the labels of one."""
    reading = Reading(table)
    titles = Titles((describe(table.sheet),))
    unread: dict[str, None] = {}
    for panel in panels(table.rows) if table.rows else ():
        headers: Sequence[Row] = ()
        for block in blocks(panel):
            layout = lay_out(block, headers) if block.body else Layout(block.above, [], [])
            headers = layout.headers
            titles = read_titles(layout.titles, table, titles)
            _BlockReader(block, layout, titles, reading, unread).read()
    if all(entry.kind == "spot" and not entry.name for entry in reading.entries):
        reading.entries.clear()
    if unread:
        listed = "; ".join(list(unread)[:_LISTED]) + ("; and more" if len(unread) > _LISTED else "")
        reading.warnings.append(
            f"{table.name}: some numbers were not read, since their labels name no known quote: "
            f"{listed}. If they are needed, label them like ATM, 25RR, 25BF, 25C or USD zero."
        )
    return reading


class _BlockReader:
    """Adds one block's entries to a reading, and the labels it cannot read to `unread`."""

    def __init__(
        self,
        block: Block,
        layout: Layout,
        titles: Titles,
        reading: Reading,
        unread: dict[str, None],
    ) -> None:
        self.block, self.layout, self.titles = block, layout, titles
        self.reading, self.table, self.unread = reading, reading.table, unread
        self.context = (corner_facts(layout.columns), *titles.facts)
        self.value_columns = [column for column in layout.columns if column.role == "value"]
        self.stated: set[tuple[str, str]] = set()

    def read(self) -> None:
        reading, titles = self.reading, self.titles
        if words := [w for facts in (*titles.own, *titles.sheet) for w in values(facts, "other")]:
            reason = f"rows under a title that says {words[0].lower()!r}"
            reading.skipped[reason] += len(self.block.body)
            return
        if any(has(column.facts, "trade") for column in self.layout.columns):
            reading.skipped["rows of trades"] += len(self.block.body)
            return
        rows = labelled_rows(self.block.body, self.layout.columns, self.table)
        entries = [
            e for row in rows for column in self.value_columns for e in self._cell(row, column)
        ]
        entries = settle_curves(entries, self.context, reading)
        if entries:
            self._check_widths()
            self._check_sides()
        date, date_place = titles.date
        if corner_dates := values(self.context[0], "date"):
            date, date_place = corner_dates[0], self.table.place(self.layout.headers[0])
        number = len(reading.entries)
        for entry in entries + self._spots(entries):
            reading.entries.append(entry._replace(block=number, date=entry.date or date))
            if entry.date or date:
                reading.dates.setdefault(
                    entry.date or date, entry.place if entry.date else date_place
                )

    def _cell(self, labelled: LabelledRow, column: Column) -> list[Entry]:
        row, facts, date, maturity = labelled
        cell, place = row.cell(column.position), self.table.place(row)
        if not cell and not column.header:
            return []
        place += f", {column.name}" if self.value_columns[1:] else ""
        labels = Labels(facts, column.facts, self.context)
        with located(place):
            found = meaning(labels) if self._may_hold_quotes(column) else None
            if found is None:
                return self._skip(row, column, labels)
            tenor = "" if found.kind == "spot" else found.tenor or maturity
            if not tenor and found.kind == "curve" and date:
                tenor, date = "@" + date, ""
            if not tenor and found.kind != "spot":
                if found.quote == UNSTATED_CURVE or is_missing(cell) or not self._has_tenors:
                    return self._skip(row, column, labels)
                raise self._no_tenor(row)
        self._add_conventions(found, place)
        date = date or next(iter(values(column.facts, "date")), "")
        key = found.kind, found.name, tenor, found.quote
        return _sides(
            Entry(*key, cell, place, found.side, date, found.unit, found.on, 0, found.compounding)
        )

    def _skip(self, row: Row, column: Column, labels: Labels) -> list[Entry]:
        if is_value(row.cell(column.position)):
            self.reading.skipped["numbers that are not quotes the model uses"] += 1
            by_row = has(column.facts, "tenor", "days") or len(self.value_columns) == 1
            by_row |= has(column.facts, "value", "side") and not has(
                column.facts, "unknown", "currency"
            )
            if not (labels.own("other") or labels.own("aside")) and len(self.unread) <= _LISTED:
                self.unread[f"row {row.number}" if by_row else column.name] = None
        return []

    def _may_hold_quotes(self, column: Column) -> bool:
        """A column called Weighting under a title of ATM vols does not."""
        facts = column.facts
        if names_a_quote(facts) or has(facts, "value", "date"):
            return True
        return not has(facts, "unknown") and (bool(facts) or len(self.value_columns) == 1)

    @cached_property
    def _has_tenors(self) -> bool:
        """Without any, the block is something else that mentions quotes, such as trades."""
        if any(has(c.facts, "tenor") or c.role == "tenor" for c in self.layout.columns):
            return True
        return any(
            has(describe(cell), "tenor") for row in self.block.body[:200] for cell in row.cells
        )

    def _no_tenor(self, row: Row) -> InputError:
        texts = [row.cell(c.position) for c in self.layout.columns if c.role == "tenor"]
        return InputError(
            f"no tenor is found for this quote ({shown([*texts, *row.cells][0])} is not one). "
            "Write it like ON, 2W or 10Y, or head a column of numbers with Years, Months or Days."
        )

    def _add_conventions(self, found: Meaning, place: str) -> None:
        for convention in found.conventions if found.kind == "vol" else ():
            if (found.name, convention) not in self.stated:
                self.stated.add((found.name, convention))
                name, _, value = convention.partition(":")
                self.reading.conventions.append(StatedConvention(found.name, name, value, place))

    def _spots(self, entries: Sequence[Entry]) -> list[Entry]:
        """A spot that names no pair belongs to the block's only one."""
        pairs = {entry.name for entry in entries if entry.kind in ("vol", "forward")}
        only_pair = min(pairs) if len(pairs) == 1 else ""
        rows = [
            (self.table.place(r), describe(" ".join(r.cells)), cell) for r, cell in self.block.spots
        ]
        return [
            side
            for place, facts, cell in rows + self.titles.spots
            for pair in [Labels(facts, NOTHING, self.context).one("pair") or only_pair]
            for side in _sides(Entry("spot", pair, "", "", cell, place))
        ]

    def _check_widths(self) -> None:
        """A row of another width than its header has had its numbers moved to other columns."""
        width = max((len(row.cells) for row in self.layout.headers), default=0)
        for row in self.block.body if width else ():
            if self.table.delimiter == " " and len(row.cells) != width:
                remedy = "Spaces cannot show which column is meant: use commas or tabs"
            elif is_value(row.cell(width)):
                remedy = "Give each column a header, and use no decimal commas between commas"
            else:
                continue
            raise InputError(
                f"{self.table.place(row)} has {len(row.cells)} cells, "
                f"and the header {width}. {remedy}."
            )

    def _check_sides(self) -> None:
        """Beside a bid, a column whose header is not understood would pass for the mid."""
        sides = [side for column in self.value_columns for side in values(column.facts, "side")]
        if sides.count("bid") != sides.count("ask"):
            raise InputError(
                f"{self.table.place(self.layout.headers[-1])}: the header has {sides.count('bid')} "
                f"Bid and {sides.count('ask')} Ask columns. Give both for each quote, or only Mid."
            )


def _sides(entry: Entry) -> list[Entry]:
    if "/" not in entry.cell or not is_value(entry.cell):
        return [entry]
    bid, ask = (part.strip() for part in entry.cell.split("/"))
    bid += "%" if ask.endswith("%") and not bid.endswith("%") else ""
    return [entry._replace(cell=bid, side="bid"), entry._replace(cell=ask, side="ask")]
