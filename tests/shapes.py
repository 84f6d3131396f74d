"""Checks the package's array annotations, such as `Float[Array, "n d"]`, while tests run.

Only shapes and kinds of number are checked. Other types are left to mypy, so that a test can still
pass a bad argument and get the package's own error. `JAXTYPING_DISABLE=1` turns the checks off.
"""

import collections.abc
import functools
import operator
import types
import typing

from beartype import beartype
from jaxtyping import AbstractArray, ArrayLike, install_import_hook

# The readers hold no arrays, and a wrapper on each of their small functions would slow them.
PACKAGES = "numerics", "model", "pricing", "simulation", "instruments", "engines", "calibration"
_CONTAINERS = tuple, list, dict, collections.abc.Sequence, collections.abc.Mapping


def install():
    """Call this before any of `PACKAGES` is imported."""
    install_import_hook([f"wishart_jax.{name}" for name in PACKAGES], "tests.shapes.check_arrays")


def check_arrays(function):
    """`beartype`, for the arrays among a function's arguments and results."""
    hints = {name: _arrays_in(hint) for name, hint in function.__annotations__.items()}
    function.__annotations__ = {name: hint for name, hint in hints.items() if hint is not None}
    return beartype(function) if function.__annotations__ else function


def _arrays_in(hint):
    """What a hint says of arrays, or None. As in JAX, NumPy's arrays and numbers count too."""
    if isinstance(hint, type) and issubclass(hint, AbstractArray):
        return hint.dtype[typing.Any, hint.dim_str] | hint.dtype[ArrayLike, hint.dim_str]
    origin, members = typing.get_origin(hint), typing.get_args(hint)
    if origin not in (typing.Union, types.UnionType, *_CONTAINERS):
        return None
    found = [_arrays_in(member) for member in members]
    if all(arrays is None for arrays in found):
        return None
    pairs = zip(found, members, strict=True)
    if origin in _CONTAINERS:
        return origin[tuple(... if old is ... else new or typing.Any for new, old in pairs)]
    return functools.reduce(operator.or_, [new or old for new, old in pairs])
