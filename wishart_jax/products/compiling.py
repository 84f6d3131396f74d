"""Compiling with less effort, where a book would spend far longer compiling than computing."""

import functools
from collections.abc import Callable
from typing import Any

import jax

from ..numerics.compiling import quick_options
from ..simulation.estimate import regression

Function = Callable[..., Any]


def light_jit(*static: int, effort: int = 0) -> Callable[[Function], Function]:
    """`jax.jit` for a function that is only called from plain Python, never while tracing.

    Effort 0 suits work on small arrays. Effort 1 runs at about full speed.
    """

    def decorate(function: Any) -> Any:
        @functools.cache
        def jitted() -> Callable[..., Any]:
            return jax.jit(function, static_argnums=static, compiler_options=quick_options(effort))

        return functools.wraps(function)(lambda *arguments: jitted()(*arguments))

    return decorate


controlled_mean = light_jit()(regression)
