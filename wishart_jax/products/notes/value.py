"""The price of one note by simulation: fit the rule, walk fresh paths, bound the call."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ...simulation.estimate import Moments, chunk_indices, moments, wanted
from ..compiling import controlled_mean, light_jit
from ..ledger import Column
from ..options import Sampling
from .bound import duality_gaps
from .course import Course
from .rule import Rule, fit_rules
from .setting import Terms
from .snapshot import Snapshot
from .walk import Flows, Walk, settle

PRICE_STREAM, _RULE_STREAM, _BOUND_STREAM = 1, 2, 3
FIGURES = ("price", "coupon_leg", "principal", "call_value", "expected_life", "duality_gap")

# Paths move in batches of about half their number, a power of two within these numbers of chunks.
# The rule and the risk keep every date of a batch, so a note with very many dates gets less.
_BATCH_CHUNKS = (8, 32)
_MOST_CHUNK_DATES = 2000


class NoteValue(NamedTuple):
    """For a unit notional: each of `FIGURES`, and what the note's risk starts from."""

    figures: Column
    std_errors: Column
    rules: list[Rule]
    batch: int
    # Of the price on each control.
    slopes: Column


def value_note(course: Course, plain: Column | None, sampling: Sampling) -> NoteValue:
    """`plain` holds the closed forms of the plain note's legs, if they are to serve as controls."""
    terms, chunks = course.terms, len(chunk_indices(sampling.paths))
    batch = int(np.clip(1 << chunks.bit_length() >> 2, *_BATCH_CHUNKS))
    while batch > 1 and batch * len(course.dates) > _MOST_CHUNK_DATES:
        batch //= 2
    rules = fit_rules(course, sampling.stream(_RULE_STREAM), batch)

    pairs, firsts = len(course.setting.log_spots), range(0, chunks, batch)
    known, parts = np.full(pairs + 1, np.nan) if plain is None else plain, []
    for first in firsts:
        states, walk = course.start(batch), None
        for date, rule in zip(course.dates, rules, strict=True):
            states, now = course.arrive(states, date, sampling.stream(PRICE_STREAM), first)
            walk = _settle_chunks(walk or Walk.before(now, pairs), now, terms, rule, date)
        assert walk is not None
        parts.append(jax.device_get(_moments(walk.flows, terms, known, first, sampling.paths)))
    estimate, slopes = controlled_mean(jax.tree.map(lambda *x: np.concatenate(x), *parts))
    figures, std_errors = np.pad(np.array(estimate), ((0, 0), (0, 1)))
    if figures[3] < 0:
        # The issuer can always decline to call, so only noise makes the right worth less than 0.
        figures[[0, 1, 3]] += figures[3] * np.array([1, 1, -1])
    if np.less(terms.first_call, terms.periods):
        seed = sampling.stream(_BOUND_STREAM)
        gaps = np.concatenate([duality_gaps(course, rules, seed, first, batch) for first in firsts])
        figures[-1], std_errors[-1] = gaps.mean(), gaps.std(ddof=1) / np.sqrt(gaps.size)
    return NoteValue(figures, std_errors, rules, batch, np.asarray(slopes)[0])


@light_jit(effort=1)
def _settle_chunks(walk: Walk, now: Snapshot, terms: Terms, rule: Rule, date: Array) -> Walk:
    return jax.lax.map(lambda chunk: settle(chunk[0], chunk[1], terms, rule, date), (walk, now))


@light_jit()
def _moments(
    batch: Flows, terms: Terms, known: Float[Array, " legs"], first_chunk: int, paths: int
) -> Moments:
    means = jnp.pad(known, (1, 0))[:, None]

    def of_chunk(flows: Flows, chunk: Array) -> Moments:
        price = flows.coupons + flows.principal
        saved = jnp.where(terms.first_call < terms.periods, flows.uncalled - price, 0)
        values = jnp.stack([price, flows.coupons, flows.principal, saved, flows.life])
        misses = jnp.where(jnp.isnan(means), 0, flows.controls() - means)
        misses = jnp.broadcast_to(misses, (len(values), *misses.shape))
        return moments(jnp.concatenate([values[:, None], misses], 1), wanted(chunk, paths))

    return jax.vmap(of_chunk)(batch, first_chunk + jnp.arange(len(batch.life)))
