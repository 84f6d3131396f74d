"""The package's own market file: kind,name,tenor,quote,value, and optionally spread."""

from collections.abc import Iterator

from ...errors import InputError
from ...reading.numbers import is_missing, shown
from ...reading.tables import Row, Table
from ..conventions.stated import parse_convention
from ..display import COLUMNS
from ..quotes import CURVE_QUOTES, KINDS, parse_key
from .reading import Entry, Reading, StatedConvention, check_value_count, located

_ALL_KINDS = ("date", *KINDS, "convention")
_SIDES = {"value": "mid", "bid": "bid", "ask": "ask", "spread": "spread"}


def read_market_file(table: Table) -> Reading | None:
    """The table's rows, or None if it is not a market file."""
    start = next((n for n, row in enumerate(table.rows[:50]) if _columns(row)), None)
    if start is None:
        _refuse_near_miss(table)
        return None
    if "date" not in (_columns(table.rows[start]) or ()):
        check_value_count(len(table.rows) - start - 1, table.name)
    reading = Reading(table, decimal_format=True)
    for row in table.rows[:start]:
        if len(row.cells) >= len(COLUMNS) and row.cells[0].lower() in _ALL_KINDS:
            raise InputError(f"{table.place(row)}: a quote stands above the header. Move it below.")
    for row, fields in _records(table, start, reading):
        with located(table.place(row)):
            _read_row(fields, table.place(row), reading)
    return reading


def _columns(row: Row) -> list[str] | None:
    names = [cell.lower().lstrip("# ") for cell in row.cells]
    return names if set(COLUMNS) <= set(names) else None


def _refuse_near_miss(table: Table) -> None:
    for row in table.rows[:5]:
        names = {cell.lower() for cell in row.cells}
        headless = len(row.cells) == len(COLUMNS) and row.cells[0].lower() in _ALL_KINDS[1:]
        if ("kind" in names and len(names & set(COLUMNS)) >= 3) or (
            headless
            and row.cells[3].lower() in ("", *CURVE_QUOTES, "atm")
            and len(row.cells[1]) < 8
        ):
            absent = "" if headless else f" It lacks {', '.join(sorted(set(COLUMNS) - names))}."
            raise InputError(
                f"{table.place(row)}: a market file needs the header {','.join(COLUMNS)}.{absent}"
            )


def _records(table: Table, start: int, reading: Reading) -> Iterator[tuple[Row, dict[str, str]]]:
    names: list[str] = []
    for row in table.rows[start:]:
        if header := _columns(row):
            names = header
            if repeated := [name for name in (*COLUMNS, *_SIDES) if names.count(name) > 1]:
                raise InputError(f"{table.place(row)}: there are two {repeated[0]} columns.")
        elif row.is_comment:
            continue
        elif len(row.cells) > len(names):
            raise InputError(
                f"{table.place(row)} has {len(row.cells)} cells, and the header {len(names)}. "
                "If a number has a decimal comma, use a point or separate cells by semicolons."
            )
        elif len(row.cells) == 1 and not any(k in row.cells[0].lower()[:10] for k in _ALL_KINDS):
            reading.skipped["lines of text"] += 1
        else:
            yield row, {name: row.cell(column) for column, name in enumerate(names)}


def _read_row(fields: dict[str, str], place: str, reading: Reading) -> None:
    kind, name, tenor, quote = (
        "" if is_missing(fields[column]) and fields[column].upper() != "NAN" else fields[column]
        for column in COLUMNS[:4]
    )
    kind, value = kind.lower(), fields["value"]
    if kind not in _ALL_KINDS:
        raise InputError(f"{shown(kind)} is not a kind. Use one of {', '.join(_ALL_KINDS)}.")
    if kind == "date":
        reading.dates.setdefault(value or name, place)
        return
    if kind == "convention":
        reading.conventions.append(StatedConvention(*parse_convention(name, quote, value), place))
        return
    if kind == "spot" and tenor.lower() not in ("", "spot", "sp", "0", "0d"):
        raise InputError(f"a spot has no tenor. Remove {shown(tenor)}, or make the row a forward.")
    key = parse_key(kind, name, tenor, quote)
    date = fields.get("date", "")
    if date:
        reading.dates.setdefault(date, place)
    sides = {side: fields.get(column, "") for column, side in _SIDES.items()}
    given = {side: cell for side, cell in sides.items() if not is_missing(cell)} or {"mid": value}
    reading.entries += [Entry(*key, cell, place, side, date) for side, cell in given.items()]
