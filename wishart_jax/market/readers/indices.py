"""Interest-rate indices by name, and the choice of one series where a table has several."""

import re
from collections.abc import Sequence

from ..tenors import tenor_years
from .reading import Entry, Reading, grouped


def _by_name(text: str) -> dict[str, str]:
    return {name: currency for currency, name in re.findall(r"(\w*):(\w+)", text)}


# Each index's currency; LIBOR had several.
OVERNIGHT = _by_name(
    """USD:SOFR USD:FEDFUNDS USD:EFFR EUR:ESTR EUR:ESTER EUR:EONIA GBP:SONIA JPY:TONA JPY:TONAR
    CHF:SARON CAD:CORRA AUD:AONIA NZD:NZIONA SEK:SWESTR NOK:NOWA DKK:DESTR SGD:SORA HKD:HONIA
    THB:THOR ZAR:ZARONIA INR:MIBOR TRY:TLREF BRL:CDI"""
)
TERM = _by_name(
    """:LIBOR EUR:EURIBOR JPY:TIBOR AUD:BBSW NZD:BKBM CAD:CDOR SEK:STIBOR NOK:NIBOR DKK:CIBOR
    HKD:HIBOR PLN:WIBOR CZK:PRIBOR HUF:BUBOR ZAR:JIBAR MXN:TIIE"""
)
_IS_OVERNIGHT = re.compile(rf"{'|'.join(OVERNIGHT)}|OIS|(?<!\d)1D\b|\bON\b")
_SUPERSEDED = re.compile("EONIA|FEDFUNDS|EFFR")


def is_overnight(index: str) -> bool:
    return _IS_OVERNIGHT.search(index) is not None


def one_series_each(reading: Reading) -> None:
    """Keep the best index of each kind of quote. Other par swaps fill in beyond its ends."""
    kept: list[Entry] = []
    for entries in grouped(reading.entries, _kind_of_quote):
        if len({entry.rate_index for entry in entries}) == 1:
            kept += entries
            continue
        best, *others = ranked(entries)
        is_par = best[0].quote == "ois"
        for series in others if is_par else ():
            years = [tenor_years(entry.tenor) for entry in best]
            first, last = min(years), max(years)
            best += [entry for entry in series if not first <= tenor_years(entry.tenor) <= last]
        kept += best
        reading.skipped["quotes on other indices"] += len(entries) - len(best)
        if not is_par:
            _report_choice(best[0], reading)
    reading.entries = kept


def ranked(entries: Sequence[Entry]) -> list[list[Entry]]:
    """Each index's entries: named overnight indices first, and then the fullest."""

    def rank(series: list[Entry]) -> tuple:
        index, is_curve = series[0].rate_index, series[0].kind == "curve"
        size = max(tenor_years(entry.tenor) for entry in series) if is_curve else len(series)
        is_deposit = all(entry.tenor == "1D" for entry in series)
        return is_deposit, not is_overnight(index), bool(_SUPERSEDED.search(index)), -size, index

    return sorted(grouped(entries, lambda entry: entry.rate_index), key=rank)


def _kind_of_quote(entry: Entry) -> tuple[str, str, str]:
    return entry.kind, entry.name, entry.quote if entry.kind == "curve" else ""


def _report_choice(entry: Entry, reading: Reading) -> None:
    what = f"{entry.quote} curve" if entry.kind == "curve" else f"{entry.kind}s"
    is_guess = entry.quote in ("zero", "discount") and not is_overnight(entry.rate_index)
    (reading.warnings if is_guess else reading.notes).append(
        f"{reading.table.name}: of several series for the {entry.name} {what}, "
        f"{entry.rate_index or 'the one with no name'} is used."
    )
