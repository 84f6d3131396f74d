"""The blocks of a table: each has text above it and rows of numbers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from ...reading.dates import is_date
from ...reading.numbers import is_missing, is_number
from ...reading.tables import Row
from ..tenors import find_tenor
from .labels import describe, has, names_a_quote

_SAMPLE_ROWS = 2000


@dataclass
class Block:
    """`above` holds titles and headers. `spots` holds rows like Spot,1.34, wherever they stand."""

    above: list[Row] = field(default_factory=list)
    body: list[Row] = field(default_factory=list)
    spots: list[tuple[Row, str]] = field(default_factory=list)


def is_value(cell: str) -> bool:
    """Whether a cell is a number, or a bid and an ask like 8.0/8.3."""
    if "/" not in cell:
        return is_number(cell) and not is_date(cell)
    return cell.count("/") == 1 and all(map(is_number, cell.split("/")))


def is_role(cell: str) -> bool:
    """Whether a cell only says what stands in its column, as Tenor and Pair do."""
    facts = describe(cell)
    return has(facts, "role") and not names_a_quote(facts) and not has(facts, "number")


def panels(rows: Sequence[Row]) -> list[list[Row]]:
    """Tables that stand side by side, each with its own tenors, and an empty column between."""
    sample = rows[:_SAMPLE_ROWS]
    width = max(len(row.cells) for row in sample)
    columns = [[row.cell(column) for row in sample if row.cell(column)] for column in range(width)]
    cuts, gap, seen_tenors = [0], 0, False
    for column, cells in enumerate(columns):
        if not cells:
            gap = column
        elif sum(find_tenor(cell) is not None for cell in cells) > len(cells) / 3:
            if seen_tenors and gap:
                cuts.append(gap)
            gap, seen_tenors = 0, True
    if len(cuts) == 1:
        return [list(rows)]
    ends: list[int | None] = [*cuts[1:], None]
    return [
        [
            Row(row.number, _trimmed(row.cells[start:end]))
            for row in rows
            if any(row.cells[start:end])
        ]
        for start, end in zip(cuts, ends, strict=True)
    ]


def blocks(rows: Sequence[Row]) -> Iterator[Block]:
    block, headed = Block(), False
    for row in rows:
        if spot := _labelled_spot(row):
            block.spots.append((row, spot))
            if not block.body:
                block.above.append(Row(row.number, (" ".join(row.cells),)))
        elif row.is_comment and block.body:
            continue
        elif not row.is_comment and _is_data(row, block, headed):
            block.body.append(row)
        else:
            if block.body:
                yield block
                block = Block()
            block.above.append(row)
            headed = headed or _may_be_header(row)
    yield block


def _trimmed(cells: tuple[str, ...]) -> tuple[str, ...]:
    return cells[: max(column for column, cell in enumerate(cells) if cell) + 1]


def _labelled_spot(row: Row) -> str:
    """The one number of a row that has no tenor and no date of its own, if "Spot" is before it."""
    if not any("spot" in cell.lower() for cell in row.cells):
        return ""
    cells = [cell for cell in row.cells if cell]
    numbers = [n for n, cell in enumerate(cells) if is_value(cell)]
    if len(numbers) != 1 or numbers == [0] or is_date(cells[0]) or any(map(find_tenor, cells)):
        return ""
    label = describe(cells[numbers[0] - 1])
    return cells[numbers[0]] if ("series", "spot") in label and not has(label, "side") else ""


def _may_be_header(row: Row) -> bool:
    filled = [cell for cell in row.cells if cell]
    named = [is_role(c) or has(describe(c), "shape", "side", "tenor", "value") for c in filled]
    return len(filled) > 1 and any(named) and not is_date(filled[1])


def _is_data(row: Row, block: Block, headed: bool) -> bool:
    filled = [(column, cell) for column, cell in enumerate(row.cells) if cell]
    first_column, first = filled[0]
    labels = [(column, cell) for column, cell in filled if not (is_value(cell) or is_missing(cell))]
    if labels and labels[0][1] is first and is_role(first):
        return False
    tenors = [cell for _, cell in labels if find_tenor(cell)]
    if len(labels) == len(filled):
        if len(tenors) != 1:
            return bool(block.body) and is_date(first)
        return has(describe(tenors[0]), "tenor") and (headed or bool(block.body))
    if len(filled) == 1 and not block.body:
        return False
    if block.body or tenors or any(is_date(cell) for _, cell in labels):
        return True
    if labels and labels[0][0] == first_column:
        return headed or has(describe(first), "tenor")
    # A row that starts with a number is a header of deltas or strikes, or has its tenor in years.
    return (headed and any(is_role(above.cell(first_column)) for above in block.above[-3:])) or (
        headed and first_column == 0
    )
