"""Which reader each table needs, and which sheets of a workbook are no concern of ours."""

from collections.abc import Sequence

from ...errors import InputError
from ...reading.tables import Table
from .grids.facts import Facts, describe, has
from .grids.grid import scan_grid
from .market_file import scan_market_file
from .options import Options
from .ore.lines import scan_ore
from .reading import Source, grouped
from .relabel import relabelled

_SAMPLE_ROWS = 200


def scan_tables(tables: Sequence[Table], options: Options) -> list[Source]:
    """The tables that hold market data. Each file must have at least one."""
    sources = [
        scan_market_file(table) or scan_ore(table) or scan_grid(table, headers, options.given)
        for table, headers in relabelled(tables, options.labels)
    ]
    files = grouped(sources, lambda source: source.common.table.file)
    return [source for file in files for source in _recognised(file)]


def _recognised(sources: Sequence[Source]) -> list[Source]:
    kept = [source for source in sources if source.is_recognised]
    others = [source.common for source in sources if not source.is_recognised]
    for reading in others:
        # A sheet that has the look of FX vols and cannot be read must not be passed over.
        if reading.faults and (not kept or _looks_like_fx_vols(reading.table)):
            raise InputError(reading.faults[0].message)
    if not kept:
        skipped = "; ".join(filter(None, (reading.skipped_counts() for reading in others[:5])))
        raise InputError(
            f"{others[0].table.file}: no market data in a known layout"
            f"{skipped and f'; skipped {skipped}'}. Expected a market file (header "
            "kind,name,tenor,quote,value), ORE market data, or a table whose labels say what each "
            "number is, such as 1M against ATM, 25RR or USD zero. Say what the file does not with "
            "--pair, --currency, --rates or --label 'HEADER=WORDS'."
        )
    for reading in others:
        if reading.faults and any(
            has(facts, "pair", "currency") for facts in _labels(reading.table)
        ):
            kept[0].common.warnings.append(f"{reading.faults[0].message} The sheet is left out.")
        else:
            kept[0].common.notes.append(
                f"{reading.table.name}: skipped, since it holds no market data in a known layout."
            )
    return kept


def _labels(table: Table) -> list[Facts]:
    cells = (cell for row in table.rows[:_SAMPLE_ROWS] for cell in row.cells)
    return [describe(text) for text in (table.sheet, *cells)]


def _looks_like_fx_vols(table: Table) -> bool:
    facts = frozenset().union(*_labels(table))
    is_of_rates = {("topic", "cap"), ("topic", "swaption")} & facts
    return ("shape", "ATM") in facts and has(facts, "tenor", "date") and not is_of_rates
