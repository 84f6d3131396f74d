"""Valuing a ledger by simulation, as a check on the formulas.

Each account is simulated under its own currency's measure. An option's controls are the asset and
the cash that it exchanges; a bond or a forward has none. No account is its own control.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt64

from ..model.model import Model
from ..simulation.claims import Claims, claims_and_shifts
from ..simulation.estimate import CHUNK, Moments, chunk_indices, moments, over_chunks, wanted
from ..simulation.grid import check_step_counts, step_counts
from ..simulation.normals import branch
from ..simulation.scheme import Factors, State, advance, factors_for, initial_state
from .compiling import controlled_mean, light_jit
from .formulas import payment_values
from .ledger import Column, Ledger
from .options import Sampling

_FEWEST_SLOTS = 32
_MOST_ACCOUNTS = 1024


class _Block(NamedTuple):
    """Entries in order of expiry, padded. Currencies count from the accounts' own."""

    size: Int[Array, ""]
    account: Int[Array, " entries"]
    weight: Float[Array, " entries"]
    side: Float[Array, " entries"]
    currency: Int[Array, " entries"]
    expiry: Float[Array, " entries"]
    maturity: Float[Array, " entries"]
    # Of the asset and of the cash: the amounts at today's spots, and their values today.
    amounts: Float[Array, "entries 2"]
    values: Float[Array, "entries 2"]


def simulated_values(model: Model, ledger: Ledger, sampling: Sampling) -> tuple[Column, Column]:
    """The value of each account, and its standard error."""
    legs, spots = payment_values(model, ledger), np.asarray(model.spots)
    blocks = [
        accounts[start : start + _MOST_ACCOUNTS]
        for accounts in (np.flatnonzero(ledger.homes == home) for home in range(len(spots)))
        for start in range(0, len(accounts), _MOST_ACCOUNTS)
    ]
    sizes = np.bincount(ledger.account, minlength=len(ledger.homes))
    width = _slots(max(len(accounts) for accounts in blocks))
    length = _slots(max(sizes[accounts].sum() for accounts in blocks))
    results = np.zeros((2, len(ledger.homes)))
    for accounts in blocks:
        places = np.flatnonzero(np.isin(ledger.account, accounts))
        count, home = len(places), ledger.homes[accounts[0]]
        places = places[np.argsort(ledger.cash.time[places], kind="stable")]
        places = np.pad(places, (0, length - count), mode="edge")
        _, account, weight, side, asset, cash = ledger.rows(places)
        columns = (
            np.asarray(count),
            np.searchsorted(accounts, account),
            weight,
            side,
            (asset.currency - home) % len(spots),
            cash.time,
            asset.time,
            np.column_stack([asset.amount * spots[asset.currency] / spots[home], cash.amount]),
            np.column_stack([legs.asset[places], legs.cash[places]]) / spots[home],
        )
        block, order = _Block._make(columns), np.roll(np.arange(len(spots)), -home)
        *prepared, steps = _prepare(model, order, block, sampling.steps_per_year)
        check_step_counts(steps)
        shared = *prepared, steps, sampling.stream(0), np.asarray(sampling.paths), width
        parts = over_chunks(_moments, chunk_indices(sampling.paths), *shared)
        results[:, accounts] = np.array(controlled_mean(parts)[0])[:, : len(accounts)]
    return results[0], results[1]


def _slots(count: int) -> int:
    return max(_FEWEST_SLOTS, 1 << int(count - 1).bit_length())


@light_jit()
def _prepare(
    model: Model, order: Array, block: _Block, steps_per_year: float
) -> tuple[Factors, _Block, Claims, Array]:
    """The block with the deterministic rates taken into its amounts, and each asset as a bond."""
    tenor, times = block.maturity - block.expiry, jnp.append(block.maturity, block.expiry)
    bonds, shifts = claims_and_shifts(
        model, order, block.currency, jnp.ones_like(tenor), tenor, times
    )
    at_maturity, at_expiry = jnp.split(shifts, 2, axis=1)
    both = jnp.stack([at_maturity[block.currency, jnp.arange(len(tenor))], at_expiry[0]], axis=1)
    factors = factors_for(model, order)
    steps = step_counts(factors, block.expiry, steps_per_year)
    return factors, block._replace(amounts=block.amounts * jnp.exp(-both)), bonds, steps


def _moments(
    chunk: Int[Array, ""],
    factors: Factors,
    block: _Block,
    bonds: Claims,
    steps: Int[Array, "entries factors"],
    seed: UInt64[Array, ""],
    paths: Int[Array, ""],
    width: int,
) -> Moments:
    lengths = jnp.diff(block.expiry, prepend=0.0)

    def enter(n: Array, carry: tuple[State, Array]) -> tuple[State, Array]:
        state, samples = carry
        move = functools.partial(
            advance, factors, length=lengths[n], steps=steps[n], seed=branch(branch(seed, chunk), n)
        )
        state = jax.lax.cond(lengths[n] > 0, move, lambda same: same, state)
        logs = jnp.pad(state.returns, ((1, 0), (0, 0))) - state.accrued
        bond = jax.tree.map(lambda x: x[n, None], bonds).exponents(state)[0]
        legs = jnp.exp(jnp.stack([logs[block.currency[n]] + bond, logs[0]]))
        legs *= block.amounts[n][:, None]
        side, gain = block.side[n], legs[0] - legs[1]
        payoff = jnp.where(side == 0, gain, jnp.maximum(side * gain, 0))
        controls = jnp.abs(side) * (legs - block.values[n][:, None])
        added = block.weight[n] * jnp.concatenate([payoff[None], controls])
        return state, samples.at[block.account[n]].add(added)

    start = initial_state(factors, CHUNK), jnp.zeros((width, 3, CHUNK))
    return moments(jax.lax.fori_loop(0, block.size, enter, start)[1], wanted(chunk, paths))
