"""Compiling with less effort, where a book would spend far longer compiling than computing."""

import functools
from collections.abc import Callable
from typing import Any

import jax

from ..simulation.estimate import regression

Function = Callable[..., Any]


def light_jit(*static: int, effort: int = 0) -> Callable[[Function], Function]:
    """`jax.jit` for a function that is only called from plain Python, never while tracing.

    Effort 0 suits work on small arrays. Effort 1 runs at about full speed.
    """

    def decorate(function: Any) -> Any:
        @functools.cache
        def jitted() -> Callable[..., Any]:
            return jax.jit(function, static_argnums=static, compiler_options=_options(effort))

        return functools.wraps(function)(lambda *arguments: jitted()(*arguments))

    return decorate


@functools.cache
def _options(effort: int) -> dict[str, Any]:
    """Those that this release of XLA knows. They change only how long things take."""
    if jax.default_backend() != "cpu":
        return {}
    wanted = {"xla_backend_optimization_level": effort, "xla_cpu_use_fusion_emitters": False}
    return {name: value for name, value in wanted.items() if _is_known(name, value)}


def _is_known(name: str, value: Any) -> bool:
    try:
        jax.jit(lambda x: x).lower(0).compile({name: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True


controlled_mean = light_jit()(regression)
