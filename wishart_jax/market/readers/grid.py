"""Grids and long files: each number is named by its row's labels, its headers and its titles.

Tenors may run down or across, a table may hold several blocks, and a long vendor file is a grid
with many label columns and one value column.
"""

from collections.abc import Iterator, Sequence

from ...errors import InputError
from ...reading.numbers import is_missing, shown
from ...reading.tables import Row, Table
from .blocks import Block, blocks, is_value, panels
from .columns import Column, Layout, corner_facts, lay_out
from .grid_curves import settle_curves
from .labels import NOTHING, Facts, describe, has, names_a_quote, values
from .meaning import Labels, Meaning, meaning
from .reading import Entry, Reading, StatedConvention, located
from .row_labels import labelled_rows
from .titles import Titles, read_titles


def read_grid(table: Table) -> Reading | None:
    """The table's quotes, or None if no number in it has the labels of one."""
    reading = Reading(table)
    titles = read_titles([], table, Titles((describe(table.sheet),)))
    for panel in panels(table.rows) if table.rows else ():
        headers: Sequence[Row] = ()
        for block in blocks(panel):
            layout = lay_out(block, headers) if block.body else Layout(block.above, [], [])
            headers = layout.headers
            titles = read_titles(layout.titles, table, titles)
            _read_block(block, layout, titles, reading)
    quoted = any(entry.kind != "spot" or entry.name for entry in reading.entries)
    return reading if quoted else None


def _read_block(block: Block, layout: Layout, titles: Titles, reading: Reading) -> None:
    table, number = reading.table, len(reading.entries)
    context = (corner_facts(layout.columns), *titles.facts)
    if any(("other", "yes") in facts for facts in titles.own):
        reading.skipped["rows under a title that is not of quotes"] += len(block.body)
        return
    date, date_place = titles.date
    if corner_dates := values(context[0], "date"):
        date, date_place = corner_dates[0], table.place(layout.headers[0])
    unread: dict[str, Row] = {}
    entries = [
        entry._replace(block=number, date=entry.date or date)
        for entry in _entries(block, layout, context, reading, unread)
    ]
    entries = settle_curves(entries, context, reading)
    if entries:
        _check_widths(block, layout, table)
        _report_unread(unread, reading)
    pairs = {entry.name for entry in entries if entry.kind in ("vol", "forward")}
    spots = [(table.place(row), describe(" ".join(row.cells)), cell) for row, cell in block.spots]
    for place, facts, cell in spots + titles.spots:
        pair = Labels(facts, NOTHING, context).one("pair") or (
            min(pairs) if len(pairs) == 1 else ""
        )
        entries += _sides(Entry("spot", pair, "", "", cell, place, date=date))
    for entry in entries:
        if entry.date:
            reading.dates.setdefault(entry.date, date_place if entry.date == date else entry.place)
    reading.entries += entries


def _entries(
    block: Block,
    layout: Layout,
    context: tuple[Facts, ...],
    reading: Reading,
    unread: dict[str, Row],
) -> Iterator[Entry]:
    table = reading.table
    columns = [column for column in layout.columns if column.role == "value"]
    stated: set[tuple[str, str]] = set()
    for row, facts, date, maturity in labelled_rows(block.body, layout.columns, table):
        for column in columns:
            cell = row.cell(column.position)
            if not cell and not column.header:
                continue
            place = f"{table.place(row)}, {_name(column)}" if columns[1:] else table.place(row)
            with located(place):
                labels = Labels(facts, column.facts, context)
                found = meaning(labels) if _is_labelled(column, columns) else None
                if found is None or has(facts, "other"):
                    if is_value(cell):
                        unread.setdefault(_unread_label(row, column, labels), row)
                        reading.skipped["numbers that are not quotes the model uses"] += 1
                    continue
                tenor = found.tenor or maturity
                column_date = next(iter(values(column.facts, "date")), "")
                if not tenor and found.kind == "curve" and date:
                    tenor, date = "@" + date, ""
                    maturity = tenor
                if not tenor and found.kind != "spot":
                    if found.quote == "?" or is_missing(cell) or not _has_tenors(block, layout):
                        continue
                    raise _no_tenor(row, layout.columns)
            yield from _sides(_entry(found, tenor, cell, place, date or column_date))
            for convention in found.conventions if found.kind == "vol" else ():
                if (found.name, convention) not in stated:
                    stated.add((found.name, convention))
                    name, _, value = convention.partition(":")
                    reading.conventions.append(StatedConvention(found.name, name, value, place))


def _entry(found: Meaning, tenor: str, cell: str, place: str, date: str) -> Entry:
    key = found.kind, found.name, "" if found.kind == "spot" else tenor, found.quote
    return Entry(*key, cell, place, found.side, date, found.unit, found.on, 0, found.compounding)


def _sides(entry: Entry) -> list[Entry]:
    if "/" not in entry.cell or not is_value(entry.cell):
        return [entry]
    bid, ask = (part.strip() for part in entry.cell.split("/"))
    bid += "%" if ask.endswith("%") and not bid.endswith("%") else ""
    return [entry._replace(cell=bid, side="bid"), entry._replace(cell=ask, side="ask")]


def _is_labelled(column: Column, columns: Sequence[Column]) -> bool:
    """Whether a column can hold quotes: "Days" under a title of ATM vols does not."""
    if names_a_quote(column.facts) or has(column.facts, "value", "date"):
        return True
    return not has(column.facts, "unknown") and (bool(column.facts) or len(columns) == 1)


def _has_tenors(block: Block, layout: Layout) -> bool:
    """Without any, the block is something else that mentions quotes, such as a list of trades."""
    if any(has(c.facts, "tenor") or c.role == "tenor" for c in layout.columns):
        return True
    return any(has(describe(cell), "tenor") for row in block.body[:200] for cell in row.cells)


def _no_tenor(row: Row, columns: Sequence[Column]) -> InputError:
    texts = [row.cell(c.position) for c in columns if c.role == "tenor"] or [row.cells[0]]
    return InputError(
        f"no tenor is found for this quote ({shown(texts[0])} is not one). Write it like ON, 2W, "
        "18M or 10Y, or head a column of numbers with Years, Months or Days."
    )


def _name(column: Column) -> str:
    return f"column {shown(column.header) if column.header else column.position + 1}"


def _unread_label(row: Row, column: Column, labels: Labels) -> str:
    """The label that was not understood; "" for what is known to be something else."""
    if labels.own("other"):
        return ""
    if has(column.facts, "tenor", "days"):
        return f"row {shown(row.cells[0])}"
    return (
        ""
        if has(column.facts, "value", "side") and not has(column.facts, "unknown")
        else _name(column)
    )


def _report_unread(unread: dict[str, Row], reading: Reading) -> None:
    if labels := [label for label in unread if label]:
        listed = ", ".join(labels[:5]) + (", ..." if labels[5:] else "")
        reading.warnings.append(
            f"{reading.table.name}: the numbers in {listed} were not read, since the label names "
            "no known quote. Label them like ATM, 25RR, 25BF, 25C or USD zero if they are needed."
        )


def _check_widths(block: Block, layout: Layout, table: Table) -> None:
    """A row of another width than its header has had its numbers moved to other columns."""
    width = max((len(row.cells) for row in layout.headers), default=0)
    for row in block.body if width else ():
        if table.delimiter == " " and len(row.cells) not in (1, width):
            remedy = "Spaces cannot show which column is meant: separate cells by commas or tabs"
        elif is_value(row.cell(width)) and table.delimiter:
            remedy = "Give each column a header, and use no decimal commas between commas"
        elif is_value(row.cell(width)):
            remedy = "Give each column a header"
        else:
            continue
        raise InputError(
            f"{table.place(row)} has {len(row.cells)} cells, and the header {width}. {remedy}."
        )
