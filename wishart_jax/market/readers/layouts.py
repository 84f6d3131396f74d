"""Which reader each table needs, and which sheets of a workbook are no concern of ours."""

from collections.abc import Sequence

from ...errors import InputError
from ...reading.tables import Table
from .grid import read_grid
from .labels import describe, has
from .market_file import read_market_file
from .options import Options
from .ore import read_ore
from .reading import Reading

_SAMPLE_ROWS = 200


def read_layouts(name: str, tables: Sequence[Table], options: Options) -> list[Reading]:
    """The readings of one file's tables, of which at least one must hold market data."""
    is_named = [_names_a_currency(table) for table in tables]
    found: list[Reading] = []
    for table, named in zip(tables, is_named, strict=True):
        if named or not any(is_named):
            found.append(_read_table(table, options))
        else:
            found.append(_read_nameless_sheet(table, options))
    readings = [reading for reading in found if reading.is_recognised]
    if not readings:
        skipped = "; ".join(filter(None, (reading.skipped_counts() for reading in found[:5])))
        raise InputError(
            f"{name}: no market data in a known layout{skipped and f'; skipped {skipped}'}. "
            "Expected a market file (header kind,name,tenor,quote,value), ORE market data, a grid "
            "with tenors such as 1M against quotes such as ATM, 25RR and 25BF, a grid of zero "
            "rates or discounts by currency, or one quote a row with its tenor and type."
        )
    readings[0].notes += [
        f"{reading.table.name}: skipped, since it holds no market data in a known layout."
        for reading in found
        if not reading.is_recognised
    ]
    return readings


def _read_table(table: Table, options: Options) -> Reading:
    return read_market_file(table) or read_ore(table, options.date) or read_grid(table)


def _names_a_currency(table: Table) -> bool:
    cells = [table.sheet, *(cell for row in table.rows[:_SAMPLE_ROWS] for cell in row.cells)]
    return not table.sheet or any(has(describe(cell), "pair", "currency") for cell in cells)


def _read_nameless_sheet(table: Table, options: Options) -> Reading:
    """Beside sheets that name currencies, one with none counts only if it reads as quotes."""
    try:
        return _read_table(table, options)
    except InputError:
        # With an ATM column it is a surface that has a fault, which must not be passed over.
        if any(("shape", "ATM") in describe(cell) for row in table.rows for cell in row.cells):
            raise
        return Reading(table)
