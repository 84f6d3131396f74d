"""Options for XLA on a CPU. They change only how long things take.

JAX takes them for an outermost `jit` only.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
from jax.extend.core import get_opaque_trace_state

with jax.core.eval_context():
    _NO_TRACE = get_opaque_trace_state()


def tuned_jit(*static: int) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """`jax.jit` that, outside any transformation, runs its kernels one after another.

    A small price is a chain of tiny kernels, and handing them to other threads costs more than they
    take. Large kernels are still split over the cores.
    """

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        nested = jax.jit(function, static_argnums=static)

        @functools.cache
        def outermost() -> Callable[..., Any]:
            in_order = _known({"xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED"})
            return jax.jit(function, static_argnums=static, compiler_options=in_order)

        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            return (outermost() if get_opaque_trace_state() == _NO_TRACE else nested)(*arguments)

        return call

    return decorate


@functools.cache
def quick_options(effort: int | None = None) -> dict[str, Any]:
    """Those that this release of XLA knows.

    With no `effort` the code is as fast as ever; 1 is nearly so, and 0 suits small arrays.
    """
    wanted: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}
    if effort is not None:
        wanted["xla_backend_optimization_level"] = effort
    return _known(wanted)


def _known(wanted: dict[str, Any]) -> dict[str, Any]:
    if jax.default_backend() != "cpu":
        return {}
    return {name: value for name, value in wanted.items() if _is_known(name, value)}


@functools.cache
def _is_known(name: str, value: Any) -> bool:
    try:
        jax.jit(lambda x: x).lower(0).compile({name: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True
