"""Finding each trade's fields in JSON, a delimited file, a workbook, a frame or a list."""

import json
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import zip_longest
from numbers import Real
from typing import Any

from ..errors import InputError, WishartWarning
from ..reading.numbers import ExactCell, Number, parse_number, shown
from ..reading.sheets import cell_text, is_workbook
from ..reading.tables import Row, Table, read_tables, table_from_text
from ..reading.text import decode, read_bytes
from .fields import Fields, key_of
from .parse import is_type

MAX_TRADES = 200_000

# Where a trade is, to start a message, and its fields.
Record = tuple[str, Fields]


class _Object(list):
    """A JSON object as its pairs, so that a name given twice is seen."""


def records_of(source: Any) -> Iterator[Record]:
    if hasattr(source, "itertuples"):
        return _from_tables(read_tables(source), "the data frame")
    if isinstance(source, str | os.PathLike):
        name, content = str(source), read_bytes(source)
        if is_workbook(content):
            return _from_tables(read_tables(source), name)
        text = decode(content, name)
        is_unicode = b"\0" in content or "\ufffd" not in content.decode(errors="replace")
        if not is_unicode:
            doubt = f"{name} is not in UTF-8, so letters beyond ASCII in its ids are a guess."
            warnings.warn(f"{doubt} Save it as UTF-8 to be sure.", WishartWarning, stacklevel=3)
        if text.lstrip().startswith(("{", "[")) or name.lower().endswith(".json"):
            return _from_objects(_json_trades(text, name), name)
        return _from_tables([table_from_text(text, name)], name)
    if isinstance(source, Mapping | Sequence) and not isinstance(source, bytes):
        return _from_objects([source] if isinstance(source, Mapping) else source, "the trades")
    raise InputError(
        f"trades is a {type(source).__name__}. Give a path, a frame or a list of dicts."
    )


def _json_trades(text: str, name: str) -> Sequence[Any]:
    try:
        content = json.loads(text, object_pairs_hook=_Object, parse_int=ExactCell)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}). "
            'Write one list of objects, as in [{"id": "a", "type": "zero_bond", ...}], with '
            "straight double quotes, decimal points, no comments and no comma before a bracket."
        ) from None
    except RecursionError:
        raise InputError(f"{name} is too deeply nested. Write one list of objects.") from None
    if isinstance(content, _Object):
        wrapped = [value for key, value in content if key.strip().lower() == "trades"]
        content = wrapped[0] if len(wrapped) == 1 else [content]
    if type(content) is not list:
        raise InputError(f"{name} holds no list of trades. Write one list of objects.")
    return content


def _from_objects(objects: Sequence[Any], name: str) -> Iterator[Record]:
    _check_count(len(objects), name)
    for number, item in enumerate(objects, 1):
        place = f"{name}, entry {number}"
        if not isinstance(item, Mapping | _Object):
            raise InputError(f"{place}: {shown(item)} is not an object with an id and a type.")
        pairs = item.items() if isinstance(item, Mapping) else item
        yield place, Fields(((str(key), _cell(value)) for key, value in pairs), _quoted_number)


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return value
    if isinstance(value, int) and abs(value) > 1e300:
        return "inf"
    if isinstance(value, Decimal):
        return ExactCell(value)
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    is_gap = value is None or type(value).__name__ == "NAType"
    return cell_text(value) if is_number or is_gap else value


def _quoted_number(cell: str, *, thousands: bool = True) -> Number:
    """JSON sets no convention for text, so 1,234 is always refused."""
    return parse_number(cell, "?" if "," in cell else ".")


def _from_tables(tables: list[Table], name: str) -> Iterator[Record]:
    """Every sheet that has a header with a type. Rows above the header are titles."""
    headed = [
        (table, row) for table in tables if (row := next(filter(_is_header, table.rows), None))
    ]
    if not headed:
        raise InputError(
            f"{name} has no header row with the columns id, type and notional. Add one, or give "
            "a JSON list of objects."
        )
    _check_count(sum(len(table.rows) - 1 for table, _ in headed), name)
    for table, header in headed:
        names, started = header.cells, False
        for row in table.rows:
            is_trade = any(map(is_type, row.cells)) and not _is_header(row)
            if _is_header(row):
                names, started = row.cells, True
            elif not started and is_trade and len(row.cells) > 3:
                raise InputError(f"{table.place(row)}: a trade above the header. Move it below.")
            elif started and (is_trade or not row.is_comment):
                yield table.place(row), _fields(table, names, row)


def _is_header(row: Row) -> bool:
    keys = {key_of(cell) for cell in row.cells}
    return "type" in keys and len(keys - {None}) >= 3


def _fields(table: Table, names: tuple[str, ...], row: Row) -> Fields:
    if len(row.cells) > len(names):
        raise InputError(
            f"{table.place(row)}: the row of {shown(row.cells[0])} has {len(row.cells)} cells and "
            f"the header {len(names)}. Name every column, and put a number that holds a comma in "
            "quotes."
        )
    cells = zip_longest(names, row.cells, fillvalue="")
    # A first column without a name numbers the rows.
    return Fields((cell for n, cell in enumerate(cells) if n or cell[0]), table.number)


def _check_count(count: int, name: str) -> None:
    if count > MAX_TRADES:
        raise InputError(f"{name}: {count:,} trades, and the limit is {MAX_TRADES:,}. Split it.")
