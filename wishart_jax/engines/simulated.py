"""Valuing instruments by simulation, with early exercise and risk."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..instruments.instrument import Instrument, register_pytrees
from ..model.model import Model
from .formulas.values import portfolio_values
from .monte_carlo import Priced, price_job
from .pathwise import Derivatives, derivatives
from .references import references_of
from .sampling import Sampling
from .stacks import job_of, jobs_of
from .timetable import Timetable
from .walk import FIGURES

_DETAILS = (*FIGURES, "redemption", "duality_gap")
# Derivatives that lean on fitted values take this share of the steps, as the fit errs far more.
_STEP_SHARE = 0.5


class Simulated(NamedTuple):
    """For a unit notional of each instrument. The last three are by position, where there is any.

    Attributes:
        price: NaN where it failed.
        std_error: Its standard error.
        details: The figures that `Instrument.details` names, and NaN for a trade that lacks one.
        detail_errors: Their standard errors.
        failures: Why a trade has no price.
        warnings: Why a price deserves a look.
        derivatives: Each figure is the mean over the groups, whose scatter gives its error.
    """

    price: Any
    std_error: Any
    details: dict[str, Any]
    detail_errors: dict[str, Any]
    failures: dict[int, str]
    warnings: dict[int, str]
    derivatives: dict[int, Derivatives]


def simulated_values(
    model: Model,
    instruments: Sequence[Instrument],
    sampling: Sampling,
    *,
    risk: bool = False,
    progress: Callable[[Sequence[Any]], Iterable[Any]] = iter,
) -> Simulated:
    """Price every instrument on paths. `progress` wraps the loop over sets of paths."""
    register_pytrees()

    def blank() -> Any:
        return np.full(len(instruments), np.nan)

    names = dict.fromkeys(name for instrument in instruments for name in instrument.details)
    details, detail_errors = ({name: blank() for name in names} for _ in range(2))
    result = Simulated(blank(), blank(), details, detail_errors, {}, {}, {})
    jobs = list(jobs_of(model, instruments, sampling.steps_per_year))
    references = references_of(model, instruments)
    for job in progress(jobs):
        for n, priced in price_job(model, job, references, sampling):
            verdict = priced.verdict
            if verdict.failure:
                result.failures[n] = verdict.failure
                continue
            if priced.warning:
                result.warnings[n] = priced.warning
            figures, errors = np.column_stack([[verdict.figures, verdict.errors], priced.gap])
            result.price[n], result.std_error[n] = figures[0], errors[0]
            for name, figure in instruments[n].details.items():
                result.details[name][n] = figures[_DETAILS.index(figure)]
                result.detail_errors[name][n] = errors[_DETAILS.index(figure)]
            if risk:
                result.derivatives[n] = _risk(model, instruments[n], priced, sampling)
                if not all(np.isfinite(part).all() for part in result.derivatives[n]):
                    result.failures[n] = "its derivatives overflow on some paths"
    return result


def _risk(model: Model, instrument: Instrument, priced: Priced, sampling: Sampling) -> Derivatives:
    timetable = Timetable.of(instrument, sampling.steps_per_year)
    density = sampling.steps_per_year * (_STEP_SHARE if priced.leans_on_rule else 1.0)
    job = job_of(model, [instrument], {0: timetable}, density, alone=True)
    gradient, convexity, theta = derivatives(model, job, priced, sampling)
    if used := priced.controls_in_use(instrument):
        currencies, portfolios = tuple(instrument.currencies), [pair[1] for pair in used]
        shares = np.array([pair[0] for pair in used])
        closed = portfolio_values(model, [currencies] * len(used), portfolios, True)
        # Each control is on one pair at most.
        on_pair = [[_names(p, c) for c in currencies[1:]] for p in portfolios]
        gradient = gradient + shares @ closed.gradient
        convexity = convexity + (shares * closed.convexity) @ np.array(on_pair, float)
        theta = theta + shares @ closed.theta
    return Derivatives(gradient, convexity, theta)


def _names(portfolio: Any, currency: str) -> bool:
    return any(currency in (entry.asset[0], entry.cash[0]) for entry in portfolio)
