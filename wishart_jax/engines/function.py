"""Simulated prices as a pure function of the model, for `jit`, `grad` and `vmap`."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..errors import NoResultError
from ..instruments.instrument import Instrument, register_pytrees
from ..model.admissibility import is_admissible, nan_unless
from ..model.model import Model
from ..simulation.driver import Dynamics, scenarios
from ..simulation.estimate import CHUNK, chunk_indices, over_chunks
from .formulas.values import portfolio_function
from .monte_carlo import NOW, Priced, price_job
from .paths import PRICE_STREAM
from .pathwise import Objective, inside
from .references import references_of
from .sampling import Sampling
from .stacks import Job, Stack, Tables, dynamics_of, jobs_of, tables_of


def simulated_function(
    model: Model, instruments: Sequence[Instrument], sampling: Sampling
) -> Callable[[Model], Float[Array, " trades"]]:
    """The unit prices in any model of this one's shape.

    The random numbers, the steps, the exercise rules and the slopes on the controls are those of
    `model`, where the prices are checked. A change from there is that of the trades as risk sees
    them, with their jumps smoothed.
    """
    register_pytrees()
    references = references_of(model, instruments)
    jobs = list(jobs_of(model, instruments, sampling.steps_per_year))
    priced = {n: p for job in jobs for n, p in price_job(model, job, references, sampling)}
    for n, result in priced.items():
        if result.verdict.failure:
            raise NoResultError(f"trade {n + 1} has no usable price: {result.verdict.failure}.")
    chunks, seed = chunk_indices(sampling.paths), sampling.stream(PRICE_STREAM)
    objectives = [_objectives(job, priced, len(chunks) * CHUNK) for job in jobs]
    order = np.argsort([n for job in jobs for positions in job.positions for n in positions])
    closed = _controls_function(model, instruments, priced)
    longest = max(float(np.asarray(job.grid.times)[-1]) for job in jobs)
    margins = jax.tree.map(np.subtract, inside(model, longest), model)

    def smoothed(model: Model) -> Float[Array, " trades"]:
        moved, prices = jax.tree.map(jnp.add, model, margins), []
        for job, own in zip(jobs, objectives, strict=True):
            grid, tables = job.grid, [tables_of(moved, NOW, job.grid, s) for s in job.stacks]
            paths = dynamics_of(moved, NOW, grid), grid.length, seed, grid.most_steps
            means = over_chunks(_means, chunks, paths, own, job.stacks, tables)
            prices += [x.mean(0)[: len(p)] for x, p in zip(means, job.positions, strict=True)]
        return nan_unless(is_admissible(model), jnp.concatenate(prices)[order] + closed(model))

    checked = np.array([priced[n].verdict.figures[0] for n in range(len(instruments))])
    offsets = checked - np.asarray(smoothed(model))
    return lambda model: smoothed(model) + offsets


def _objectives(job: Job, priced: dict[int, Priced], paths: int) -> list[Objective]:
    """One for each stack, with a row of slopes for each of its trades."""
    objectives = []
    for stack, positions in zip(job.stacks, job.positions, strict=True):
        slopes = np.array([priced[n].risk_slopes for n in positions])
        slopes = np.pad(slopes, ((0, np.size(stack.length) - len(slopes)), (0, 0)))
        objectives.append(Objective.of(priced[positions[0]], paths)._replace(slopes=slopes))
    return objectives


def _controls_function(
    model: Model, instruments: Sequence[Instrument], priced: dict[int, Priced]
) -> Callable[[Model], Any]:
    """What each trade's controls are worth, times its slopes on them."""
    rows = [
        (n, share, tuple(instrument.currencies), portfolio)
        for n, instrument in enumerate(instruments)
        for share, portfolio in priced[n].controls_in_use(instrument)
    ]
    if not rows:
        return lambda _: 0.0
    owners, shares, currencies, portfolios = zip(*rows, strict=True)
    values = portfolio_function(model, currencies, portfolios)
    return lambda model: jax.ops.segment_sum(
        np.array(shares) * values(model), np.array(owners), len(instruments)
    )


def _means(
    chunk: Array,
    source: tuple[Dynamics, Array, Array, int],
    objectives: list[Objective],
    stacks: list[Stack],
    tables: list[Tables],
) -> list[Array]:
    paths = scenarios(chunk, *source[:3], None, source[3], objectives[0].persistence)

    def of_stack(objective: Objective, stack: Stack, table: Tables) -> Array:
        @jax.checkpoint
        def of_trade(item: tuple[Array, Stack, Tables]) -> Array:
            return objective._replace(slopes=item[0])(*item[1:], paths)

        return jax.lax.map(of_trade, (objective.slopes, stack, table))

    return list(map(of_stack, objectives, stacks, tables))
