"""From a table's cells to quotes: numbers, units, and mids from bids and asks."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from statistics import median
from typing import TypeVar

from ...errors import InputError
from ...reading.numbers import Number, is_missing, shift_decimal
from ..quotes import Quote, is_wing
from ..tenors import SHORT_DATES, tenor_years
from . import units
from .options import Asked
from .reading import Entry, Reading, located
from .units import Cell, Choice, Claims, Level

_TYPICAL_LEVEL = Level(0.1, "")
Item = TypeVar("Item")


def quotes_of(
    reading: Reading, asked: Mapping[str, Asked], levels: dict[str, Level], *, overrule_layout: bool
) -> list[Quote]:
    """The reading's quotes. `levels` gathers each pair's vol level, for tables that lack ATM."""
    cells = list(_numbers(reading))
    if not reading.trusted:
        groups = grouped(cells, _unit_group)
        cells = []
        for group in groups:
            caller = asked.get(units.family(group[0].entry), Asked())
            layout = "decimal" if reading.decimal_format else ""
            claims = Claims(caller.unit if layout and overrule_layout else "", layout, *caller)
            cells += _as_decimals(group, reading, claims, levels)
    sides = grouped(cells, lambda cell: (*cell.entry[:4], cell.entry.on))
    return [quote for group in sides for quote in _mids(group, reading)]


def grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    groups: dict[Hashable, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


def _numbers(reading: Reading) -> Iterable[Cell]:
    for entry in reading.entries:
        if is_missing(entry.cell):
            reading.skipped["empty or #N/A values"] += 1
        elif entry.tenor in SHORT_DATES or (entry.kind, entry.tenor) == ("forward", "1D"):
            reading.skipped["ON, TN and SN quotes"] += 1
        else:
            with located(entry.place):
                number = reading.table.number(entry.cell, thousands=False)
                if number.unit and not units.family(entry) and entry.quote != "discount":
                    raise InputError(f"a {entry.kind} takes no {number.unit}. Give a plain number.")
            yield Cell(entry, number)


def _unit_group(cell: Cell) -> Hashable:
    family = units.family(cell.entry)
    return family, cell.entry.name if family == "vols" else cell.entry.block


def _as_decimals(
    cells: list[Cell], reading: Reading, claims: Claims, levels: dict[str, Level]
) -> list[Cell]:
    family, name = units.family(cells[0].entry), cells[0].entry.name
    if not family:
        return cells
    done = [cell for cell in cells if cell.number.unit]
    bare = grouped((cell for cell in cells if not cell.number.unit), _stage)
    chosen = ""
    for group in sorted(bare, key=lambda group: _stage(group[0])):
        is_spread, is_difference, label = _stage(group[0])
        claimed = claims._replace(labels=label or claims.labels)
        level = _level(done, "%") or levels.get(name, _TYPICAL_LEVEL)
        if (is_spread or is_difference) and chosen and not label:
            choice = Choice(chosen)
            if chosen == "%" and not claims.firm and not is_spread:
                units.check_wings_share_percent(group, 100 * level.vol)
        elif family == "vols" and (is_spread or is_difference):
            choice = units.wing_unit(group, claimed, level)
        else:
            choice = units.UNIT_RULES[family](group, claimed)
        chosen = chosen or choice.unit
        _report(choice, f"{name} vols" if family == "vols" else family, reading)
        places = units.PLACES[choice.unit]
        done += [Cell(e, Number(shift_decimal(n.value, places), "")) for e, n in group]
    if family == "vols":
        units.check_vols([cell for cell in done if cell.entry.side != "spread"])
        if own_level := _level(done, chosen or "%"):
            levels[name] = own_level
    return done


def _stage(cell: Cell) -> tuple[bool, bool, str]:
    """Levels sort first, since they show the unit of the wings and the spreads."""
    return cell.entry.side == "spread", is_wing(cell.entry.quote), cell.entry.unit


def _level(cells: Sequence[Cell], unit: str) -> Level | None:
    vols = [cell.number.value for cell in cells if not any(_stage(cell)[:2])]
    return Level(median(vols), unit) if vols and median(vols) > 0 else None


def _report(choice: Choice, what: str, reading: Reading) -> None:
    if choice.inferred:
        word = units.WORDS[choice.unit]
        reading.notes.append(f"{reading.table.name}: {what} read as {word}, going by their size.")
    if choice.doubt:
        reading.warnings.append(f"{reading.table.name}: {choice.doubt}")


def _mids(cells: Sequence[Cell], reading: Reading) -> list[Quote]:
    """One quote from its sides. Repeats that differ come out as several, for the merge to name."""
    entry = cells[0].entry
    sides: dict[str, Cell] = {}
    for cell in cells:
        first = sides.setdefault(cell.entry.side, cell)
        if first.number.value != cell.number.value:
            return [_quote(c.entry, c.number.value, None) for c in (first, cell)]
    values = {side: cell.number.value for side, cell in sides.items()}
    mid, spread = values.get("mid"), values.get("spread")
    if "bid" in values and "ask" in values:
        if values["bid"] > values["ask"]:
            raise InputError(
                f"{entry.place}: the bid of {' '.join(entry[1:4])}, {sides['bid'].entry.cell}, is "
                f"above its ask, {sides['ask'].entry.cell}. Check the order of the columns."
            )
        spread = _rounded(values["ask"] - values["bid"])
        mid = _rounded((values["ask"] + values["bid"]) / 2) if mid is None else mid
    mid = values.get("last") if mid is None else mid
    if mid is None:
        reading.skipped["quotes with no mid and only one side"] += 1
        return []
    return [_quote(entry, mid, spread)]


def _quote(entry: Entry, value: float, spread: float | None) -> Quote:
    label = entry.quote
    if entry.on == entry.name[3:] != "":
        # A call on the quote currency is a put on the base currency.
        label = label[:-1] + {"C": "P", "P": "C"}.get(label[-1], label[-1])
        value = -value if label.endswith("RR") else value
    if entry.compounding:
        period = tenor_years(entry.tenor) if entry.compounding < 0 else 1 / entry.compounding
        value = math.log1p(max(value * period, -0.99)) / period
    return Quote(entry.kind, entry.name, entry.tenor, label, value, spread, entry.place)


def _rounded(value: float) -> float:
    """Without the noise of binary arithmetic, so that the mid of 8.0% and 8.3% is 0.0815."""
    return float(f"{round(value, 15):.13g}")
