"""Fitting each day of a feed from the days before it."""

import csv
import datetime
import io
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from jaxtyping import Float

from ..errors import InputError, NoResultError, WishartError, WishartWarning
from ..market.market import Market
from ..numerics.precision import require_x64
from ..writing import spreadsheet_text
from .calibrate import Start, calibrate
from .daily_figures import ERROR, IMPLIED, PARAMETER, daily_figures
from .daily_starts import DailyStarts
from .quotes import QUOTE_KINDS
from .result import Fit
from .settings import Effort, Settings
from .solver import Status

if TYPE_CHECKING:
    import pandas as pd

FAILED = "failed"
# In bp. Quotes move by far more overnight, and what one day leaves the next takes up.
DAILY_TOLERANCE = 0.02
_FIRST_COLUMNS = ("date", "status", "start", "steps", "seconds", "message")
_NOT_SETTINGS = {"optimizer", *(field.name for field in fields(Effort))}

Dated = tuple[datetime.date, Market | InputError]


class Day(NamedTuple):
    """One row of a history. `start` is the date of the fit it began from, "given" or "random"."""

    date: datetime.date
    status: str
    start: str
    steps: int
    seconds: float
    message: str
    figures: dict[str, float]


@dataclass(frozen=True, repr=False, eq=False)
class History:
    """Errors, implied figures and parameters by day. `print` it for a summary.

    Attributes:
        days: One for each market, in order, with its `date`, `status`, `message` and `figures`.
        last_fit: The `Fit` of the last day that had one, to go on from.
        interrupted: Whether Ctrl-C ended it before the last day.

    Example:
        >>> days = [("2026-03-02", wj.example_market())]
        >>> history = wj.calibrate_history(days, start=wj.example_model("eurusd"))
        >>> history.to_frame()["status"].tolist()
        ['converged']
    """

    days: tuple[Day, ...]
    last_fit: Fit
    interrupted: bool = False

    @property
    def columns(self) -> list[str]:
        """The names of the figures: errors, then implied figures, then parameters."""
        names = dict.fromkeys(name for day in self.days for name in day.figures)
        return [n for group in (ERROR, IMPLIED, PARAMETER) for n in names if n.startswith(group)]

    def series(self, column: str) -> Float[np.ndarray, " days"]:
        """One figure by day, as a decimal. It is NaN on a day that does not have it."""
        if not any(column in day.figures for day in self.days):
            raise InputError(f"the history has no column {column!r}. See its `columns`.")
        return np.array([day.figures.get(column, np.nan) for day in self.days])

    def to_frame(self) -> "pd.DataFrame":
        """The table, indexed by date."""
        import pandas as pd

        columns = self.columns
        frame = pd.DataFrame(self._rows(columns), columns=[*_FIRST_COLUMNS, *columns])
        return frame.set_index(pd.to_datetime(frame.pop("date")))

    def to_csv(self) -> str:
        """The text of history.csv."""
        text, columns = io.StringIO(), self.columns
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow([*_FIRST_COLUMNS, *columns])
        for row in self._rows(columns):
            writer.writerow(map(_cell, row))
        return text.getvalue()

    def __repr__(self) -> str:
        failed = sum(day.status == FAILED for day in self.days)
        doubted = sum(bool(day.message) for day in self.days) - failed
        errors = 1e4 * self.series(f"{ERROR}vol:rmse")
        return (
            f"{len(self.days) - failed:,} of {len(self.days):,} days fitted, from "
            f"{self.days[0].date} to {self.days[-1].date}{', then interrupted' * self.interrupted}"
            f"; {doubted:,} with warnings. FX vol RMSE: median {np.nanmedian(errors):.2f} bp, "
            f"worst {np.nanmax(errors):.2f} bp on {self.days[np.nanargmax(errors)].date}."
        )

    def _rows(self, columns: list[str]) -> Iterator[list[Any]]:
        for *first, figures in self.days:
            yield [*first, *(figures.get(name, np.nan) for name in columns)]


def calibrate_history(
    markets: Iterable[Market | tuple[datetime.date | str, Market | InputError]],
    *,
    start: Start = None,
    on_fit: Callable[[datetime.date, Fit], object] | None = None,
    progress: bool = False,
    **options: Any,
) -> History:
    """Fit a run of days, each from a recent fit, and keep one row of figures for each.

    A day that cannot be read or fitted has the status "failed" and its message, and the others go
    on. Warnings go in the rows too. Only the last few fits are kept, so memory stays small. An
    interrupt returns the days so far.

    Args:
        markets: Dated markets, or dates with their markets as `read_markets` gives them.
        start: A model, fit or file for the first day. Without one, it is fitted from random starts.
        on_fit: Called with each date and its `Fit`, to save the fit or price a book on it.
        progress: Whether to print a line for each day on standard error.
        **options: Those of `calibrate`. `starts` is for a day with no start, and `frozen` and
            `pull` for the others, whose `tolerance` is 0.02 bp by default.

    Returns:
        A `History`. If no day could be fitted, the first day's error is raised.

    Example:
        >>> days = [(date, wj.example_market()) for date in ("2026-03-02", "2026-03-03")]
        >>> history = wj.calibrate_history(days, start=wj.example_model("eurusd"))
        >>> history.series("implied:EURUSD:1Y:ATM").round(3).tolist()
        [0.068, 0.068]
    """
    require_x64()
    # An option that is wrong on every day is refused at once.
    Effort(**{name: options[name] for name in _NOT_SETTINGS & options.keys() - {"optimizer"}})
    pairs = Settings.given({k: v for k, v in options.items() if k not in _NOT_SETTINGS}).pairs
    starts, days = DailyStarts(start, pairs is not None), []
    last, first_error, interrupted, began = None, None, False, time.perf_counter()
    try:
        for date, market in _dated(markets):
            origin, outcome = _attempt(market, starts, options)
            if isinstance(outcome, Fit) and outcome.status == Status.INTERRUPTED:
                raise KeyboardInterrupt
            days.append(
                _day(date, outcome, last, starts.name_of(origin), time.perf_counter() - began)
            )
            if isinstance(outcome, Fit):
                last = outcome
                starts.remember(date, outcome, was_search=origin is None)
                if on_fit is not None:
                    on_fit(date, outcome)
            else:
                first_error = first_error or type(outcome)(f"On {date}: {outcome}")
            if progress:
                print(_line(days[-1]), file=sys.stderr, flush=True)
            began = time.perf_counter()
    except KeyboardInterrupt:
        if last is None:
            raise
        interrupted = True
    if last is None:
        raise first_error or InputError("there are no markets. Pass `read_markets(paths)`.")
    return History(tuple(days), last, interrupted)


def _dated(markets: Any) -> Iterator[Dated]:
    remedy = "Pass `read_markets(paths)`, dated markets, or pairs of a date and a market."
    if not isinstance(markets, Iterable) or isinstance(markets, str):
        raise InputError(f"markets is a {type(markets).__name__}. {remedy}")
    for item in markets:
        try:
            date, market = (item.date, item) if isinstance(item, Market) else item
            date = datetime.date.fromisoformat(str(date)[:10])
        except (TypeError, ValueError):
            raise InputError(f"{str(item)[:80]} has no date. {remedy}") from None
        if not isinstance(market, Market | InputError):
            raise InputError(f"the market of {date} is a {type(market).__name__}. {remedy}")
        yield date, market


def _attempt(
    market: Market | InputError, starts: DailyStarts, options: dict[str, Any]
) -> tuple[Start, Fit | WishartError]:
    """The day's start, and its fit or the reason that it has none."""
    if isinstance(market, InputError):
        return None, market
    if (start := starts.start_for(market)) is None:
        own = {name: value for name, value in options.items() if name not in ("frozen", "pull")}
    else:
        own = options | {"starts": None, "tolerance": options.get("tolerance") or DAILY_TOLERANCE}
    try:
        with warnings.catch_warnings(action="ignore", category=WishartWarning):
            return start, calibrate(market, start=start, **own)
    except InputError as error:
        return start, InputError(str(error))
    except (WishartError, ArithmeticError, RuntimeError, ValueError) as error:
        # Absurd quotes can also trip a library.
        return start, NoResultError(str(error) or type(error).__name__)


def _day(
    date: datetime.date, outcome: Fit | WishartError, last: Fit | None, start: str, seconds: float
) -> Day:
    if isinstance(outcome, WishartError):
        return Day(date, FAILED, "", 0, round(seconds, 3), str(outcome), {})
    doubts = list(outcome.warnings)
    if last is not None and (lost := _subjects(last) - _subjects(outcome)):
        doubts.append(f"the day before had {', '.join(sorted(lost))}, and this day has none.")
    work = outcome.steps, round(seconds, 3)
    return Day(date, str(outcome.status), start, *work, " | ".join(doubts), daily_figures(outcome))


def _subjects(fit: Fit) -> set[str]:
    return {f"{row.name} {QUOTE_KINDS[row.kind].title}" for row in fit.rows if row.weight}


def _line(day: Day) -> str:
    if day.status == FAILED:
        return f"warning: {day.date} is left out: {day.message}"
    error = 1e4 * day.figures[f"{ERROR}vol:rmse"]
    return f"{day.date}: {day.status}, {error:.2f} bp" + ", with warnings" * bool(day.message)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.10g}"
    return spreadsheet_text(str(value))
