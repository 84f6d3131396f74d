"""The caller's own words in place of a table's labels: `--label 'Px=25D RR'`."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import PurePath

from ...errors import InputError
from ...reading.dates import is_date
from ...reading.numbers import is_number, shown
from ...reading.tables import Row, Table

# The caller's headers, by the index of their column.
Headers = dict[int, str]

_POSITION = re.compile(r"#([1-9]\d{0,3})")


def relabelled(tables: Sequence[Table], labels: dict[str, str]) -> list[tuple[Table, Headers]]:
    """Each table with its labels replaced, and the headers given for its columns by number."""
    results: list[tuple[Table, Headers]] = [(table, {}) for table in tables]
    for label, words in labels.items():
        scope, _, text = label.partition(":")
        chosen = [n for n, table in enumerate(tables) if text and _is_called(table, scope)]
        if not chosen:
            text, chosen = label, list(range(len(tables)))
        found = False
        for n in chosen:
            table, headers = results[n]
            if position := _POSITION.fullmatch(text):
                headers[int(position[1]) - 1], found = words, True
            elif changed := _replaced(table, text.strip(), words):
                results[n], found = (changed, headers), True
        if not found:
            raise InputError(f"--label: no file has the label {shown(label)}. Check its spelling.")
    return results


def _is_called(table: Table, name: str) -> bool:
    file = PurePath(table.file)
    return bool(name) and name.lower() in map(str.lower, (table.sheet, file.name, file.stem))


def _replaced(table: Table, text: str, words: str) -> Table | None:
    """Whole cells are replaced; if none matches, words within cells, such as part of a ticker."""
    cells = {table.sheet, *(cell for row in table.rows for cell in row.cells)}
    whole = {cell for cell in cells if cell.casefold() == text.casefold()}
    pattern = re.compile(rf"(?<![^\W\d_]){re.escape(text)}(?![^\W\d_])", re.IGNORECASE)

    def spaced(match: re.Match[str]) -> str:
        return words + " " * match.string[match.end() : match.end() + 1].isdigit()

    @cache
    def new(cell: str) -> str:
        if whole or is_number(cell) or is_date(cell):
            return words if cell in whole else ""
        return pattern.sub(spaced, cell) if pattern.search(cell) else ""

    if not any(map(new, cells)):
        return None
    rows = tuple(Row(row.number, tuple(new(c) or c for c in row.cells)) for row in table.rows)
    return replace(table, rows=rows, sheet=new(table.sheet) or table.sheet)
