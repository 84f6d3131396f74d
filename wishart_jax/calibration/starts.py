"""Seeded starting points, scaled to the market's vols and curves."""

import numpy as np

from .coordinates import gaussian
from .coordinates.parameterisation import Parameterisation
from .coordinates.wishart import SCALES, Blocks
from .quotes.correlations import RATE_PRIOR
from .selection import Selection
from .settings import DEFAULT_RATE_VOL

# With Gaussian rates, the shares of each rate's vol and FX rate's vol that start in the factors.
_WISHART_RATE_SHARE, _WISHART_FX_SHARE = 0.45, 0.9


def random_start(
    selection: Selection, mapping: Parameterisation, rng: np.random.Generator
) -> np.ndarray:
    """Coordinates of a model with spread-out speeds and about the right level of vol."""
    layout, currencies = mapping.layout, mapping.template.currencies
    dimensions = [len(places["M"]) for places in layout.factors]
    # One speed from each band, so that every start has slow and fast parts.
    bands = (rng.permutation(sum(dimensions)) + rng.random(sum(dimensions))) / sum(dimensions)
    speeds = np.split(0.05 * 60.0**bands, np.cumsum(dimensions))[:-1]
    factors = [_random_factor(rng, own, len(currencies), mapping.least_beta) for own in speeds]
    if layout.gaussian is not None:
        _give_roles(factors, rng)
    point, rate_vols = np.zeros(len(layout.names) + 1), _rate_vols(selection, currencies)
    shares = (1.0, 0.95) if layout.gaussian is None else (_WISHART_RATE_SHARE, _WISHART_FX_SHARE)
    if factors:
        _match_vols(factors, selection, currencies, shares[1])
        _match_rate_vols(factors, shares[0] * rate_vols)
    for n, values in enumerate(factors):
        mapping.place(point, n, values)
    if layout.gaussian is not None:
        rest = np.sqrt(1 - np.square(shares) * bool(factors))
        _place_gaussian(point, selection, mapping, rest[0] * rate_vols, rest[1], rng)
    for n, currency in enumerate(currencies if mapping.fit_h else ()):
        carried = sum(np.sum(values["H"][n] * values["Sigma0"]) for values in factors)
        rate = selection.market.curve(currency).zero_rate(2.0)
        point[layout.h[n]] = (rate - carried) / SCALES["h"]
    return point[:-1]


def redrawn_start(
    selection: Selection,
    mapping: Parameterisation,
    rng: np.random.Generator,
    best: np.ndarray,
    turn: int,
) -> np.ndarray:
    """The coordinates `best` with one factor, chosen by turns, replaced by a weak random one."""
    fresh, start = np.append(random_start(selection, mapping, rng), 0), np.append(best, 0)
    if not (factors := mapping.layout.factors):
        return fresh[:-1]
    chosen = -1 - turn % len(factors)
    for name, places in factors[chosen].items():
        start[places] = fresh[places] * (0.7 if name in ("A", "H") else 1)
    start[mapping.layout.clocks[chosen]] = 0
    return start[:-1]


def _rate_vols(selection: Selection, currencies: tuple[str, ...]) -> np.ndarray:
    rows = [*selection.fitted("cap"), *selection.fitted("swaption")]
    priors = selection.rate_vol_priors
    quoted = ([row.market for row in rows if row.name == currency] for currency in currencies)
    pairs = zip(currencies, quoted, strict=True)
    return np.array([np.median(own or priors.get(c, DEFAULT_RATE_VOL)) for c, own in pairs])


def _place_gaussian(
    point: np.ndarray,
    selection: Selection,
    mapping: Parameterisation,
    rate_vols: np.ndarray,
    fx_share: float,
    rng: np.random.Generator,
) -> None:
    """A slow state with most of each currency's vol, and any others fast and weak."""
    model, places = mapping.template, mapping.layout.gaussian
    assert model.gaussian is not None and places is not None
    owners = [model.index(owner) for owner in model.gaussian.owners]
    slow = np.array([owner not in owners[:n] for n, owner in enumerate(owners)], bool)
    reversion = np.where(slow, rng.uniform(0, 0.02, len(slow)), rng.uniform(0.1, 0.8, len(slow)))
    fx_vol = (
        fx_share * np.median([row.market for row in selection.fitted("vol")]) / gaussian.A_SCALE
    )
    vols = np.where(slow, 1.0, 0.3) * rate_vols[owners] / gaussian.VOL_SCALE
    sizes = np.append(vols, np.full(len(model.currencies) - 1, fx_vol))
    together = np.append(slow, np.zeros(len(model.currencies) - 1))
    correlation = RATE_PRIOR * np.outer(together, together)
    correlation[len(slow) :, len(slow) :] = 0.5
    np.fill_diagonal(correlation, 1)
    rows = np.linalg.cholesky(correlation) + 0.1 * rng.normal(size=correlation.shape)
    moving = np.delete(places.loadings, len(slow) + mapping.stated, axis=0)
    width = min(len(rows), moving.shape[1])
    point[moving[:, :width]] = sizes[:, None] * rows[:, :width]
    point[places.reversion] = gaussian.reversion_coordinate(reversion)


def _random_factor(
    rng: np.random.Generator, speeds: np.ndarray, currency_count: int, least_beta: float
) -> Blocks:
    d = len(speeds)
    beta = max(d - 1, least_beta) + rng.uniform(0.2, 1.0)
    mixing = 0.2 * rng.normal(size=(d, d)) * (1 - np.eye(d))
    # Q is such that Σ stays near its start, the identity, on average.
    Q = (np.eye(d) + mixing) * np.sqrt(2 * speeds / beta) * rng.uniform(0.7, 1.3, d)
    correlation = rng.normal(size=(d, d))
    loadings = rng.normal(size=(2, currency_count, d, d))
    loadings = 0.5 * (loadings + loadings.swapaxes(-1, -2))
    # Rates move slowly.
    slowness = 1 / (1 + 3 * speeds)
    roots = loadings[1] * slowness[:, None]
    return {
        "beta": np.array(beta),
        "Sigma0": np.eye(d),
        "M": -np.diag(speeds) + 0.1 * mixing.T * np.sqrt(np.outer(speeds, speeds)),
        "Q": Q,
        "R": rng.uniform(0.1, 0.7) * correlation / np.linalg.norm(correlation, 2),
        "A": loadings[0],
        "H": roots @ roots.swapaxes(-1, -2),
    }


def _give_roles(factors: list[Blocks], rng: np.random.Generator) -> None:
    """Make each scalar factor the smile of one currency, as good fits have it.

    A factor that starts weak, or leaning against the market's skew, is switched off in the first
    steps and never comes back. So all start with like shares of the FX variance, and little lean.
    """
    scalars = [factor for factor in factors if len(factor["M"]) == 1]
    first = int(rng.integers(len(factors[0]["A"]))) if factors else 0
    for turn, factor in enumerate(scalars, first):
        factor["A"] = 0.07 * factor["A"]
        factor["A"][turn % len(factor["A"])] += 1
        factor["beta"] = np.array(rng.uniform(0.1, 0.3))
        factor["M"], factor["Q"] = rng.uniform([[[-0.5]], [[1.2]]], [[[-0.1]], [[2.2]]])
    for factor in factors:
        spread = factor["A"] - factor["A"].mean(0)
        factor["A"] = spread / np.linalg.norm(spread) * len(factor["M"]) ** 0.4
        factor["R"] = 0.2 * factor["R"]


def _match_vols(
    factors: list[Blocks], selection: Selection, currencies: tuple[str, ...], share: float
) -> None:
    """Move the loadings, as points, until each pair's distance is a share of its typical vol."""
    points = np.concatenate([f["A"].reshape(len(currencies), -1) for f in factors], axis=1)
    fitted = selection.fitted("vol")
    vols = {
        pair: np.median([row.market for row in fitted if row.name == pair])
        for pair in dict.fromkeys(row.name for row in fitted)
    }
    for _ in range(20):
        for pair, vol in vols.items():
            base, quote = currencies.index(pair[:3]), currencies.index(pair[3:])
            gap = points[base] - points[quote]
            move = 0.5 * gap * (1 - share * vol / np.linalg.norm(gap))
            points[base] -= move
            points[quote] += move
    ends = np.cumsum([factor["M"].size for factor in factors])[:-1]
    for factor, part in zip(factors, np.split(points, ends, axis=1), strict=True):
        factor["A"] = part.reshape(factor["A"].shape)


def _match_rate_vols(factors: list[Blocks], rate_vols: np.ndarray) -> None:
    variance = sum(4 * ((factor["Q"] @ factor["H"]) ** 2).sum((1, 2)) for factor in factors)
    for factor in factors:
        factor["H"] = factor["H"] * (rate_vols / np.sqrt(variance))[:, None, None]
