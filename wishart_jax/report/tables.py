"""The report's tables, as cells of plain text."""

import dataclasses
import hashlib
import math
import platform
from importlib import metadata
from typing import Any, NamedTuple

import jax
import numpy as np

from ..calibration.quotes import QUOTE_KINDS
from ..calibration.quotes.kind import BASIS_POINT, Table
from ..calibration.result import Fit
from ..market.display import conventions_in_force
from ..model.factor import Factor
from ..model.file import model_text
from .dependence import correlations_today, skews_today

MISSING = "–"
_PACKAGES = ("wishart-jax", "jax", "jaxlib", "equinox", "numpy", "scipy", "QuantLib", "matplotlib")
_CONVENTIONS = {
    "atm": "ATM",
    "butterfly": "butterfly",
    "premium_adjusted": "premium adjusted",
    "forward_delta_from": "forward delta from",
    "cap_period": "cap period",
    "pip": "pip",
}


class FactorSheet(NamedTuple):
    """A factor's description, and its matrices by name in rows that belong together."""

    description: str
    rows: list[dict[str, list[list[str]]]]


def figure(value: float, form: str) -> str:
    return format(value, form).replace("-", "−") if math.isfinite(value) else MISSING


def quote_tables(fit: Fit) -> dict[str, Table]:
    """Every row of the fit, under a title for each pair or currency and kind."""
    header = "tenor", "quote", "years", "strike", "forward", "market", "model", "error bp", "weight"
    rows: dict[str, list[tuple[str, ...]]] = {}
    for row, value in zip(fit.rows, fit.values.tolist(), strict=True):
        level = "#.6g" if row.kind == "vol" else "z.3%"
        cells = (
            *(row.tenor, row.label, figure(row.time, ".4f")),
            *(figure(row.strike, level), figure(row.forward, level)),
            *(figure(row.market, "z.4%"), figure(value, "z.4%")),
            *(figure((value - row.market) / BASIS_POINT, "+z.2f"), figure(row.weight, ".3g")),
        )
        rows.setdefault(f"{row.name} {QUOTE_KINDS[row.kind].title}", []).append(cells)
    return {title: Table(header, own) for title, own in rows.items()}


def correlations(fit: Fit) -> Table:
    names, matrix = correlations_today(fit)
    skews = skews_today(fit)
    rows = [
        (name, *(figure(value, "z.2f") for value in (*row, skews.get(name, math.nan))))
        for name, row in zip(names, matrix, strict=True)
    ]
    return Table(("", *names, "own variance"), rows)


def currencies(fit: Fit) -> Table:
    model = fit.model
    rows: list[tuple[str, ...]] = []
    for code, h, curve in zip(model.currencies, model.h.tolist(), model.curves, strict=True):
        shift = f"h = {figure(h, '.6g')}" if curve is None else f"{curve.times.size} exact pillars"
        rows.append((code, figure(fit.market.spot(code + model.measure), ".6g"), shift))
    return Table(("currency", f"spot in {model.measure}", "curve"), rows)


def factor_sheet(factor: Factor, codes: tuple[str, ...]) -> FactorSheet:
    def cells(matrix: Any) -> list[list[str]]:
        return [[figure(value, "z.5g") for value in row] for row in matrix.tolist()]

    d = factor.dimension
    speeds = np.sort(-2 * np.linalg.eigvals(np.asarray(factor.M)).real)
    description = (
        f"{d}×{d}. β = {float(factor.beta):.5g}, where the least allowed is {d - 1}. "
        f"Mean reversion a year: {', '.join(figure(speed, '.3g') for speed in speeds)}. "
        f"Norm of R: {np.linalg.norm(np.asarray(factor.R), 2):.3f}, where the most allowed is 1."
    )
    dynamics = {"Σ₀": factor.Sigma0, "M": factor.M, "Q": factor.Q, "R": factor.R}
    A, H = (
        {f"{letter} {code}": matrix for code, matrix in zip(codes, np.asarray(stack), strict=True)}
        for letter, stack in (("A", factor.A), ("H", factor.H))
    )
    groups = (
        [dynamics | A | H] if d == 1 else [dynamics, A | H] if len(codes) == 2 else [dynamics, A, H]
    )
    return FactorSheet(description, [{k: cells(m) for k, m in group.items()} for group in groups])


def conventions(fit: Fit) -> Table:
    """Those in force for the fitted pairs and caps, with the market's defaults marked."""
    stated = {(name, convention) for name, convention, _ in fit.market.stated}
    names = dict.fromkeys(row.name for row in fit.rows if row.kind != "yield")
    cells = {
        key: value.replace("_", " ") + " (default)" * (key not in stated)
        for key, value in conventions_in_force(fit.market).items()
        if key[0] in names
    }
    columns = [column for column in _CONVENTIONS if any(key[1] == column for key in cells)]
    rows = [(name, *(cells.get((name, column), MISSING) for column in columns)) for name in names]
    return Table(("", *(_CONVENTIONS[column] for column in columns)), rows)


def settings(fit: Fit) -> Table:
    """By their names in `calibrate`, with the factors and pairs that a default came to."""
    given = dataclasses.asdict(fit.settings)
    given |= {"factors": [f.dimension for f in fit.model.factors], "pairs": fit.selection.pairs}
    return Table(("setting", "value"), [(name, _setting(value)) for name, value in given.items()])


def versions() -> Table:
    rows: list[tuple[str, ...]] = [(name, _version(name)) for name in _PACKAGES]
    rows.append(("Python", platform.python_version()))
    rows.append(("device", f"{jax.devices()[0].device_kind}, 64-bit floats"))
    return Table(("software", "version"), rows)


def model_file_digest(fit: Fit) -> str:
    """The SHA-256 of what `Fit.save` writes, which ties a report to its model file."""
    return hashlib.sha256(model_text(fit.model, fit.record).encode()).hexdigest()


def _setting(value: Any) -> str:
    if isinstance(value, dict):
        value = [f"{key} = {_setting(item)}" for key, item in value.items()]
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:g}" if isinstance(value, float) else "none" if value is None else str(value)


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "unknown"
