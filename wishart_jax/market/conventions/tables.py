"""The tables of conventions, currencies.csv and pairs.csv, under what a market states.

A cell is one value; a value and `?` where it is the usual one but the sources do not confirm it;
values between `|` where they differ and none is usual; or empty, which leaves it to the row `*`.
"""

import csv
from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple

from ..names import inverse

# What a market states, as (pair or currency, convention, value) in the spelling of its file.
Stated = tuple[tuple[str, str, str], ...]


class Cell(NamedTuple):
    """A convention's possible values: none if there is no entry."""

    choices: tuple[str, ...]
    confirmed: bool

    @property
    def is_open(self) -> bool:
        return len(self.choices) != 1


def look_up(name: str, convention: str, stated: Stated = ()) -> Cell:
    """A currency's or a pair's convention: as stated, else from the most specific row."""
    table, keys = ("currencies", [name]) if len(name) == 3 else ("pairs", [name, name[3:]])
    if table == "pairs" and convention != "pip":
        keys = [name, inverse(name), name[3:], name[:3]]
    # A pair and its inverse settle on one day, but each has its own smile and points.
    for key in keys[: 2 if convention == "spot_lag" else 1]:
        if value := as_mapping(stated).get((key, convention)):
            return Cell((value,), True)
    cells = (rows(table).get(key, {}).get(convention) for key in (*keys, "*"))
    text = next(filter(None, cells), "")
    choices = tuple(text.rstrip("?").split("|")) if text else ()
    return Cell(choices, len(choices) == 1 and not text.endswith("?"))


@cache
def rows(table: str) -> dict[str, dict[str, str]]:
    lines = files(__package__).joinpath(f"{table}.csv").read_text("utf-8").splitlines()
    return {next(iter(row.values())): row for row in csv.DictReader(lines)}


@lru_cache(maxsize=64)
def as_mapping(stated: Stated) -> dict[tuple[str, str], str]:
    return {(name, convention): value for name, convention, value in stated}
