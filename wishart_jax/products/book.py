"""Pricing a book of trades."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from ..errors import InputError, NoResultError
from ..model.admissibility import is_admissible
from ..model.model import Model
from ..pricing.arguments import numbers
from ..simulation.limits import DEFAULT_PATHS, DEFAULT_STEPS_PER_YEAR
from .compiling import light_jit
from .coverage import check_coverage
from .formulas import Values, formula_values
from .ledger import Account, Column, Ledger, accounts_of
from .notes.course import Course
from .notes.risk import note_risk
from .notes.value import FIGURES, value_note
from .options import Sampling, simulates_all
from .read import listed, read_trades
from .risk import Derivatives, QuoteVega, Risk, as_model, named_risk, warn_of_noisy_vega
from .simulated import simulated_values
from .trades import Prdc, Trade
from .valuation import Valuation

_is_admissible = light_jit()(is_admissible)


def price(
    model: Any,
    trades: Any,
    *,
    method: str = "auto",
    paths: int = DEFAULT_PATHS,
    seed: int = 0,
    risk: bool = False,
    steps_per_year: float = DEFAULT_STEPS_PER_YEAR,
) -> Valuation:
    """Value a book: by formula where there is one, else by simulation, or all so if method="mc".

    `model` is a `Model` or a `Fit`, and `trades` is anything that `read_trades` takes. With `risk`
    the result also has spot delta and gamma and the derivatives by curve pillar and by parameter;
    from a `Fit`, also vega by market quote. A bad trade raises an `InputError`; none is priced.
    """
    fit, model = model, getattr(model, "model", model)
    numbers(model)
    simulate, sampling = simulates_all(method), Sampling.checked(paths, seed, steps_per_year)
    book = read_trades(trades)
    curves = zip(model.currencies, model.curves, strict=True)
    check_coverage(
        book,
        dict(zip(model.currencies, model.spots.tolist(), strict=True)),
        {currency: float(np.asarray(curve.times)[-1]) for currency, curve in curves if curve},
        getattr(fit, "record", None),
    )
    if not _is_admissible(model):
        raise InputError("the model is not admissible. Build it with `Model`, which says why.")
    return value_book(model, book, sampling, simulate, risk, getattr(fit, "quote_vega", None))


# What overflows is refused by name below.
@np.errstate(over="ignore", invalid="ignore")
def value_book(
    model: Model,
    trades: Sequence[Trade],
    sampling: Sampling,
    simulate: bool,
    risk: bool,
    quote_vega: QuoteVega | None = None,
    progress: Callable[[Sequence[int]], Any] = iter,
) -> Valuation:
    """`price`, for checked trades. `progress` wraps the loop over simulated notes."""
    book = _Book.of(model, trades)
    notes = [n for n in book.notes if simulate or not book.note(n).has_formula]
    closed = formula_values(model, book.ledger, risk)
    figures, errors = book.formula_figures(closed.value), np.zeros((len(trades), len(FIGURES)))
    if simulate and not book.is_note.all():
        ledger = Ledger.of([book.accounts[n] for n in book.first[~book.is_note]], model.currencies)
        figures[~book.is_note, 0], errors[~book.is_note, 0] = simulated_values(
            model, ledger, sampling
        )

    # How much of each account's closed-form risk is in its trade's.
    shares, batches = np.ones(len(book.accounts)), {}
    courses = {n: Course.of(book.note(n), model, sampling.steps_per_year) for n in notes}
    # One bound for the whole book, so that its risk compiles once.
    most_steps = max((np.asarray(course.steps).max() for course in courses.values()), default=0)
    for n in progress(notes):
        own = slice(book.first[n], book.first[n] + len(book.note(n).legs) + 1)
        plain = None if book.note(n).has_formula else closed.value[own]
        value = value_note(courses[n], plain, sampling)
        figures[n], errors[n], shares[own] = value.figures, value.std_errors, value.slopes[1:]
        if risk:
            batches[n] = note_risk(
                model, book.note(n), courses[n].steps, value, sampling, int(most_steps)
            )
    _refuse_failures(trades, figures[:, 0] + errors[:, 0], "price")

    scale = np.where(np.array(FIGURES) == "expected_life", 1.0, book.notional[:, None])
    errors = np.where(np.isnan(figures), np.nan, errors)
    values, std_errors = (
        dict(zip(FIGURES, table.T, strict=True)) for table in (figures * scale, errors * abs(scale))
    )
    prices = values.pop("price"), std_errors.pop("price")
    if not book.is_note.any():
        values, std_errors = {}, {}
    names = tuple(trade.id for trade in trades), tuple(trade.currency for trade in trades)
    if not risk:
        return Valuation(*names, *prices, values, {}, std_errors)
    named, named_errors, gradient = _risk(book, closed, shares, batches, quote_vega)
    return Valuation(*names, *prices, values, named, std_errors | named_errors, gradient)


class _Book(NamedTuple):
    """Trades with their accounts, of which trade n has those from `first[n]` on."""

    model: Model
    trades: Sequence[Trade]
    accounts: list[Account]
    ledger: Ledger
    first: Column
    notional: Column
    is_note: Column

    @classmethod
    def of(cls, model: Model, trades: Sequence[Trade]) -> "_Book":
        spots = dict(zip(model.currencies, model.spots.tolist(), strict=True))
        by_trade = [accounts_of(trade, spots) for trade in trades]
        accounts = [account for own in by_trade for account in own]
        first = np.cumsum([0] + [len(own) for own in by_trade[:-1]])
        notional = np.array([trade.notional for trade in trades])
        is_note = np.array([isinstance(trade, Prdc) for trade in trades])
        ledger = Ledger.of(accounts, model.currencies)
        return cls(model, trades, accounts, ledger, first, notional, is_note)

    @property
    def notes(self) -> list[int]:
        return np.flatnonzero(self.is_note).tolist()

    def note(self, n: int) -> Prdc:
        return cast(Prdc, self.trades[n])

    def formula_figures(self, values: Column) -> Column:
        """`FIGURES` of unit notional, were every note a plain one."""
        figures = np.full((len(self.trades), len(FIGURES)), np.nan)
        figures[:, 0] = np.add.reduceat(values, self.first)
        for n in self.notes:
            figures[n, 1:] = *values[self.first[n] :][:2], 0, self.trades[n].maturity, 0
        return figures


def _risk(
    book: _Book,
    closed: Values,
    shares: Column,
    batches: dict[int, Derivatives],
    quote_vega: QuoteVega | None,
) -> tuple[Risk, Risk, Model]:
    """The named risk, its standard errors, and the gradient."""
    assert closed.gradient is not None and closed.convexity is not None
    count, weighted = len(book.trades), shares * closed.convexity
    gradient = np.add.reduceat(shares[:, None] * closed.gradient, book.first)
    # A trade's second account is its second pair's coupons, or else has no convexity.
    convexity = np.column_stack([weighted[book.first], np.append(weighted, 0)[book.first + 1]])
    convexity[~book.is_note, 1] = 0
    for n, batch in batches.items():
        gradient[n] += batch.gradient.mean(0)
        convexity[n] += batch.convexity.mean(0)
    _refuse_failures(book.trades, gradient.sum(1) + convexity.sum(1), "risk")

    # Every sensitivity is linear in these rows, so the batches ride along for their scatter.
    groups = max((len(batch.gradient) for batch in batches.values()), default=2)
    owners = np.r_[np.arange(count), np.repeat(list(batches), groups)].astype(int)
    parts = zip((gradient, convexity), *batches.values(), strict=True)
    rows = Derivatives(*(np.concatenate(part) * book.notional[owners, None] for part in parts))
    named = named_risk(book.model, [book.trades[n] for n in owners], rows, quote_vega)
    errors = {name: np.zeros(count) for name in named}
    for name, column in named.items():
        scatter = column[count:].reshape(-1, groups).std(axis=1, ddof=1)
        errors[name][list(batches)] = scatter / np.sqrt(groups)
    risk = {name: column[:count] for name, column in named.items()}
    warn_of_noisy_vega(book.trades, risk, errors)
    return risk, errors, as_model(book.model, rows.gradient[:count])


def _refuse_failures(trades: Sequence[Trade], values: Column, what: str) -> None:
    if failed := [trades[n] for n in np.flatnonzero(~np.isfinite(values)).tolist()]:
        raise NoResultError(
            f"the {what} of {listed(failed)} cannot be computed to the usual accuracy in this "
            "model. Check the strikes, the sizes and the dates, or leave those trades out."
        )
