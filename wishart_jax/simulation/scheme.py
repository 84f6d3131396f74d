"""The joint move of every factor, bank account and FX rate from one date to the next."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, UInt64

from ..model.factor import Factor
from ..model.model import Model
from .normals import branch, normals
from .roots import inner, semidefinite_root
from .wishart import advance_factor

Factors = tuple[Factor, ...]


class State(NamedTuple):
    """The random part of every path at one date. The deterministic h of each rate is left out.

    Currency 0 is the one whose measure is simulated. `accrued` is ∫tr(HΣ) dt for each currency.
    `returns` is the logarithm of the martingale S·B_foreign / (S_0·B_0) for each of the others.
    """

    roots: tuple[Float[Array, "_ _ paths"], ...]
    accrued: Float[Array, "currencies paths"]
    returns: Float[Array, "others paths"]


def factors_for(model: Model, currencies: Int[Array, " currencies"]) -> Factors:
    """The factors with loadings for these currencies alone, under the measure of the first."""
    stated = model.index(model.measure)
    return tuple(
        eqx.tree_at(
            lambda f: (f.M, f.A, f.H),
            factor,
            (factor.drift(stated, currencies[0]), factor.A[currencies], factor.H[currencies]),
        )
        for factor in model.factors
    )


def alike(factors: Factors) -> list[list[int]]:
    """The positions of the factors of each dimension, which can share compiled code."""
    dimensions = [factor.dimension for factor in factors]
    return [[n for n, d in enumerate(dimensions) if d == size] for size in sorted(set(dimensions))]


def initial_state(factors: Factors, paths: int) -> State:
    roots = [semidefinite_root(0.5 * (f.Sigma0 + f.Sigma0.T))[..., None] for f in factors]
    zeros = jnp.zeros((len(factors[0].A), paths))
    return State(tuple(jnp.repeat(root, paths, -1) for root in roots), zeros, zeros[1:])


def advance(
    factors: Factors,
    state: State,
    length: Float[Array, ""],
    steps: Int[Array, " factors"],
    seed: UInt64[Array, ""],
    most_steps: int | None = None,
) -> State:
    """The state `length` years later. Each factor takes its own number of steps.

    Given the factors' paths, the rest of the FX noise is Gaussian, and is drawn once.
    """

    def add(totals: tuple[Array, ...], item: tuple[Factor, Array, Array]) -> tuple[tuple, Array]:
        (accrued, returns, covariance), (factor, root, n) = totals, item
        loadings = factor.A[:1] - factor.A[1:]
        move = advance_factor(factor, loadings, root, length, steps[n], branch(seed, n), most_steps)
        unspanned = jnp.eye(factor.dimension) - factor.R.T @ factor.R
        exposure = jnp.einsum("aij,jk,bkl->abil", loadings, unspanned, loadings)
        accrued += traces(factor.H, move.integral)
        returns += move.noise - 0.5 * traces(loadings @ loadings, move.integral)
        return (accrued, returns, covariance + traces(exposure, move.integral)), move.root

    totals = state.accrued, state.returns, jnp.zeros((len(state.returns), *state.returns.shape))
    roots = list(state.roots)
    for members in alike(factors):
        items = jax.tree.map(lambda *x: jnp.stack(x), *((factors[n], roots[n], n) for n in members))
        totals, moved = jax.lax.scan(add, totals, items)
        for n, root in zip(members, moved, strict=True):
            roots[n] = root
    accrued, returns, covariance = totals
    if len(returns):
        draws = normals(branch(seed, len(factors)), 0, returns.shape)
        returns += inner(semidefinite_root(covariance), draws[:, None])
    return State(tuple(roots), accrued, returns)


def run(
    factors: Factors,
    lengths: Float[Array, " dates"],
    steps: Int[Array, "dates factors"],
    seed: UInt64[Array, ""],
    paths: int,
    most_steps: int | None = None,
) -> State:
    """The states at the ends of consecutive intervals, stacked. Later dates change no path."""

    @jax.checkpoint
    def interval(state: State, item: tuple[Array, Array, Array]) -> tuple[State, State]:
        index, length, count = item
        state = advance(factors, state, length, count, branch(seed, index), most_steps)
        return state, state

    items = jnp.arange(len(lengths)), lengths, steps
    return jax.lax.scan(interval, initial_state(factors, paths), items)[1]


def traces(
    matrices: Float[Array, "*batch d d"], values: Float[Array, "d d ..."]
) -> Float[Array, "..."]:
    """tr(B X) for shared matrices B and each path's symmetric X."""
    return jnp.tensordot(matrices, values, 2)
