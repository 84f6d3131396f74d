"""The exponent β ℓ/2 + tr(B Σ0) of a transform, at many nodes, with cheap derivatives.

Each node's exponent is a holomorphic scalar in its own K, S and C. One reverse pass over all nodes
therefore gives every node's gradient, and a tangent in any direction is a contraction with it.
"""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Float, Inexact

from .doubling import (
    MAX_DOUBLINGS,
    Flow,
    differentiable_matrix_flow,
    doubled,
    doubling_counts,
    first_step,
    matrix_flow,
    most,
)
from .scalar_flow import scalar_flow
from .small_matrices import Matrices, Scalars, trace_of_product, transposed

Nodes = Inexact[Array, "groups nodes"]
Coefficients = Float[Array, "groups 7 d d"]
# K, S, C, Σ0 and β at each node.
Problem = tuple[Matrices, Matrices, Matrices, Matrices, Scalars]


class Term(eqx.Module):
    """What a part other than the Wishart factors adds to the exponent, in closed form."""

    exponent: Callable[[Array, Nodes], Nodes] = eqx.field(static=True)
    coefficients: Float[Array, "groups _"]

    def __call__(self, omega: Nodes) -> Nodes:
        return self.exponent(self.coefficients, omega)

    def variance(self) -> Float[Array, " groups"]:
        """That of the normal law with the same exponent at ω = 0, ½ and 1."""
        powers = jnp.broadcast_to(jnp.array([[0.0, 0.5, 1.0]]), (len(self.coefficients), 3))
        return self(powers) @ jnp.array([4.0, -8.0, 4.0])


class Transform(eqx.Module):
    """ω ↦ Σ_factors [β ℓ/2 + tr(B Σ0)] + terms, for several groups, such as expiries, at once.

    A factor's `matrices` are K0, K1, S, C0, C1, C2 and Σ0, for K = K0 + ω K1 and
    C = C0 + ω C1 + ω² C2, with all but Σ0 multiplied by the maturity. Factors of one dimension are
    stacked, so that they share a flow and its compilation.
    """

    matrices: tuple[Float[Array, "groups _ 7 _ _"], ...]
    betas: tuple[Float[Array, "groups _"], ...]
    terms: tuple[Term, ...] = ()

    @property
    def groups(self) -> int:
        return len(jax.tree.leaves(self)[0])

    def __call__(self, omega: Nodes) -> Nodes:
        total = sum((term(omega) for term in self.terms), jnp.zeros_like(omega))
        for matrices, betas in zip(self.matrices, self.betas, strict=True):
            groups, count = betas.shape
            flat = matrices.reshape(groups * count, *matrices.shape[2:])
            values = _exponent(flat, betas.ravel(), jnp.repeat(omega, count, axis=0))
            total += values.reshape(groups, count, omega.shape[1]).sum(1)
        return total

    def exists(self, power: Float[Array, "groups nodes"]) -> Array:
        """Whether the moment at a real ω is finite."""
        finite = jnp.ones(power.shape, bool)
        for term in self.terms:
            finite &= jnp.isfinite(term(power))
        for matrices in jax.lax.stop_gradient(self.matrices):
            groups, count = matrices.shape[:2]
            flat = matrices.reshape(groups * count, *matrices.shape[2:])
            omega = jnp.repeat(jax.lax.stop_gradient(power), count, axis=0)
            ell = matrix_flow(*_at_nodes(flat, omega[:, 0], omega)[:3]).ell
            finite &= jnp.isfinite(ell).reshape(groups, count, power.shape[1]).all(1)
        return finite


def flow(K: Matrices, S: Matrices, C: Matrices) -> Flow:
    """The whole flow in any dimension, differentiable to any order."""
    return (scalar_flow if len(K) == 1 else differentiable_matrix_flow)(K, S, C)


def _at_nodes(matrices: Coefficients, beta: Float[Array, " groups"], omega: Nodes) -> Problem:
    d = matrices.shape[-1]
    K0, K1, S, C0, C1, C2, Sigma0 = jnp.moveaxis(matrices, 0, -1)[..., None].astype(omega.dtype)
    w = omega[None, None]

    def spread(values: Array) -> Matrices:
        return jnp.broadcast_to(values, (d, d, *omega.shape)).reshape(d, d, omega.size)

    betas = jnp.repeat(beta, omega.shape[1]).astype(omega.dtype)
    return spread(K0 + w * K1), spread(S), spread(C0 + w * (C1 + w * C2)), spread(Sigma0), betas


def _value(solve: Callable[[Matrices, Matrices, Matrices], Flow], problem: Problem) -> Scalars:
    K, S, C, Sigma0, beta = problem
    solution = solve(K, S, C)
    return 0.5 * beta * solution.ell + trace_of_product(solution.B, Sigma0)


@jax.custom_jvp
def _exponent(matrices: Coefficients, beta: Float[Array, " groups"], omega: Nodes) -> Nodes:
    solve = scalar_flow if matrices.shape[-1] == 1 else matrix_flow
    return _value(solve, _at_nodes(matrices, beta, omega)).reshape(omega.shape)


def _exponent_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Nodes, Nodes]:
    matrices, _, omega = primals
    groups, nodes = omega.shape
    value, (by_K, by_S, by_C, by_Sigma0, by_beta) = _value_and_gradient(_at_nodes(*primals))
    w = omega.reshape(1, 1, -1)
    by_matrices = jnp.stack([by_K, w * by_K, by_S, by_C, w * by_C, w * w * by_C, by_Sigma0])
    gradient = jnp.concatenate([by_matrices.reshape(matrices[0].size, -1), by_beta[None]])
    matrices_dot, beta_dot = (
        jnp.zeros(dot.shape, dot.dtype) if isinstance(dot, SymbolicZero) else dot
        for dot in tangents[:2]
    )
    direction = jnp.concatenate([matrices_dot.reshape(groups, -1), beta_dot[:, None]], axis=1)
    gradient = gradient.reshape(-1, groups, nodes)
    if jnp.iscomplexobj(omega):
        parts = jnp.concatenate([gradient.real, gradient.imag], axis=2)
        both = jnp.einsum("pgn,gp->gn", parts, direction)
        tangent = jax.lax.complex(both[:, :nodes], both[:, nodes:])
    else:
        tangent = jnp.einsum("pgn,gp->gn", gradient, direction)
    if not isinstance(tangents[2], SymbolicZero):
        K1, C1, C2 = (jnp.repeat(jnp.moveaxis(matrices[:, n], 0, -1), nodes, -1) for n in (1, 4, 5))
        by_omega = (by_K * K1 + by_C * (C1 + 2 * w * C2)).sum((0, 1))
        tangent += by_omega.reshape(omega.shape) * tangents[2]
    return value.reshape(omega.shape), tangent


_exponent.defjvp(_exponent_jvp, symbolic_zeros=True)


def _by_autodiff(problem: Problem) -> tuple[Scalars, Problem]:
    value, pull_back = jax.vjp(lambda problem: _value(flow, problem), problem)
    return value, pull_back(jnp.ones_like(value))[0]


@jax.custom_jvp
def _value_and_gradient(problem: Problem) -> tuple[Scalars, Problem]:
    """One pass forward that keeps each doubling's input, and one pass back."""
    K, S, C, Sigma0, beta = problem
    if len(K) == 1:
        return _by_autodiff(problem)
    counts = doubling_counts(K, S, C)
    needed = most(counts)
    start, pull_back_start = jax.vjp(lambda K, S, C: first_step(K, S, C, counts), K, S, C)

    def forward(n: Array, state: tuple[Flow, Array]) -> tuple[Flow, Array]:
        current, history = state
        return doubled(current, n < counts), history.at[n].set(jnp.stack(current[:3]))

    history = jnp.zeros((MAX_DOUBLINGS, 3, *K.shape), K.dtype)
    end, history = jax.lax.fori_loop(0, needed, forward, (start, history))

    def backward(done: Array, adjoint: Flow) -> Flow:
        n = needed - 1 - done
        # A step is linear in ℓ, so its value does not matter here.
        before = Flow._make([*history[n], beta])
        _, pull_back = jax.vjp(lambda given: doubled(given, n < counts), before)
        return pull_back(adjoint)[0]

    last = Flow(transposed(Sigma0), jnp.zeros_like(K), jnp.zeros_like(K), 0.5 * beta)
    by_K, by_S, by_C = pull_back_start(jax.lax.fori_loop(0, needed, backward, last))
    value = 0.5 * beta * end.ell + trace_of_product(end.B, Sigma0)
    return value, (by_K, by_S, by_C, transposed(end.B), 0.5 * end.ell)


# Loops that stop early cannot be reversed again, so higher derivatives take the fixed-length one.
_value_and_gradient.defjvp(lambda primals, tangents: jax.jvp(_by_autodiff, primals, tangents))
