"""A loop whose length is known only when it runs."""

import functools
from collections.abc import Callable
from typing import TypeVar

import jax
from jaxtyping import Array

Carry = TypeVar("Carry")


def repeat(
    step: Callable[[Array, Carry], Carry], count: Array, start: Carry, most: int | None
) -> Carry:
    """`step` for each index below `count`. A static bound `most` allows reverse mode."""
    if most is None:
        return jax.lax.fori_loop(0, count, step, start)

    # Inside the branch and around it: either alone would keep copies of all that a step reads.
    remade = jax.checkpoint(step, prevent_cse=False)

    @functools.partial(jax.checkpoint, prevent_cse=False)
    def unless_done(index: Array, carry: Carry) -> Carry:
        return jax.lax.cond(index < count, remade, lambda _, same: same, index, carry)

    return jax.lax.fori_loop(0, most, unless_done, start)
