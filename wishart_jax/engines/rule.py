"""The fitted value of carrying on, and the hedge. NumPy fits them and JAX applies them."""

from typing import Any, NamedTuple

import numpy as np

# The basis, chosen by the duality gap and the hedged variance of 30-year notes. The limits are in
# standard deviations.
_INDEX_TERMS, _CROSSED_TERMS, _HEDGE_TERMS = 8, 3, 4
_FEATURE_LIMIT, _INDEX_LIMIT, _WILD = 2.0, 1.5, 15.0
# The fit costs the fourth power of the number of features that are multiplied in pairs.
_MOST_PAIRED = 20


class Scaling(NamedTuple):
    """The map of each feature to standard deviations from its mean. A constant maps to 0."""

    centre: Any
    gain: Any

    def __call__(self, values: Any) -> Any:
        return (values - self.centre[..., None]) * self.gain[..., None]


class Basis(NamedTuple):
    """Products of two features, and polynomials in an index times each feature.

    The index is a first estimate of the gain from waiting. Every term is bounded, so no path in a
    heavy tail can take over the fit or be far off in it.
    """

    features: Scaling
    direction: Any
    index_scaling: Scaling

    def __call__(self, features: Any, entries: int) -> tuple[Any, Any]:
        """The terms of the value, and of each holding. The first features are the state's."""
        xp, standard = features.__array_namespace__(), self.features(features)
        linear = bounded(standard)
        index = _chebyshev(_squashed(self.index_scaling(self.direction @ linear), _INDEX_LIMIT))
        spot = _chebyshev(_squashed(standard[entries], _INDEX_LIMIT))[1:]
        crossed = (index[:_CROSSED_TERMS, None] * linear[None]).reshape(-1, linear.shape[1])
        # A state far out moves far, while a value levels off: hold less there.
        calm = 1 / (1 + (standard[:entries] ** 2).sum(0) / _WILD**2)
        holdings = xp.concatenate(
            [index[:_HEDGE_TERMS], spot[: _HEDGE_TERMS - 1], linear[:entries]]
        )
        paired = linear[-_MOST_PAIRED:]
        left, right = np.triu_indices(len(paired))
        terms = xp.concatenate([index, spot, crossed, paired[left] * paired[right]])
        return terms, holdings * calm[None]


class Rule(NamedTuple):
    """The fit on one date. `limits` are the least and the most that a path went on to pay."""

    basis: Basis
    value: Any
    limits: Any
    hedge: Any

    def __call__(self, features: Any, entries: int) -> tuple[Any, Any]:
        """The value of the later flows, and the holding of each surprise up to the next date."""
        terms, holdings = self.basis(features, entries)
        return (self.value @ terms).clip(*self.limits), self.hedge @ holdings


class Policy(NamedTuple):
    """The rule of each date, stacked; today's holdings; and the entries of the state in use."""

    rules: Rule
    holdings: Any
    entries: Any
    factor_entries: Any


def bounded(standard: Any) -> Any:
    return _squashed(standard, _FEATURE_LIMIT)


def _squashed(values: Any, limit: float) -> Any:
    """Values in (−1, 1): about values / limit while that is small."""
    return values / values.__array_namespace__().sqrt(limit**2 + values**2)


def _chebyshev(values: Any) -> Any:
    xp = values.__array_namespace__()
    terms = [xp.ones_like(values), values]
    while len(terms) < _INDEX_TERMS:
        terms.append(2 * values * terms[-1] - terms[-2])
    return xp.stack(terms)
