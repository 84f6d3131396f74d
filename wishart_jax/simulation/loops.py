"""A loop whose length is known only at run time."""

from collections.abc import Callable
from typing import TypeVar

import jax
from jaxtyping import Array, Int

Carry = TypeVar("Carry")


def repeat(
    body: Callable[[Array, Carry], Carry], count: Int[Array, ""], start: Carry, most: int | None
) -> Carry:
    """`body(index, carry)`, `count` times.

    Reverse mode needs a static bound `most`, and then keeps only the carries. Without one, a single
    compilation serves every count.
    """
    if most is None:
        return jax.lax.fori_loop(0, count, body, start)

    @jax.checkpoint
    def unless_done(index: Array, carry: Carry) -> Carry:
        return jax.lax.cond(index < count, body, lambda _, same: same, index, carry)

    return jax.lax.fori_loop(0, most, unless_done, start)
