"""Chunks of paths on a job's grid. One compiled program serves every instrument and engine."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import ArrayLike, Int, UInt64

from ..simulation.driver import Dynamics, Scenarios, scenarios
from ..simulation.estimate import CHUNK, batches, over_chunks
from .stacks import Grid

# The streams of random numbers that a seed gives.
PRICE_STREAM, RULE_STREAM, BOUND_STREAM = 1, 2, 3


def chunks_of_paths(
    grid: Grid, dynamics: Dynamics, seed: UInt64[ArrayLike, ""], chunks: int, inner: int = 1
) -> Iterator[tuple[Int[np.ndarray, " width"], Scenarios]]:
    """Batches of chunks with their indices, of which the last few may be past `chunks`.

    After each date, every run of `inner` paths goes on from its first one.
    """
    leaders = np.arange(CHUNK) // inner * inner
    for indices in batches(chunks):
        yield indices, over_chunks(scenarios, indices, dynamics, grid.count, seed, leaders)
