"""What the text above a block says: the pair, the units, the date and the spot."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from ....reading.tables import Row, Table
from .facts import NOTHING, Facts, describe, values

_SPOT = re.compile(r"\bspot(?: rate| ref\w*)? ?[:=@]? ?(\d+[.,]\d+)(?![\d%/.])", re.IGNORECASE)
_DAY_OF_QUOTES = re.compile(
    r"as.?(of|at)|valuation|pricing|market|trade|cob|close|^\W*dat[eu]", re.I
)
_ANOTHER_DAY = re.compile(
    "spot date|settle|value date|export|print|generat|creat|report|run ", re.I
)
_LASTING = ("pair", "convention")


@dataclass(frozen=True)
class Titles:
    """`facts` run from the nearest title to the sheet's name. `date` is a text and its place."""

    sheet: tuple[Facts, ...]
    own: tuple[Facts, ...] = ()
    earlier: tuple[Facts, ...] = ()
    date: tuple[str, str] = ("", "")
    spots: list[tuple[str, Facts, str]] = field(default_factory=list)

    @property
    def facts(self) -> tuple[Facts, ...]:
        return *self.own, *self.earlier, *self.sheet


def read_titles(rows: Sequence[Row], table: Table, before: Titles) -> Titles:
    """A block keeps the pair, the conventions and the date of those before it, unless it says.

    If its title is only a name, as in a section for each pair, it keeps the rest too.
    """
    own: list[Facts] = []
    date, spots = before.date, []
    for row in rows[-20:]:
        text = " ".join(filter(None, row.cells))
        facts = describe(text)
        days = values(facts, "date") + values(facts, "mentioned date")
        if len(days) == 1 and _is_day_of_quotes(text, facts):
            date = days[0], table.place(row)
        if spot := _SPOT.search(text):
            spots.append((table.place(row), facts, spot[1]))
        own.insert(0, frozenset(fact for fact in facts if fact != ("series", "spot") or not spot))
    only_names = all(name in ("pair", "currency") for facts in own for name, _ in facts)
    kept = [
        frozenset(fact for fact in facts if only_names or fact[0] in _LASTING)
        for facts in (*before.own, *before.earlier)
    ]
    earlier = tuple(dict.fromkeys(facts for facts in kept if facts != NOTHING))[:20]
    return Titles(before.sheet, tuple(own), earlier, date, spots)


def _is_day_of_quotes(text: str, facts: Facts) -> bool:
    """The day on which a file was printed or its spot settles is not the valuation date."""
    if _ANOTHER_DAY.search(text):
        return False
    return bool(_DAY_OF_QUOTES.search(text)) or not (set(values(facts, "unknown")) - {"ON"})
