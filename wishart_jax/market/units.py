"""Whether bare numbers are decimals, percentages or basis points.

A unit in the cell always holds. For bare numbers the table's own statement comes first, then the
caller's, then the sizes of the numbers, and only where one reading alone is plausible.
"""

from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from ..errors import InputError
from ..reading.numbers import Number
from .names import G10
from .quotes import is_wing
from .readers.reading import Entry
from .tenors import tenor_years

PLACES = {"decimal": 0, "%": -2, "bp": -4}
WORDS = {"decimal": "decimals", "%": "percent", "bp": "basis points"}

_PEGS = frozenset(
    frozenset((anchor, currency))
    for anchor, currencies in (
        ("USD", ("HKD", "SAR", "AED", "QAR", "BHD", "OMR", "KWD", "JOD", "VND")),
        ("EUR", ("DKK", "BGN", "RON", "RSD")),
        ("CNH", ("CNY",)),
    )
    for currency in currencies
)
# The highest rates of recent decades, with room. These currencies have also sat near zero for
# years, when 0.03 could well be 0.03%.
_LOW_RATE_CEILINGS = {"JPY": 0.06, "CHF": 0.06, "EUR": 0.08, "DKK": 0.08, "SEK": 0.08}
_HIGH_RATE = frozenset({"TRY", "ARS", "RUB", "EGP", "NGN", "UAH", "PKR", "KZT"})


class Cell(NamedTuple):
    entry: Entry
    number: Number


class Claims(NamedTuple):
    """The unit that the labels give, that the layout defines and that the caller gives, or ""."""

    labels: str
    layout: str
    caller: str


class Choice(NamedTuple):
    """`doubt` is a warning to pass on; `inferred` says that only the sizes gave the unit."""

    unit: str
    inferred: bool = False
    doubt: str = ""


def family(entry: Entry) -> str:
    """The numbers that share a unit: vols, rates, caps or basis; "" for those that have none."""
    if entry.kind == "curve":
        return {"discount": "", "basis": "basis"}.get(entry.quote, "rates")
    return {"vol": "vols", "cap": "caps"}.get(entry.kind, "")


def level_unit(cells: Sequence[Cell], claims: Claims) -> Choice:
    """The unit of one pair's bare ATM, call and put vols."""
    name, size = cells[0].entry.name, median(cell.number.value for cell in cells)
    if size <= 0:
        return Choice("decimal")
    pegged = frozenset((name[:3], name[3:])) in _PEGS
    low, high = (0.0002, 0.15) if pegged else (0.004, 1.5)
    possible = [unit for unit in PLACES if low <= size * 10.0 ** PLACES[unit] < high]
    # Where percent and decimals overlap, only a statement settles it.
    likely = [unit for unit in possible if unit != "bp"]
    return _choose(cells, claims, "vols", possible, likely[0] if len(likely) == 1 else "")


def wing_unit(cells: Sequence[Cell], claims: Claims, level: float) -> Choice:
    """The unit of bare risk reversals and butterflies, where no bare ATM vol shows it."""
    size = max(abs(cell.number.value) for cell in cells) / level
    possible = [unit for unit in PLACES if size * 10.0 ** PLACES[unit] < 2]
    likely = "decimal" if size < 0.5 else "%" if 2 <= size < 150 else ""
    return _choose(cells, claims, "vols", possible, likely)


def rate_unit(cells: Sequence[Cell], claims: Claims) -> Choice:
    """The unit of a table's bare zero or swap rates, in any number of currencies."""
    possible = [unit for unit in PLACES if all(_is_rate(cell, unit) for cell in cells)]
    longest = max(tenor_years(cell.entry.tenor) for cell in cells)
    largest = max(abs(cell.number.value) for cell in cells)
    low_rates = all(cell.entry.name in _LOW_RATE_CEILINGS for cell in cells)
    # No curve but a low-rate one has stayed within 0.15% of zero out to five years.
    if largest < 0.15 and longest >= 5 and not low_rates and claims.caller != "%":
        possible = [unit for unit in possible if unit == "decimal"]
    likely = "%" if "%" in possible and "decimal" not in possible else ""
    if "decimal" in possible and largest < 0.15 and not low_rates and longest >= 2:
        likely = "decimal"
    choice = _choose(cells, claims, "rates", possible, likely if largest else "decimal")
    if choice.unit == "%" and claims.caller != "%" and longest >= 2:
        return choice._replace(doubt=_tiny_curves(cells))
    return choice


def small_unit(cells: Sequence[Cell], claims: Claims, what: str) -> Choice:
    """Cap vols and basis spreads, whose size proves nothing: 25 may be a lognormal 25%."""
    size = max(abs(cell.number.value) for cell in cells)
    low = 0.0002 if what == "caps" else 0
    possible = [unit for unit in PLACES if low <= size * 10.0 ** PLACES[unit] < 0.05]
    return _choose(cells, claims, what, possible, "")


def check_vols(cells: Sequence[Cell]) -> None:
    """Refuse a pair's vols, now decimals, if some are plainly in another unit than the rest."""
    levels = [cell for cell in cells if not is_wing(cell.entry.quote) and cell.number.value > 0]
    if not levels:
        return
    level = median(cell.number.value for cell in levels)
    at_tenor = {cell.entry.tenor: cell.number.value for cell in levels}
    for entry, number in cells:
        if is_wing(entry.quote):
            odd = abs(number.value) > 2 * max(level, at_tenor.get(entry.tenor, 0))
        else:
            odd = number.value > 0 and not level / 20 < number.value < level * 20
        if odd:
            raise InputError(
                f"{entry.place}: {entry.name} {entry.tenor} {entry.quote} reads as "
                f"{100 * number.value:.4g}%, while the pair's vols are near {100 * level:.3g}%. "
                "Write all of them in the same units, or put % after those in percent."
            )


def check_wings_share_percent(wings: Sequence[Cell], level: float) -> None:
    """Refuse ATM vols in percent beside risk reversals and butterflies in decimals."""
    largest = max(wings, key=lambda cell: abs(cell.number.value))
    butterflies = [abs(c.number.value) for c in wings if c.entry.quote.endswith("BF")]
    if 0 < max(butterflies, default=0) < 0.003 * level and abs(largest.number.value) < 0.01 * level:
        raise InputError(
            f"{largest.entry.place}: the {largest.entry.name} ATM vols are in percent, but the "
            f"risk reversals and butterflies (at most {largest.entry.cell}) look like decimals. "
            "Use the same units for all, or give --units percent if they really are that small."
        )


def _is_rate(cell: Cell, unit: str) -> bool:
    currency = cell.entry.name
    usual = 0.2 if currency in G10 else 2.0 if currency in _HIGH_RATE else 0.35
    return (
        -0.03 < cell.number.value * 10.0 ** PLACES[unit] < _LOW_RATE_CEILINGS.get(currency, usual)
    )


def _tiny_curves(cells: Sequence[Cell]) -> str:
    names = {cell.entry.name for cell in cells}
    tiny = names - {cell.entry.name for cell in cells if abs(cell.number.value) >= 0.06}
    if not tiny:
        return ""
    return (
        f"read in percent, every {' and '.join(sorted(tiny))} rate is within 0.06% of zero. "
        "If these are decimals, multiply them by 100; --units rates=percent confirms the reading."
    )


def _choose(
    cells: Sequence[Cell], claims: Claims, what: str, possible: Sequence[str], likely: str
) -> Choice:
    for unit in claims:
        if unit in possible:
            return Choice(unit)
    example = max(cells, key=lambda cell: abs(cell.number.value)).entry
    found = f"{example.place}: {example.name} {example.tenor} {example.quote} is {example.cell}"
    if claims.caller and claims.caller == (claims.labels or claims.layout or claims.caller):
        # The caller may know of a stranger market than we do, but not one 100 times off.
        if not likely:
            return Choice(claims.caller)
        raise InputError(
            f"{found}, so the {what} look like {WORDS[likely]}, but --units says "
            f"{WORDS[claims.caller]}. Drop it, or say it for each kind: vols=percent,rates=decimal."
        )
    stated = claims.labels or claims.layout
    if likely and not stated:
        return Choice(likely, inferred=True)
    remedy = "Put % or bp after the numbers"
    if what != "basis":
        remedy += f", or give their unit with --units {what}=percent, decimal or bp"
    if stated:
        raise InputError(
            f"{found}, which is not plausible for {what} in {WORDS[stated]}. {remedy}."
        )
    raise InputError(f"{found}, and it is not clear whether that is percent or decimal. {remedy}.")
