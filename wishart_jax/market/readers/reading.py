"""What a reader finds in one table, before dates, units and duplicates are settled."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from ...errors import InputError
from ...reading.tables import Table

# Fifty pairs with bids and asks at five deltas and twenty tenors come to 22,000.
MAX_VALUES = 200_000


class Entry(NamedTuple):
    """A quote's cell and what its labels say. An empty `name`, `date` or `unit` was not given.

    `side` is mid, bid, ask, spread or last. `on` is the currency that a call or a risk reversal is
    labelled with, as in "25D Call USD". The rates of one `block` share their units. A zero
    rate compounds `compounding` times a year: 0 is continuous and −1 simple. A `tenor` of "@" and
    a date is a maturity.
    """

    kind: str
    name: str
    tenor: str
    quote: str
    cell: str
    place: str
    side: str = "mid"
    date: str = ""
    unit: str = ""
    on: str = ""
    block: int = 0
    compounding: int = 0


class StatedConvention(NamedTuple):
    name: str
    convention: str
    value: str
    place: str


@dataclass
class Reading:
    """`decimal_format`: the layout makes bare numbers decimals. `trusted`: we wrote them."""

    table: Table
    decimal_format: bool = False
    trusted: bool = False
    entries: list[Entry] = field(default_factory=list)
    conventions: list[StatedConvention] = field(default_factory=list)
    # Each date as written, and the first place that has it.
    dates: dict[str, str] = field(default_factory=dict)
    skipped: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def is_recognised(self) -> bool:
        return self.decimal_format or bool(self.entries)

    def skipped_counts(self) -> str:
        return "; ".join(f"{reason} ({count:,})" for reason, count in self.skipped.items() if count)


def check_value_count(count: int, name: str) -> None:
    if count > MAX_VALUES:
        raise InputError(
            f"{name} is past the limit of {MAX_VALUES:,} values on one date. "
            "Keep only the quotes that you need."
        )


@contextmanager
def located(place: str) -> Iterator[None]:
    """Start the message of any `InputError` with a place."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
