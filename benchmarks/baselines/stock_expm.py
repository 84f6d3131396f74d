"""Our quadrature on the obvious kernel: `vmap` of JAX's matrix exponential, one for each node."""

import equinox as eqx
import jax
import jax.numpy as jnp

from wishart_jax.numerics.quadrature import Quadrature
from wishart_jax.numerics.riccati import Transform


class StockExpm(eqx.Module):
    """A `method` with the nodes and weights of the default one, so only the kernel differs."""

    def sample(self, transform):
        return Quadrature().sample(_StockTransform(transform.matrices, transform.betas))


class _StockTransform(Transform):
    def __call__(self, omega):
        by_factor = jax.vmap(_exponents, in_axes=(0, 0, None))
        return sum(
            jax.vmap(by_factor)(matrices, betas, omega).sum(1)
            for matrices, betas in zip(self.matrices, self.betas, strict=True)
        )


def _exponents(matrices, beta, omega):
    K0, K1, S, C0, C1, C2, Sigma0 = matrices
    d = len(S)

    def at_node(w):
        K = K0 + w * K1
        E = jax.scipy.linalg.expm(jnp.block([[K, -S], [C0 + w * C1 + w**2 * C2, -K.T]]))
        B = jnp.linalg.solve(E[d:, d:], E[d:, :d])
        return jnp.trace(B @ Sigma0), jnp.log(jnp.linalg.det(E[d:, d:])), jnp.trace(K)

    exposure, logarithm, drift = jax.vmap(at_node)(omega)
    # The nodes run outwards, so the branch can be followed from one to the next.
    continuous = logarithm.real + 1j * jnp.unwrap(logarithm.imag)
    return exposure - 0.5 * beta * (continuous + drift)
