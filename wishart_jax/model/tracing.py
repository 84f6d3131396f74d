"""Telling known values from those that a transformation is tracing."""

from typing import Any

import jax


def is_concrete(tree: Any) -> bool:
    """Whether the values are known now, rather than being traced by a transformation."""
    return not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))
