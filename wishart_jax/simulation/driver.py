"""The one path driver: a model's scenarios on a grid of dates, a chunk of paths at a time."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, UInt64

from ..errors import InputError
from ..model.model import Model
from ..pricing.bonds import log_discount
from ..pricing.transform import bond_exponent
from .estimate import CHUNK
from .gaussian import GaussianStep
from .normals import branch
from .scheme import Factors, Interval, State, advance, factors_for, initial_state


class Dynamics(NamedTuple):
    """All that the paths of some currencies need from a model, under the measure of the first.

    Attributes:
        factors: With the loadings of those currencies.
        intervals: The one that leads up to each date.
        shifts: The integral of each short rate's deterministic part, to each date.
        log_discounts: Today's curves at each date.
    """

    factors: Factors
    intervals: Interval
    shifts: Float[Array, "dates currencies"]
    log_discounts: Float[Array, "dates currencies"]

    @classmethod
    def of(
        cls,
        model: Model,
        currencies: Int[Array, " currencies"],
        times: Float[Array, " dates"],
        steps: Int[Array, "dates factors"],
    ) -> "Dynamics":
        for part in model.parts:
            if part is not model.gaussian:
                raise InputError(
                    f"the model's part {part.key!r} cannot be simulated. Leave it out, or price "
                    "only trades that have a formula."
                )
        edges, gaussian = jnp.pad(times, (1, 0)), None
        own_times = jnp.array([f.elapsed(edges) for f in model.factors]).reshape(-1, len(edges))
        if model.gaussian is not None:
            rates, names = model.gaussian, model.currencies
            gaussian = jax.vmap(lambda *ends: GaussianStep.of(rates, names, currencies, *ends))(
                edges[:-1], times
            )
        intervals = Interval(jnp.diff(edges), jnp.diff(own_times).T, steps, gaussian)
        return cls(factors_for(model, currencies), intervals, *curves_at(model, currencies, times))


class Scenarios(NamedTuple):
    """Paths on each date, or on one. `State` explains the rest; here `accrued` is all of ∫r dt.

    Attributes:
        state: `State.vector()`.
        deflator: What discounts a payment in the first currency.
        growth: Each other currency's price in it, over today's.
        log_discounts: Today's curves at this date.
    """

    state: Float[Array, "*dates entries paths"]
    surprises: Float[Array, "*dates entries paths"]
    accrued: Float[Array, "*dates currencies paths"]
    returns: Float[Array, "*dates others paths"]
    variances: Float[Array, "*dates others paths"]
    leverages: Float[Array, "*dates others paths"]
    deflator: Float[Array, "*dates paths"]
    growth: Float[Array, "*dates others paths"]
    log_discounts: Float[Array, "*dates currencies"]


def curves_at(
    model: Model, currencies: Int[Array, " currencies"], times: Float[Array, " dates"]
) -> tuple[Float[Array, "dates currencies"], Float[Array, "dates currencies"]]:
    """The integrals of the rates' deterministic parts, and the log discounts."""
    indices, maturities = jnp.broadcast_arrays(currencies[None], times[:, None])
    exponents = bond_exponent(model, indices, maturities)
    logs = log_discount(model, indices, maturities, exponents)
    return exponents - logs, logs


def scenarios(
    chunk: Int[ArrayLike, ""],
    dynamics: Dynamics,
    count: Int[ArrayLike, ""],
    seed: UInt64[ArrayLike, ""],
    leaders: Int[ArrayLike, " paths"] | None = None,
    most_steps: int | None = None,
    persistence: Float[ArrayLike, ""] | None = None,
) -> Scenarios:
    """One chunk of paths on the first `count` dates. Later dates change no path.

    Args:
        chunk: Its number, among those of the stream `seed`.
        dynamics: The model, on the dates.
        count: The dates after these are padding.
        seed: The stream of random numbers.
        leaders: After each date, each path goes on from this one of the chunk, for nested
            simulation.
        most_steps: A bound on the steps between two dates, which reverse mode needs.
        persistence: The share of a derivative of Σ that passes each date but the first.
    """
    stream, gaussian = branch(jnp.asarray(seed), jnp.asarray(chunk)), dynamics.intervals.gaussian

    def move(state: State, index: Array, interval: Interval) -> State:
        if leaders is not None:
            state = jax.tree.map(lambda x: x[..., leaders], state)
        if persistence is not None:
            share, fixed = jnp.where(index > 1, persistence, 1), jax.lax.stop_gradient(state.roots)
            roots = (b + share * (a - b) for a, b in zip(state.roots, fixed, strict=True))
            state = state._replace(roots=tuple(roots))
        return advance(dynamics.factors, state, interval, branch(stream, index), most_steps)

    @jax.checkpoint
    def arrive(state: State, item: tuple[Array, Interval, Array, Array]) -> tuple[State, Scenarios]:
        index, interval, shifts, log_discounts = item
        state = jax.lax.cond(index < count, move, lambda same, *_: same, state, index, interval)
        accrued = state.accrued + shifts[:, None]
        growth = jnp.exp(state.returns + accrued[:1] - accrued[1:])
        parts = state.vector(), state.surprises, accrued, state.returns, state.variances
        return state, Scenarios(
            *parts, state.leverages, jnp.exp(-accrued[0]), growth, log_discounts
        )

    dates, currencies = dynamics.shifts.shape
    states = 0 if gaussian is None else gaussian.transition.shape[1]
    start = initial_state(dynamics.factors, states, currencies, CHUNK)
    return jax.lax.scan(arrive, start, (np.arange(dates), *dynamics[1:]))[1]
