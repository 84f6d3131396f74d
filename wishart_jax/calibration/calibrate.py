"""Fitting a model to one market, or to many at once."""

import dataclasses
import os
import threading
import time
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np

from ..errors import InputError, NoResultError, WishartWarning
from ..market.market import Market
from ..model.file import load_model
from ..model.model import Model
from ..numerics.precision import require_x64
from .diagnosis import doubts
from .levenberg_marquardt import LevenbergMarquardt
from .problem import Problem, build_problem
from .progress import shown_progress
from .result import Fit, checked_figures, measured_fit
from .search import Search, run_searches
from .selection import Selection
from .settings import Effort, Settings
from .solver import Solver
from .starts import random_start
from .template import build_chart, check_start

Start = Model | Fit | str | os.PathLike[str] | None

_EFFORT = {field.name for field in dataclasses.fields(Effort)}
_SETTINGS = {field.name for field in dataclasses.fields(Settings)}


def calibrate(
    market: Market,
    factors: Sequence[int] | None = None,
    *,
    curves: str | None = None,
    paper: bool = False,
    pairs: str | Sequence[str] | None = None,
    min_tenor: str | None = "1M",
    max_tenor: str | None = "15Y",
    caps: bool = True,
    max_cap_tenor: str | None = "10Y",
    rate_vol: float | Mapping[str, float] | str | None = "default",
    weights: Mapping[str, float] | None = None,
    robust: float | None = None,
    start: Start = None,
    frozen: str | Sequence[str] = (),
    pull: float = 0.0,
    seed: int = 0,
    starts: int | None = None,
    max_steps: int | None = None,
    tolerance: float | None = None,
    optimizer: Any = None,
    progress: bool = False,
) -> Fit:
    """Fit a model to a market's FX vols, cap vols and curves, by joint least squares.

    An interrupt returns the best model so far. docs/calibration.md explains the choices.

    factors: the dimension of each factor; by default a 2×2 one and a scalar one for each currency.
    curves: "exact" (the default), or "fit" for a constant h fitted to the yields.
    paper: the paper's set-up: one 2×2 factor, β ≥ 3, yields fitted to 20Y, no caps and no prior.
    pairs, min_tenor, max_tenor: which FX vols to fit. caps, max_cap_tenor: which caps.
    rate_vol: the prior for currencies with no caps: a normal vol (0.01), one by currency, or None.
    weights: multipliers by words that pick quotes, such as {"ATM": 2, "EURJPY 7Y": 0}.
    robust: the error, such as 0.001, beyond which the loss grows linearly.
    start: a model, fit or file to start from. frozen: its parameters to keep, such as "beta" or
        "factors[0].M". pull: the cost, in bp, of moving a parameter by its typical size.
    seed, starts: the random starts. max_steps: the limit for the last run.
    tolerance: converged once five steps gain less than this, in bp.
    optimizer: one from Optax or Optimistix, in place of Levenberg-Marquardt.
    """
    options = {name: value for name, value in locals().items() if name != "market"}
    return calibrate_many([market], **options)[0]


def calibrate_many(
    markets: Sequence[Market],
    *,
    start: Start | Sequence[Start] = None,
    optimizer: Any = None,
    progress: bool = False,
    **options: Any,
) -> list[Fit]:
    """`calibrate` for each market, such as each date, with the work shared out over all devices.

    Markets of like shape share one compilation. `start` may be one for each market.
    """
    began = time.perf_counter()
    markets = [markets] if isinstance(markets, Market) else list(markets)
    each: list[Any] = list(start) if isinstance(start, list | tuple) else [start] * len(markets)
    if len(each) != len(markets):
        raise InputError(f"{len(each)} starts for {len(markets)} markets. Give one, or one each.")
    effort = Effort(**{name: options.pop(name) for name in _EFFORT & options.keys()})
    solver = _solver(optimizer)
    searches = [_search(*pair, options, effort, solver) for pair in zip(markets, each, strict=True)]
    for search in searches:
        _warn(search.selection.warnings)
    prepared = time.perf_counter()
    if searches and searches[0].starts > 1:
        _compile_check_meanwhile(searches[0].problem)
    try:
        with shown_progress(progress) as show:
            run_searches(searches, show)
    except KeyboardInterrupt:
        if any(search.best is None for search in searches):
            raise
    timings = {"prepare": prepared - began, "search": time.perf_counter() - prepared}
    return [_fit(search, timings) for search in searches]


def calibration_problem(
    market: Market, *, start: Start = None, seed: int = 0, **options: Any
) -> tuple[Problem, jax.Array]:
    """The loss that `calibrate` minimises with these options, and a point to start from."""
    search = _search(market, start, options, Effort(seed=seed), LevenbergMarquardt())
    _warn(search.selection.warnings)
    point = search.warm
    if point is None:
        point = random_start(search.selection, search.problem.chart, np.random.default_rng(seed))
    return search.problem, jax.numpy.asarray(point)


def _solver(optimizer: Any) -> Solver:
    if optimizer is None:
        return LevenbergMarquardt()
    from .library_solvers import library_solver

    return library_solver(optimizer)


def _search(
    market: Market, start: Start, options: dict[str, Any], effort: Effort, solver: Solver
) -> Search:
    require_x64()
    if unknown := options.keys() - _SETTINGS:
        raise InputError(f"there is no option {min(unknown)}. See `help(wishart_jax.calibrate)`.")
    selection = Selection(market, Settings(**options))
    model = start.model if isinstance(start, Fit) else start
    model = load_model(model) if isinstance(model, str | os.PathLike) else model
    check_start(model, selection)
    chart = build_chart(selection, model)
    warm = None if model is None else chart.coordinates(chart.template)
    plan = effort.plan(len(selection.currencies), warm is not None, solver.steps_per_unit)
    return Search(selection, build_problem(selection, chart), solver, warm, **plan)


def _compile_check_meanwhile(problem: Problem) -> None:
    """Compilation uses one core for much of its time, so the final check compiles beside it."""
    lowered = checked_figures.lower(problem.chart.template, problem.targets)
    threading.Thread(target=lowered.compile).start()


def _fit(search: Search, timings: dict[str, float]) -> Fit:
    began, problem = time.perf_counter(), search.problem
    failure = "no start gave finite prices. Check the quotes' units, or try another start or seed."
    if search.best is None:
        raise NoResultError(failure)
    ended = "converged" if search.best.converged else "step limit"
    status = ended if search.finished else "interrupted"
    model = problem.model(search.best.coordinates)
    fit = measured_fit(search.selection, model, problem.targets, status, steps=search.steps)
    if not np.isfinite(fit.values).all():
        raise NoResultError(failure)
    found = doubts(fit)
    _warn(found)
    timings = timings | {"check": time.perf_counter() - began}
    timings["total"] = sum(timings.values())
    return dataclasses.replace(fit, warnings=(*fit.warnings, *found), timings=timings)


def _warn(messages: Sequence[str]) -> None:
    for message in messages:
        warnings.warn(message, WishartWarning, stacklevel=4)
