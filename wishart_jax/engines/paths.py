"""Work on chunks of paths on a job's grid. One compiled program draws them for every engine."""

import collections
import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from operator import itemgetter
from typing import Any

import jax
import numpy as np
from jaxtyping import ArrayLike, UInt64

from ..simulation.driver import Dynamics, Scenarios, scenarios
from ..simulation.estimate import CHUNK, batches, over_chunks
from .stacks import Grid

# The streams of random numbers that a seed gives.
PRICE_STREAM, RULE_STREAM, BOUND_STREAM = 1, 2, 3
# Each thread holds a chunk of paths, which can take 300 MB.
_MOST_THREADS = 8


def by_chunk(
    work: Callable[[Any, Scenarios], Any],
    grid: Grid,
    dynamics: Dynamics,
    seed: UInt64[ArrayLike, ""],
    chunks: int,
    inner: int = 1,
) -> Iterator[Any]:
    """Each chunk's row of `work(indices, paths)`, which takes a batch of chunks, in order.

    After each date, every run of `inner` paths goes on from its first one.
    """
    leaders = np.arange(CHUNK) // inner * inner

    def of_batch(indices: Any) -> list[Any]:
        # The caller may have turned 64-bit floats on for its own thread only.
        with jax.enable_x64(True):
            paths = over_chunks(scenarios, indices, dynamics, grid.length, seed, leaders)
            found = jax.device_get(work(indices, paths))
        return [jax.tree.map(itemgetter(n), found) for n in np.flatnonzero(indices < chunks)]

    first, *rest = batches(chunks)
    # It compiles the programs, so that the threads do not each do so.
    yield from of_batch(first)
    for rows in _in_order(of_batch, rest):
        yield from rows


def _in_order(function: Callable[[Any], Any], items: list[Any]) -> Iterator[Any]:
    """A chunk is too small for XLA to spread over cores, so each core takes chunks of its own."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    threads = min(cores or 1, _MOST_THREADS)
    if threads == 1 or jax.device_count() > 1 or jax.default_backend() != "cpu":
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(threads)
    started: collections.deque[Future[Any]] = collections.deque()
    try:
        for item in items:
            started.append(pool.submit(function, item))
            if len(started) > threads:
                yield started.popleft().result()
        yield from (future.result() for future in started)
    finally:
        pool.shutdown(cancel_futures=True)
