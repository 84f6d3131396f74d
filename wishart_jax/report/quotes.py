"""A fit's quotes, grouped by expiry and read as a trader reads them: level, skew and curvature."""

import re
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from ..calibration.history import History
from ..calibration.quotes.kind import Figures
from ..calibration.result import Fit
from ..errors import InputError
from ..market.names import inverse, parse_pair
from .panels import Reading

# The standard normal's upper quartile: how many deviations out a 25-delta strike is, roughly.
_QUARTILE = 0.6745


class Slice(NamedTuple):
    """The quotes of one pair or currency at one tenor, by rising strike."""

    name: str
    tenor: str
    time: float
    forward: float
    labels: tuple[str, ...]
    strikes: Float[np.ndarray, " quotes"]
    market: Float[np.ndarray, " quotes"]
    model: Float[np.ndarray, " quotes"]
    fitted: Bool[np.ndarray, " quotes"]

    @property
    def log_moneyness(self) -> Float[np.ndarray, " quotes"]:
        return np.log(self.strikes / self.forward)

    @property
    def deviation(self) -> float:
        """σ√T of the quote nearest the forward."""
        return self.market[np.argmin(abs(self.log_moneyness))] * self.time**0.5

    def quoted(self, label: str) -> Reading | None:
        if label not in self.labels:
            return None
        n = self.labels.index(label)
        return Reading(self.time, self.market[n], self.model[n], self.fitted[n])

    def interpolated(self, deviations: float) -> Reading | None:
        """Market and model alike, linearly between the quoted strikes and never beyond them."""
        known, wanted = self.log_moneyness, deviations * self.deviation
        if not known[0] - 1e-9 <= wanted <= known[-1] + 1e-9:
            return None
        market, model, fitted = (np.interp(wanted, known, values) for values in self[-3:])
        return Reading(self.time, float(market), float(model), bool(fitted == 1))

    def at_the_money(self) -> Reading | None:
        return self.quoted("ATM") or self.interpolated(0)

    def wings(self) -> dict[str, tuple[Reading, Reading]]:
        """The put and the call at each delta. Quotes by strike give an approximate 25 delta."""
        deltas = [label[:-1] for label in self.labels if re.fullmatch(r"[\d.]+P", label)]
        found = {f"{d}Δ": (self.quoted(f"{d}P"), self.quoted(f"{d}C")) for d in reversed(deltas)}
        found = found or {"near 25Δ": (self.interpolated(-_QUARTILE), self.interpolated(_QUARTILE))}
        return {name: (put, call) for name, (put, call) in found.items() if put and call}


def quoted(fit: Fit, kind: str, name: str | None = None) -> Figures:
    """The rows of one kind, of one name or of all, each with the model's figure."""
    rows = zip(fit.rows, fit.values.tolist(), strict=True)
    return [(row, value) for row, value in rows if row.kind == kind and name in (None, row.name)]


def quoted_names(fit: Fit, kind: str) -> list[str]:
    return list(dict.fromkeys(row.name for row in fit.rows if row.kind == kind))


def slices(fit: Fit, kind: str, name: str | None = None) -> list[Slice]:
    """The same by name and tenor."""
    groups: dict[tuple[str, str], Figures] = {}
    for row, value in quoted(fit, kind, name):
        groups.setdefault((row.name, row.tenor), []).append((row, value))
    found = []
    for place, group in groups.items():
        quotes = sorted(group, key=lambda pair: pair[0].strike)
        columns = [(row.strike, row.market, value, row.weight > 0) for row, value in quotes]
        first, labels = quotes[0][0], tuple(row.label for row, _ in quotes)
        arrays = map(np.array, zip(*columns, strict=True))
        found.append(Slice(*place, first.time, first.forward, labels, *arrays))
    return found


def term_structures(smiles: list[Slice]) -> tuple[dict[str, list[Reading]], ...]:
    """ATM vols, risk reversals and smile butterflies by expiry; the last two for each delta."""
    levels: dict[str, list[Reading]] = {}
    reversals: dict[str, list[Reading]] = {}
    butterflies: dict[str, list[Reading]] = {}
    for smile in smiles:
        if middle := smile.at_the_money():
            levels.setdefault("", []).append(middle)
        for delta, (put, call) in smile.wings().items():
            reversals.setdefault(delta, []).append(_combined((1, call), (-1, put)))
            if middle:
                butterfly = _combined((0.5, call), (0.5, put), (-1, middle))
                butterflies.setdefault(delta, []).append(butterfly)
    return levels, reversals, butterflies


def checked_fit(fit: Fit) -> Fit:
    if not isinstance(fit, Fit):
        raise InputError(
            f"fit is a {type(fit).__name__}. Pass the result of `calibrate` or of `load_fit`."
        )
    return fit


def checked_history(history: History) -> History:
    if not isinstance(history, History):
        raise InputError(
            f"history is a {type(history).__name__}. Pass the result of `calibrate_history`."
        )
    return history


def chosen_pairs(fit: Fit, pair: str | None) -> tuple[str, ...]:
    """Every fitted pair, or the one asked for, the way round that it is quoted."""
    pairs = checked_fit(fit).selection.pairs
    if pair is None:
        return pairs
    wanted = parse_pair(pair)
    if found := tuple(name for name in pairs if name in (wanted, inverse(wanted))):
        return found
    raise InputError(f"the fit has no vols for {wanted}. Use one of {', '.join(pairs)}.")


def _combined(*terms: tuple[float, Reading]) -> Reading:
    return Reading(
        terms[0][1].place,
        sum(weight * reading.market for weight, reading in terms),
        sum(weight * reading.model for weight, reading in terms),
        all(reading.fitted for _, reading in terms),
    )
