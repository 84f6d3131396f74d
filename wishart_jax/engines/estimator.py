"""From a trade's samples to its figures: the best estimator that passes every check.

The slopes on the controls are fitted on three folds of the paths and used on the fourth, in turn.
So a control adds no bias, and one with a heavy tail shows in the standard error, where in a plain
regression it would hide. The candidates use all the controls, the hedges alone, and none.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ..simulation.estimate import moments
from .walk import FIGURES

_FOLDS = 4
# A mean that misses what it must be by this many standard errors has failed.
_MOST_ERRORS = 5.0
# Two estimates of one price disagree when they are this many standard errors apart.
_MOST_APART = 4.0
# The bias of the steps may show at many paths, up to this share of a value.
_STEP_BIAS = 2e-3
_COLLINEAR = 1e-10
# Controls that leave no more than this share of the variance hold the trade's whole tail.
_REPLICATED = 0.02


class Sums(NamedTuple):
    """By fold: the number of paths, and the columns' means and scatter. Then each one's range."""

    paths: Any
    mean: Any
    scatter: Any
    least: Any
    most: Any

    @classmethod
    def of(cls, samples: Float[Array, "columns paths"], used: Bool[Array, " paths"]) -> "Sums":
        figures = samples[: len(FIGURES)]
        # Folds are short runs of paths, so that a hundred paths fill them all.
        folds = samples.reshape(len(samples), -1, _FOLDS, 16).transpose(2, 0, 1, 3)
        masks = used.reshape(-1, _FOLDS, 16).swapaxes(0, 1).reshape(_FOLDS, -1)
        found = jax.vmap(moments)(folds.reshape(_FOLDS, len(samples), -1), masks)
        least = jnp.where(used[None], figures, jnp.inf).min(1)
        return cls(*found, least, jnp.where(used[None], figures, -jnp.inf).max(1))

    def merged(self, other: "Sums") -> "Sums":
        paths, offset = self.paths + other.paths, other.mean - self.mean
        share = (other.paths / np.maximum(paths, 1))[..., None]
        between = (self.paths[..., None] * share * offset)[..., None] * offset[..., None, :]
        ranges = np.minimum(self.least, other.least), np.maximum(self.most, other.most)
        return Sums(
            paths, self.mean + share * offset, self.scatter + other.scatter + between, *ranges
        )


class Known(NamedTuple):
    """What must hold for a trade.

    Attributes:
        hedges: How many of the controls are hedges, which come first.
        means: Of every control. NaN where there is none to be had.
        sizes: The value that a miss of each is measured against.
        checks_only: Whether the controls after the hedges must not move the price.
        bounds: The least and the most that the price can be.
    """

    hedges: int
    means: Any
    sizes: Any
    checks_only: bool
    bounds: tuple[float, float]


class Verdict(NamedTuple):
    """`FIGURES` and then the redemptions, with the price's slope on each control, or why not.

    A verdict `is_repaired` if it rests on controls for a tail that the paths have missed.
    """

    figures: Any
    errors: Any
    slopes: Any
    spread: float
    failure: str | None = None
    is_repaired: bool = False


@np.errstate(all="ignore")
def estimate(sums: Sums, known: Known) -> Verdict:
    count = len(FIGURES)
    sums = sums._replace(mean=sums.mean - np.append(np.zeros(count), known.means))
    paths, mean, scatter = _pooled(sums, np.ones((1, _FOLDS)))
    errors = np.sqrt(np.diag(scatter[0])) / paths[0]
    misses, errors = np.abs(mean[0, count:]), errors[count:]
    usable = np.isfinite(misses + errors) & (errors * np.sqrt(paths[0]) > 1e-12 * known.sizes)
    holds = usable & (misses <= _MOST_ERRORS * errors)
    lacks_tail = usable & ~holds & (misses > _STEP_BIAS * known.sizes)
    is_hedge = np.arange(len(holds)) < known.hedges

    full, *plainer = (
        _cross_fitted(sums, kept) for kept in (holds, holds & is_hedge, holds & False)
    )
    if not np.isfinite(plainer[-1].figures + plainer[-1].errors).all():
        return full._replace(failure="some of its paths overflow")
    candidates = plainer if known.checks_only else [full, *plainer]
    best = min(candidates, key=lambda verdict: verdict.errors[0])
    # A hedge takes noise out of the price, so this can show a miss that no control's own mean does.
    repaired, noise = full, max(best.errors[0], full.errors[0])
    if (lacks_tail & ~is_hedge).any():
        # The paths have missed a tail that holds much of a forward's value. Does the trade's too?
        repaired, noise = _cross_fitted(sums, holds | (lacks_tail & ~is_hedge)), best.errors[0]
    allowed = _MOST_APART * noise + _STEP_BIAS * abs(best.figures[0]) + 1e-12
    if abs(repaired.figures[0] - best.figures[0]) > allowed:
        if known.checks_only or repaired.errors[0] ** 2 > _REPLICATED * best.errors[0] ** 2:
            return best._replace(
                failure="its value rests on paths too rare to be drawn, as the simulated forwards "
                "and bonds miss their closed forms"
            )
        candidates = [repaired._replace(is_repaired=True)]
    for verdict in sorted(
        candidates, key=lambda verdict: np.nan_to_num(verdict.errors[0], nan=np.inf)
    ):
        if _is_sound(verdict, sums, known):
            return _clipped(_with_best_right(verdict, repaired), known)
    return candidates[-1]._replace(failure="its simulated price breaks a no-arbitrage bound")


def _pooled(sums: Sums, members: Any) -> tuple[Any, Any, Any]:
    """The paths, mean and scatter of each row of `members`, which marks some folds."""
    weights = members * sums.paths[None]
    paths = weights.sum(1)
    mean = weights @ sums.mean / paths[:, None]
    offsets = sums.mean[None] - mean[:, None]
    between = (weights[..., None] * offsets).swapaxes(1, 2) @ offsets
    return paths, mean, np.tensordot(members, sums.scatter, 1) + between


def _cross_fitted(sums: Sums, kept: Any) -> Verdict:
    count = len(FIGURES)
    columns = np.append(np.arange(count), count + np.flatnonzero(kept))
    sums = sums._replace(mean=sums.mean[:, columns], scatter=sums.scatter[:, columns][..., columns])
    _, _, others = _pooled(sums, 1 - np.eye(_FOLDS))
    scale = np.sqrt(np.einsum("fii->fi", others)[:, count:, None])
    unit = np.where(scale > 0, 1 / scale, 0.0)
    gram = others[:, count:, count:] * unit * unit.swapaxes(1, 2) + _COLLINEAR * np.eye(kept.sum())
    slopes = np.linalg.solve(gram, others[:, count:, :count] * unit) * unit
    # The figures less their controls, and then the price less its cash.
    mix = np.concatenate([np.broadcast_to(np.eye(count), (_FOLDS, count, count)), -slopes], axis=1)
    mix = np.concatenate([mix, mix[..., :1] - mix[..., 1:2]], axis=2)
    means, paths = np.einsum("fc,fck->fk", sums.mean, mix), sums.paths.sum()
    figures = sums.paths @ means / paths
    squares = (
        np.einsum("fck,fcd,fdk->k", mix, sums.scatter, mix) + sums.paths @ (means - figures) ** 2
    )
    on_each = np.zeros(len(kept))
    on_each[kept] = slopes[..., 0].mean(0)
    errors = np.sqrt(np.maximum(squares, 0) / (paths - 1) / paths)
    return Verdict(figures, errors, on_each, float(np.sqrt(sums.scatter[:, 0, 0].sum() / paths)))


def _with_best_right(verdict: Verdict, controlled: Verdict) -> Verdict:
    """The exercise right holds the tail that exercise cuts off, so it may need the controls."""
    is_right = np.append(np.equal(FIGURES, "exercise_right"), False)
    is_better = is_right & (controlled.errors < verdict.errors)
    return verdict._replace(
        figures=np.where(is_better, controlled.figures, verdict.figures),
        errors=np.where(is_better, controlled.errors, verdict.errors),
    )


def _is_sound(verdict: Verdict, sums: Sums, known: Known) -> bool:
    """A mean lies among its samples, which gives each leg its sign, and a price in its bounds."""
    figures, (low, high) = verdict.figures[: len(FIGURES)], known.bounds
    rounding = 1e-9 * np.maximum(np.abs(sums.least), np.abs(sums.most))
    is_among = (figures >= sums.least - rounding) & (figures <= sums.most + rounding)
    # An option that few paths reach has a standard error that says little.
    slack = _MOST_ERRORS * verdict.errors[0] + _STEP_BIAS * (abs(figures[0]) + verdict.spread)
    slack += 1e-12
    return bool(is_among.all() and not (figures[0] < low - slack or figures[0] > high + slack))


def _clipped(verdict: Verdict, known: Known) -> Verdict:
    """Noise may leave a price just outside its bounds. The difference goes to the larger leg."""
    figures = verdict.figures.copy()
    change = np.fmin(np.fmax(figures[0], known.bounds[0]), known.bounds[1]) - figures[0]
    figures[[0, 1 if abs(figures[1]) > abs(figures[-1]) else -1]] += change
    return verdict._replace(figures=figures)
