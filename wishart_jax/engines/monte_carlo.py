"""The prices of a job's trades: fit any rule, walk fresh paths, check, and bound the exercise."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array

from ..instruments.instrument import Instrument
from ..instruments.portfolio import Portfolio
from ..model.model import Model
from ..simulation.driver import Dynamics, Scenarios
from ..simulation.estimate import chunk_indices, over_chunks, wanted
from .dual_bound import duality_gap
from .estimator import Known, Sums, Verdict, estimate
from .longstaff_schwartz import fit_policy
from .paths import BOUND_STREAM, PRICE_STREAM, RULE_STREAM, by_chunk
from .references import References
from .rule import Policy
from .sampling import Sampling
from .stacks import Job, Stack, Tables, dynamics_of, is_solitary, tables_of
from .walk import FIGURES, hedge_count, side_of, walk

NOW = np.float64(0.0)
# The rule is fitted on half as many paths as the price, and on no fewer chunks than this.
_FEWEST_RULE_CHUNKS = 8
# Duality gaps, as shares of the trade's price plus the deviation of its paths. Past the first the
# rule is fitted again on more paths, and then gets a warning. Past the second it is refused.
_WIDE_GAP, _HOPELESS_GAP, _MORE_PATHS = 3e-3, 2e-2, 4
# A slope on the fitted hedge above this shows that it does more than the other controls.
_HEDGE_SHARE = 0.5


class Priced(NamedTuple):
    """One trade's figures, with the gap and its error, and the policy that gave them."""

    verdict: Verdict
    gap: tuple[float, float]
    policy: Policy | None
    warning: str | None = None

    @property
    def leans_on_rule(self) -> bool:
        """Whether the fitted values stand in for the paths' own derivatives in Σ.

        Those have heavy tails. They are kept where the controls, more than the fitted hedge, take
        out the noise of the price, for then the controls' closed forms hold those tails.
        """
        if self.policy is None or not self.policy.factor_entries or self.verdict.is_repaired:
            return False
        return bool(self.verdict.slopes[0] > _HEDGE_SHARE)

    @property
    def risk_slopes(self) -> Any:
        """The slopes for derivatives. Fitted values stand in for no control, so they take none."""
        slopes = self.verdict.slopes
        return np.eye(len(slopes))[0] if self.leans_on_rule else slopes

    def controls_in_use(self, instrument: Instrument) -> list[tuple[float, Portfolio]]:
        """The instrument's own controls that enter its derivatives, each with the slope on it."""
        pairs = zip(self.risk_slopes[::-1], list(instrument.controls())[::-1], strict=False)
        return [(slope, portfolio) for slope, portfolio in pairs if slope and portfolio]


def price_job(
    model: Model, job: Job, references: Mapping[int, References], sampling: Sampling
) -> Iterator[tuple[int, Priced]]:
    """Each trade's position and result."""
    dynamics = dynamics_of(model, NOW, job.grid)
    tables = [tables_of(model, NOW, job.grid, stack) for stack in job.stacks]
    if is_solitary(job.stacks[0].instrument):
        (position,) = job.positions[0]
        yield position, _solitary(model, job, dynamics, tables[0], references[position], sampling)
        return
    totals = _sums(job, dynamics, tables, None, sampling)
    for positions, sums in zip(job.positions, totals, strict=True):
        for n, position in enumerate(positions):
            own = Sums._make(x[n] for x in sums)
            known = _known(job, references[position], None)
            yield position, Priced(estimate(own, known), (0.0, 0.0), None)


def only(stacked: Any) -> Any:
    """The one trade of a stack, or its tables."""
    return jax.tree.map(lambda x: np.asarray(x)[0], stacked)


def _solitary(
    model: Model,
    job: Job,
    dynamics: Dynamics,
    tables: Tables,
    references: References,
    sampling: Sampling,
) -> Priced:
    trade, own_tables = jax.device_put((only(job.stacks[0]), only(tables)))
    alone = job.grid, dynamics, trade, own_tables
    chunks, side = len(chunk_indices(sampling.paths)), side_of(job.stacks[0])
    fitted = max(chunks // 2, _FEWEST_RULE_CHUNKS)
    for rule_chunks in (fitted, _MORE_PATHS * fitted):
        policy = jax.device_put(
            fit_policy(model, *alone, sampling.stream(RULE_STREAM), rule_chunks)
        )
        (sums,) = _sums(job, dynamics, [tables], policy, sampling)
        verdict = estimate(only(sums), _known(job, references, policy))
        if not side or verdict.failure:
            return Priced(verdict, (0.0, 0.0), policy)
        seed = sampling.stream(BOUND_STREAM)
        gap, error = duality_gap(*alone, policy, seed, max(chunks, _FEWEST_RULE_CHUNKS))
        scale = abs(verdict.figures[0]) + verdict.spread + 1e-4
        if gap <= _WIDE_GAP * scale:
            break
    # One can always decline to exercise, so a right that comes out below 0 is not used.
    shortfall = min(verdict.figures[FIGURES.index("exercise_right")], 0.0)
    figures = verdict.figures - shortfall * np.array([side, side, 1, 0, 0])
    priced = Priced(verdict._replace(figures=figures), (gap, error), policy)
    wide = f"a better exercise rule could be worth up to {gap:.2g} for each unit of notional"
    if not gap <= _HOPELESS_GAP * scale:
        wide = wide if np.isfinite(gap) else "no exercise rule can be fitted on its paths"
        return priced._replace(verdict=verdict._replace(failure=wide))
    return priced if gap <= _WIDE_GAP * scale else priced._replace(warning=wide)


def _known(job: Job, references: References, policy: Policy | None) -> Known:
    currencies = len(np.asarray(job.grid.currencies))
    hedges = hedge_count(currencies - 1, policy)
    means = np.append(np.zeros(hedges + currencies), references.controls)
    sizes = np.concatenate([np.zeros(hedges), np.ones(currencies), np.abs(references.controls)])
    return Known(hedges, means, sizes, references.has_formula, references.bounds)


def _sums(
    job: Job, dynamics: Dynamics, tables: list[Tables], policy: Policy | None, sampling: Sampling
) -> list[Sums]:
    """For each stack, with the trade axis first."""
    stacks, paths = jax.device_put((job.stacks, np.int64(sampling.paths)))
    seed, chunks = sampling.stream(PRICE_STREAM), len(chunk_indices(sampling.paths))

    def work(*batch: Any) -> list[Sums]:
        pairs = zip(stacks, tables, strict=True)
        return [over_chunks(_stack_sums, batch, *pair, policy, paths) for pair in pairs]

    @np.errstate(all="ignore")
    def merged(totals: list[Sums], more: list[Sums]) -> list[Sums]:
        return list(map(Sums.merged, totals, more))

    return functools.reduce(merged, by_chunk(work, job.grid, dynamics, seed, chunks))


def _stack_sums(
    chunk: tuple[Array, Scenarios],
    stack: Stack,
    tables: Tables,
    policy: Policy | None,
    paths: Array,
) -> Sums:
    def of_trade(item: tuple[Stack, Tables]) -> Sums:
        return Sums.of(walk(*item, chunk[1], policy), wanted(chunk[0], paths))

    return jax.lax.map(of_trade, (stack, tables))
