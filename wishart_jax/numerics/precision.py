"""The 64-bit requirement."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..errors import InputError, WishartError


def require_x64() -> None:
    """Refuse to run in single precision, where prices would be plausible but wrong."""
    if jax.dtypes.canonicalize_dtype(jnp.float64) != jnp.float64:
        raise WishartError(
            "wishart-jax needs 64-bit floats. Add this line at the top of your program:\n"
            '    import jax; jax.config.update("jax_enable_x64", True)'
        )


def as_float(value: Any, name: str = "the argument") -> Float[Array, "..."]:
    """Numbers, lists or arrays as a strongly typed 64-bit array."""
    require_x64()
    try:
        if value is not None and not isinstance(value, str | bytes):
            return jnp.asarray(value, dtype=jnp.float64)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a number or a rectangular array of numbers, not {value!r}.")
