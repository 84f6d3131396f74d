"""The price of one note by simulation: fit the rule, walk fresh paths, bound the call."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt64

from ...model.model import Model
from ...numerics.sharding import sharded_map
from ...simulation.estimate import CHUNK, Moments, chunk_indices, moments, regression, wanted
from ...simulation.grid import check_step_counts
from ...simulation.normals import branch
from ..ledger import Column
from ..options import Sampling
from ..trades import Prdc
from .bound import duality_gaps
from .rule import Rule, fit_rule
from .setting import Terms, setting_of, steps_of, table_length
from .snapshot import Course
from .walk import Flows, walk

PRICE_STREAM, _RULE_STREAM, _BOUND_STREAM = 1, 2, 3
FIGURES = ("price", "coupon_leg", "principal", "call_value", "expected_life", "duality_gap")

# The rule takes half as many paths as the price, within these numbers of chunks. Its paths are all
# kept, so a note with very many dates gets fewer: about 600 MB at most.
_RULE_CHUNKS = (8, 32)
_MOST_RULE_DATES = 2400
_FEWEST_BOUND_CHUNKS = 8


class NoteValue(NamedTuple):
    """For a unit notional: each of `FIGURES`, and what the note's risk starts from."""

    figures: Column
    std_errors: Column
    course: Course
    rules: Rule
    # Of the price on each control.
    slopes: Column


def value_note(model: Model, note: Prdc, plain: Column | None, sampling: Sampling) -> NoteValue:
    """`plain` holds the closed forms of the plain note's legs, if they are to serve as controls."""
    terms = Terms.of(note, model)
    setting = setting_of(model, terms, table_length(note))
    course = Course(terms, setting, steps_of(setting, terms, sampling.steps_per_year))
    check_step_counts(course.steps)
    chunks = chunk_indices(sampling.paths)
    affordable = max(_MOST_RULE_DATES // note.periods, 2)
    rule_chunks = min(int(np.clip(len(chunks) // 2, *_RULE_CHUNKS)), affordable)
    rules = fit_rule(course, sampling.stream(_RULE_STREAM), rule_chunks)

    known = np.full(len(note.legs) + 1, np.nan) if plain is None else plain
    shared = course, rules, sampling.stream(PRICE_STREAM), np.asarray(sampling.paths), known
    estimate, slopes = regression(sharded_map(_moments, chunks, *shared, chunk_size=1))
    figures, std_errors = np.pad(np.array(estimate), ((0, 0), (0, 1)))
    if figures[3] < 0:
        # The issuer can always decline to call, so only noise makes the right worth less than 0.
        figures[[0, 1, 3]] += figures[3] * np.array([1, 1, -1])
    if note.is_callable:
        outer = np.arange(max(len(chunks), _FEWEST_BOUND_CHUNKS))
        seed = sampling.stream(_BOUND_STREAM)
        gaps = np.ravel(sharded_map(duality_gaps, outer, course, rules, seed, chunk_size=1))
        figures[-1], std_errors[-1] = gaps.mean(), gaps.std(ddof=1) / np.sqrt(gaps.size)
    return NoteValue(figures, std_errors, course, rules, np.asarray(slopes)[0])


def controls(flows: Flows) -> Float[Array, "controls paths"]:
    """The hedge, whose mean is 0, then the legs of the plain note."""
    return jnp.concatenate([flows.hedge[None], flows.plain_coupons, flows.plain_principal[None]])


def _moments(
    chunk: Int[Array, ""],
    course: Course,
    rules: Rule,
    seed: UInt64[Array, ""],
    paths: Int[Array, ""],
    known: Float[Array, " legs"],
) -> Moments:
    flows = walk(course, rules, branch(seed, chunk), CHUNK)
    price = flows.coupons + flows.principal
    saved = jnp.where(course.terms.first_call < course.terms.periods, flows.uncalled - price, 0)
    values = jnp.stack([price, flows.coupons, flows.principal, saved, flows.life])
    means = jnp.pad(known, (1, 0))[:, None]
    misses = jnp.where(jnp.isnan(means), 0, controls(flows) - means)
    misses = jnp.broadcast_to(misses, (len(values), *misses.shape))
    return moments(jnp.concatenate([values[:, None], misses], 1), wanted(chunk, paths, CHUNK))
