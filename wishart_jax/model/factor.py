"""One Wishart factor."""

from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float

from ..numerics.precision import as_float
from .validation import check_factor, check_factor_shapes


def is_concrete(tree: Any) -> bool:
    """Whether the values are known now, rather than being traced by a transformation."""
    return not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


class Factor(eqx.Module):
    """A d×d Wishart process and the loadings of each currency on it.

        dΣ = (β Q'Q + MΣ + ΣM') dt + √Σ dW Q + Q' dW' √Σ,    W = Z R' + B √(I − RR')

    It adds tr(H_c Σ) to the short rate of currency c, and tr((A_i − A_j) √Σ dZ) to the return of
    currency j priced in currency i. `A` and `H` are stacked in the order of the model's currencies.
    Known values are validated here; traced ones that are inadmissible price as NaN.
    """

    beta: Float[Array, ""]
    Sigma0: Float[Array, "d d"]
    M: Float[Array, "d d"]
    Q: Float[Array, "d d"]
    R: Float[Array, "d d"]
    A: Float[Array, "currencies d d"]
    H: Float[Array, "currencies d d"]

    def __init__(self, *, beta: Any, Sigma0: Any, M: Any, Q: Any, R: Any, A: Any, H: Any) -> None:
        given = {"beta": beta, "Sigma0": Sigma0, "M": M, "Q": Q, "R": R, "A": A, "H": H}
        values = {name: as_float(value, name) for name, value in given.items()}
        check_factor_shapes({name: value.shape for name, value in values.items()})
        if is_concrete(values):
            check_factor({name: np.asarray(value) for name, value in values.items()})
        for name, value in values.items():
            setattr(self, name, value)

    @property
    def dimension(self) -> int:
        return self.Sigma0.shape[-1]

    def drift(self, stated: int | Array, wanted: int | Array) -> Float[Array, "d d"]:
        """M under the measure of currency `wanted`, given that it is stated under `stated`."""
        return self.M - self.Q.T @ self.R @ (self.A[wanted] - self.A[stated])
