"""Seeded starting points, scaled to the market's vols and curves."""

import numpy as np

from .parameters import SCALES, Blocks, Chart
from .selection import Selection
from .settings import DEFAULT_RATE_VOL


def random_start(selection: Selection, chart: Chart, rng: np.random.Generator) -> np.ndarray:
    """Coordinates of a model with spread-out speeds and about the right level of vol."""
    layout, currencies = chart.layout, chart.template.currencies
    dimensions = [len(places["M"]) for places in layout.factors]
    # One speed from each band, so that every start has slow and fast parts.
    bands = (rng.permutation(sum(dimensions)) + rng.random(sum(dimensions))) / sum(dimensions)
    speeds = np.split(0.05 * 60.0**bands, np.cumsum(dimensions)[:-1])
    factors = [_random_factor(rng, own, len(currencies), chart.least_beta) for own in speeds]
    _match_vols(factors, selection, currencies)
    known = selection.rate_vol_priors | selection.highest_cap_vols
    _match_rate_vols(factors, [known.get(currency, DEFAULT_RATE_VOL) for currency in currencies])
    padded = np.zeros(len(layout.names) + 1)
    for values, places in zip(factors, layout.factors, strict=True):
        for name, block in chart.blocks(values).items():
            padded[places[name]] = block
    if layout.h is not None:
        for n, currency in enumerate(currencies):
            carried = sum(np.sum(values["H"][n] * values["Sigma0"]) for values in factors)
            rate = selection.market.curve(currency).zero_rate(2.0)
            padded[layout.h[n]] = (rate - carried) / SCALES["h"]
    return padded[:-1]


def redrawn_start(
    selection: Selection, chart: Chart, rng: np.random.Generator, best: np.ndarray, turn: int
) -> np.ndarray:
    """The coordinates `best` with one factor, chosen by turns, replaced by a weak random one."""
    fresh, start = np.append(random_start(selection, chart, rng), 0), np.append(best, 0)
    factors = chart.layout.factors
    for name, places in factors[-1 - turn % len(factors)].items():
        start[places] = fresh[places] * (0.7 if name in ("A", "H") else 1)
    return start[:-1]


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


def _match_vols(factors: list[Blocks], selection: Selection, currencies: tuple[str, ...]) -> None:
    """Move the loadings, as points, until each pair's distance is its typical vol."""
    points = np.concatenate([f["A"].reshape(len(currencies), -1) for f in factors], axis=1)
    fitted = [row for row in selection.rows if row.kind == "vol" and row.weight]
    vols = {
        pair: np.median([row.market for row in fitted if row.name == pair])
        for pair in dict.fromkeys(row.name for row in fitted)
    }
    for _ in range(20):
        for pair, vol in vols.items():
            base, quote = currencies.index(pair[:3]), currencies.index(pair[3:])
            gap = points[base] - points[quote]
            move = 0.5 * gap * (1 - 0.95 * vol / np.linalg.norm(gap))
            points[base] -= move
            points[quote] += move
    ends = np.cumsum([factor["M"].size for factor in factors])[:-1]
    for factor, part in zip(factors, np.split(points, ends, axis=1), strict=True):
        factor["A"] = part.reshape(factor["A"].shape)


def _match_rate_vols(factors: list[Blocks], rate_vols: list[float]) -> None:
    variance = sum(4 * ((factor["Q"] @ factor["H"]) ** 2).sum((1, 2)) for factor in factors)
    for factor in factors:
        factor["H"] = factor["H"] * (np.array(rate_vols) / np.sqrt(variance))[:, None, None]
