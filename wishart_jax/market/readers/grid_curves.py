"""Which kind of rate a block of curves holds."""

import math
from collections.abc import Sequence

from ...errors import InputError
from ...reading.numbers import is_missing, is_number, parse_number
from ..tenors import tenor_years
from .labels import Facts, has
from .meaning import UNSTATED_CURVE
from .reading import Entry, Reading, located

_BEST_FIRST = ("discount", "zero", "ois", UNSTATED_CURVE)


def settle_curves(entries: list[Entry], titles: Sequence[Facts], reading: Reading) -> list[Entry]:
    """Keep one series for each currency, and name the series that the labels leave open."""
    rates = [entry for entry in entries if entry.quote in _BEST_FIRST]
    others = [entry for entry in entries if entry.quote not in _BEST_FIRST]
    best: dict[str, str] = {}
    for entry in rates:
        if not is_missing(entry.cell):
            best[entry.name] = min(entry.quote, best.get(entry.name, "?"), key=_BEST_FIRST.index)
    kept = [entry for entry in rates if entry.quote == best.get(entry.name, entry.quote)]
    reading.skipped["rates of a curve that is also given in another form"] += len(rates) - len(kept)
    for entry in kept + others:
        if entry.kind in ("curve", "cap") and not entry.name:
            raise InputError(
                f"{entry.place}: the table does not say which currency this {entry.kind} is in. "
                "Put its code, such as USD, in the header or the title."
            )
    unstated = [entry for entry in kept if entry.quote == UNSTATED_CURVE]
    if not unstated:
        return others + kept
    stated = [entry for entry in kept if entry.quote != UNSTATED_CURVE]
    is_curve = any(("topic", "curve") in facts or ("value", "rate") in facts for facts in titles)
    # On a sheet, tenors against currencies may as well be cash flows.
    is_other = bool(reading.table.sheet) and (
        any(has(facts, "unknown") for facts in titles)
        or any(is_number(e.cell) and abs(parse_number(e.cell).value) > 100 for e in unstated)
    )
    if others or (is_other and not is_curve) or not any(is_number(e.cell) for e in unstated):
        reading.skipped["numbers that are not quotes the model uses"] += len(unstated)
        return others + stated
    quote = "discount" if _look_like_discounts(unstated, reading) else "zero"
    taken_as = "discount factors" if quote == "discount" else "continuously compounded zero rates"
    reading.warnings.append(
        f"{reading.table.name} does not say what its curves hold; they are read as {taken_as}. "
        "Add a title such as 'Zero rates (%)', 'OIS rates (%)' or 'Discount factors'."
    )
    return stated + [entry._replace(quote=quote) for entry in unstated]


def _look_like_discounts(entries: Sequence[Entry], reading: Reading) -> bool:
    numbers = []
    for entry in entries:
        if is_number(entry.cell):
            with located(entry.place):
                number = reading.table.number(entry.cell)
            years = 5.0 if entry.tenor.startswith("@") else tenor_years(entry.tenor)
            if (
                number.unit
                or entry.unit
                or not math.exp(-0.3 * years) < number.value < 1 + years / 50
            ):
                return False
            numbers.append(number.value)
    return max(numbers) > 0.9
