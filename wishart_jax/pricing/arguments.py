"""Taking in what callers pass to the pricing functions."""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..errors import InputError
from ..model.model import Model
from ..numerics.precision import as_float, require_x64

_broadcast_shapes = functools.lru_cache(np.broadcast_shapes)


def numbers(model: Model, **given: Any) -> list[Any]:
    """The named arguments as 64-bit arrays that broadcast, after a look at the model."""
    require_x64()
    if not isinstance(model, Model):
        raise InputError(f"model is a {type(model).__name__}. Pass a Model, such as `fit.model`.")
    if model.spots.ndim != 1:
        raise InputError("model is a stack of models. Price it with `jax.vmap` or `price_models`.")
    arrays = [_array(value, name) for name, value in given.items()]
    try:
        _broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        shapes = ", ".join(f"{name} {a.shape}" for name, a in zip(given, arrays, strict=True))
        raise InputError(
            f"the shapes do not broadcast: {shapes}. For a grid, give times the shape (n, 1)."
        ) from None
    return arrays


def _array(value: Any, name: str) -> Any:
    # Arrays that `jit` takes as they are skip a conversion that costs more than a small price.
    if isinstance(value, np.ndarray | jax.Array) and value.dtype == np.float64:
        if not getattr(value, "weak_type", False):
            return value
    elif isinstance(value, float | int):
        return np.float64(value)
    return as_float(value, name)


def is_call(kind: str) -> bool:
    word = kind.strip().lower() if isinstance(kind, str) else None
    if word not in ("call", "put"):
        raise InputError(f'kind is {kind!r}. Use "call" or "put".')
    return word == "call"


class Grouping(NamedTuple):
    """A broadcast shape as groups, which need a transform each, by strikes, which share one."""

    shape: tuple[int, ...]
    group_shape: tuple[int, ...]

    @classmethod
    def of(cls, time_shape: tuple[int, ...], strike_shape: tuple[int, ...]) -> "Grouping":
        shape = np.broadcast_shapes(time_shape, strike_shape)
        return cls(shape, (1,) * (len(shape) - len(time_shape)) + time_shape)

    @property
    def _order(self) -> list[int]:
        return sorted(range(len(self.shape)), key=lambda axis: self.group_shape[axis] == 1)

    def gather(self, strike: Array) -> Array:
        groups = math.prod(self.group_shape)
        strikes = math.prod(self.shape) // max(groups, 1)
        return jnp.broadcast_to(strike, self.shape).transpose(self._order).reshape(groups, strikes)

    def scatter(self, values: Array) -> Array:
        ordered = values.reshape([self.shape[axis] for axis in self._order])
        return ordered.transpose(np.argsort(self._order).tolist())
