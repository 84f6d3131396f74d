"""The joint move of every factor, bank account and FX rate from one date to the next."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, UInt64

from ..model.factor import Factor
from ..model.model import Model
from .normals import branch, normals
from .roots import inner, semidefinite_root, square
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
    most_steps: tuple[int, ...] | None = None,
) -> State:
    """The state `length` years later. Each factor takes its own number of steps.

    Given the factors' paths, the rest of the FX noise is Gaussian, and is drawn once.
    """
    roots, accrued, returns = [], state.accrued, state.returns
    covariance = jnp.zeros((len(returns), *returns.shape))
    for n, (factor, root) in enumerate(zip(factors, state.roots, strict=True)):
        loadings, most = factor.A[:1] - factor.A[1:], most_steps and most_steps[n]
        move = advance_factor(factor, loadings, root, length, steps[n], branch(seed, n), most)
        unspanned = jnp.eye(factor.dimension) - factor.R.T @ factor.R
        exposure = jnp.einsum("aij,jk,bkl->abil", loadings, unspanned, loadings)
        roots.append(move.root)
        accrued += traces(factor.H, move.integral)
        returns += move.noise - 0.5 * traces(loadings @ loadings, move.integral)
        covariance += traces(exposure, move.integral)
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
    most_steps: tuple[int, ...] | None = None,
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
    matrices: Float[Array, "*batch d d"], values: Float[Array, "d d paths"]
) -> Float[Array, "*batch paths"]:
    """tr(B X) for shared matrices B and each path's symmetric X."""
    return jnp.tensordot(matrices, values, 2)


def affine(
    matrices: tuple[Float[Array, "*batch _ _"], ...], state: State
) -> Float[Array, "*batch paths"]:
    """The sum over factors of tr(B Σ)."""
    terms = (traces(B, square(root)) for B, root in zip(matrices, state.roots, strict=True))
    return sum(terms)  # type: ignore[return-value]
