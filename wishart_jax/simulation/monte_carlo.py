"""The public simulation calls: paths, and the price of a payoff on them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, UInt64

from ..errors import InputError
from ..model.admissibility import is_admissible, nan_unless
from ..model.factor import is_concrete
from ..model.model import Model
from ..pricing.arguments import numbers
from ..pricing.bonds import log_discount
from ..pricing.transform import bond_exponent
from . import limits
from .estimate import (
    CHUNK,
    Estimate,
    Moments,
    chunk_indices,
    moments,
    over_chunks,
    regression,
    wanted,
)
from .grid import check_step_counts, step_counts, steps_at
from .normals import branch, seed_of
from .paths import Paths
from .roots import square
from .scheme import factors_for, run

Payoff = Callable[[Paths], ArrayLike]

# A traced model's steps need a bound that is known beforehand: this many times a calm factor's.
_MOST_HASTE = 8


def simulate(
    model: Model,
    times: ArrayLike,
    *,
    key: Array,
    paths: int = limits.DEFAULT_PATHS,
    measure: str | None = None,
    steps_per_year: float = limits.DEFAULT_STEPS_PER_YEAR,
) -> Paths:
    """Paths of every factor, short rate, bank account and FX rate at increasing `times`.

    `measure` is a currency, by default the model's own. The same `key` gives the same paths on any
    number of devices, and asking for more paths or later times changes none of them. All the paths
    are kept; `monte_carlo` prices in bounded memory.
    """
    paths = limits.check_paths(paths, fewest=1)
    plan = _plan(model, times, key, measure, steps_per_year)
    each = sum(factor.Sigma0.size for factor in model.factors) + 2 * len(model.currencies)
    if (size := 8 * each * max(paths, CHUNK) * len(plan.times)) > limits.MAX_STORED_BYTES:
        raise InputError(
            f"these paths would take {size / 2**30:.3g} GB and the limit is "
            f"{limits.MAX_STORED_BYTES / 2**30:g}. Ask for fewer, or use `monte_carlo`."
        )
    chunks = over_chunks(_random_parts, chunk_indices(paths), plan)
    return _as_paths(plan, jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:paths], chunks))


def monte_carlo(
    model: Model,
    payoff: Payoff,
    times: ArrayLike,
    *,
    key: Array,
    paths: int = limits.DEFAULT_PATHS,
    measure: str | None = None,
    steps_per_year: float = limits.DEFAULT_STEPS_PER_YEAR,
    controls: Payoff | bool = True,
) -> Estimate:
    """The mean of `payoff(paths)` and its standard error, on the paths that `simulate` gives.

    `payoff` is a JAX function of one chunk of `Paths`. It returns values that it has multiplied by
    a `deflator`, with the path axis first and any axes after it. `controls` is a like function
    whose columns have a mean of zero, such as a payoff less its closed form. By default they are
    each currency's bond and bank account to the last time; False uses none.

    Derivatives are taken path by path, which misses a jump in the payoff: smooth one first.
    """
    if not (callable(payoff) and (callable(controls) or isinstance(controls, bool))):
        raise InputError("payoff and controls must be functions that take Paths.")
    paths = limits.check_paths(paths)
    plan = _plan(model, times, key, measure, steps_per_year)
    shared = plan, jnp.asarray(paths), payoff, controls
    return regression(over_chunks(_moments, chunk_indices(paths), *shared))[0]


class _Plan(NamedTuple):
    model: Model
    measure: str
    times: Float[Array, " times"]
    steps: Int[Array, "times factors"]
    most_steps: int | None
    seed: UInt64[Array, ""]
    curves: tuple[Float[Array, "times currencies"], ...]


def _plan(model: Model, times: Any, key: Any, measure: str | None, steps_per_year: Any) -> _Plan:
    numbers(model)
    dates, steps_per_year = _dates(times), limits.check_steps_per_year(steps_per_year)
    measure = model.currencies[model.index(model.measure if measure is None else measure)]
    try:
        seed = seed_of(key)
    except (TypeError, ValueError):
        raise InputError(f"key is {key!r}. Give one JAX key, such as jax.random.key(0).") from None
    steps, curves = _schedule(model, _order(model, measure), dates, steps_per_year)
    most_steps = None
    if is_concrete(steps):
        check_step_counts(steps)
    if not is_concrete(model):
        most_steps = int(steps_at(dates, steps_per_year, np.array([_MOST_HASTE])).max())
    return _Plan(model, measure, jnp.asarray(dates), steps, most_steps, seed, curves)


def _dates(times: Any) -> Any:
    try:
        dates = np.atleast_1d(np.asarray(times, dtype=float))
    except (TypeError, ValueError):
        raise InputError(
            "times must be plain years, not traced. Give a list or a NumPy array."
        ) from None
    if not (dates.ndim == 1 and 1 <= dates.size <= limits.MAX_DATES):
        raise InputError(f"times has shape {dates.shape}. Give 1 to {limits.MAX_DATES:,} in a row.")
    if not (np.all(np.isfinite(dates)) and np.all(np.diff(dates, prepend=0) >= 0)):
        raise InputError("times must be years from today, in increasing order. Sort them.")
    return dates


def _order(model: Model, measure: str) -> Any:
    """The model's currencies, turned so that the measure's comes first."""
    return np.roll(np.arange(len(model.currencies)), -model.index(measure))


@jax.jit
def _schedule(model: Model, order: Array, dates: Array, steps_per_year: float) -> tuple[Array, Any]:
    """The steps; and ∫h dt, h and the log discount of each currency at each date."""
    indices = range(len(model.currencies))

    def integrals(times: Array) -> tuple[Array, Array]:
        exponents = bond_exponent(
            model, *jnp.broadcast_arrays(jnp.array([indices]), times[:, None])
        )
        logs = jnp.stack([log_discount(model, c, times, exponents[:, c]) for c in indices], axis=1)
        return exponents - logs, logs

    (shifts, logs), (rates, _) = jax.jvp(integrals, (dates,), (jnp.ones_like(dates),))
    return step_counts(factors_for(model, order), dates, steps_per_year), (shifts, rates, logs)


def _random_parts(index: Int[Array, ""], plan: _Plan) -> tuple[Any, Array, Array]:
    order = _order(plan.model, plan.measure)
    lengths, seed = jnp.diff(plan.times, prepend=0.0), branch(plan.seed, index)
    states = run(factors_for(plan.model, order), lengths, plan.steps, seed, CHUNK, plan.most_steps)
    valid = is_admissible(plan.model) & jnp.all(plan.steps <= (plan.most_steps or limits.MAX_STEPS))
    returns = jnp.pad(states.returns, ((0, 0), (1, 0), (0, 0)))
    Sigmas = tuple(jax.vmap(square)(roots) for roots in states.roots)
    parts = Sigmas, states.accrued[:, order.argsort()], returns[:, order.argsort()]
    return jax.tree.map(lambda x: nan_unless(valid, jnp.moveaxis(x, -1, 0)), parts)


def _as_paths(plan: _Plan, parts: tuple[Any, Array, Array]) -> Paths:
    (Sigmas, accrued, returns), (shifts, rates, _) = parts, plan.curves
    accounts = accrued + shifts[None]
    return Paths(plan.model, plan.measure, plan.times, Sigmas, rates, accounts, returns)


def _moments(
    index: Int[Array, ""], plan: _Plan, paths: Array, payoff: Payoff, controls: Payoff | bool
) -> Moments:
    parts = _random_parts(index, plan)
    chunk = _as_paths(plan, parts)
    values = _by_path(payoff(chunk), "payoff")
    if callable(controls):
        known = _by_path(controls(chunk), "controls").reshape(-1, CHUNK)
    elif controls:
        (_, accrued, returns), (shifts, _, log_discounts) = parts, plan.curves
        bonds = (returns - accrued)[:, -1].T - (shifts + log_discounts)[-1, :, None]
        known = jnp.expm1(jnp.concatenate([bonds, returns[:, -1].T]))
    else:
        known = jnp.zeros((0, CHUNK))
    known = jnp.broadcast_to(known, (*values.shape[:-1], *known.shape))
    samples = jnp.concatenate([values[..., None, :], known], axis=-2)
    return moments(samples, wanted(index, paths))


def _by_path(values: Any, name: str) -> Float[Array, "... paths"]:
    values = jnp.asarray(values, dtype=float)
    if values.shape[:1] != (CHUNK,):
        raise InputError(
            f"{name} returned shape {values.shape} for {CHUNK} paths. Return one value for each "
            "path, with the path axis first, and do not average."
        )
    return jnp.moveaxis(values, 0, -1)
