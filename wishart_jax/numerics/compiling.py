"""Options that shorten XLA's compilation on a CPU. They change only how long things take.

JAX takes them for an outermost `jit` only, so a function that has them is never called in a trace.
"""

import functools
from typing import Any

import jax


@functools.cache
def quick_options(effort: int | None = None) -> dict[str, Any]:
    """Those that this release of XLA knows.

    With no `effort` the code is as fast as ever; 1 is nearly so, and 0 suits small arrays.
    """
    if jax.default_backend() != "cpu":
        return {}
    wanted: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}
    if effort is not None:
        wanted["xla_backend_optimization_level"] = effort
    return {name: value for name, value in wanted.items() if _is_known(name, value)}


def _is_known(name: str, value: Any) -> bool:
    try:
        jax.jit(lambda x: x).lower(0).compile({name: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True
