"""Reading and checking a model file. No JAX here, so that a bad file is refused at once."""

import difflib
import json
import os
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError, WishartWarning
from ..reading.numbers import shown
from ..reading.text import read_text
from .entries import entry, matrix, number, vector, without_repeats, word
from .validation import Numbers, check_currency, check_curve, check_factor, check_names

FORMAT = "wishart-jax-model"
VERSION = 1
# Beyond these a figure is admissible, but more likely to be in percent or in days.
PLAUSIBLE_RATE = 0.5
PLAUSIBLE_YEARS = 200

_JSON_SLIPS = {
    r"\s*(//|/\*|#)": "JSON has no comments. Remove it.",
    r"\s*```": "Remove the Markdown fence.",
    r"\s*['‘’“”„]": "Use straight double quotes.",
    r",?\s*[\]}]": "Remove the comma before the bracket.",
    r"\s*(%|bp)": 'Write a decimal, or put the figure in quotes, as in "2.5%".',
    r"\d": "Write numbers with decimal points, not commas.",
}


@dataclass(frozen=True)
class ModelDocument:
    """The checked contents of a model file."""

    measure: str
    currencies: tuple[str, ...]
    spots: list[float]
    h: list[float]
    curves: dict[str, tuple[Numbers, Numbers]]
    factors: list[dict[str, Numbers]]
    calibration: dict[str, Any] | None


def read_model_document(path: str | os.PathLike[str]) -> ModelDocument:
    """Read a model file, or raise an `InputError` that names the file and the parameter."""
    text = read_text(path)
    try:
        content = json.loads(text, object_pairs_hook=without_repeats)
        document = parse_model_document(content)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}). "
            + _json_remedy(text, error.pos)
        ) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: too deeply nested or too long a number for a model.") from None
    for doubt in (*_misspelt_curves(content), *_doubtful_units(document)):
        warnings.warn(f"{path}: {doubt}", WishartWarning, stacklevel=3)
    return document


def parse_model_document(content: Any) -> ModelDocument:
    if not isinstance(content, dict) or word(content, "format", "").lower() != FORMAT:
        raise InputError(f'this is not a model file. One holds "format": "{FORMAT}".')
    version = number(content, "version")
    if version != VERSION:
        raise InputError(
            f"the file has version {version:g} and this release reads version {VERSION}. "
            "Upgrade wishart-jax."
        )
    table, factors = entry(content, "currencies"), entry(content, "factors")
    factors = [factors] if isinstance(factors, dict) else factors
    if not isinstance(table, dict) or not isinstance(factors, list):
        raise InputError('"currencies" must be an object by currency, and "factors" a list.')
    currencies = tuple(name.strip().upper() for name in table)
    measure = word(content, "measure").upper()
    check_names(currencies, measure, len(factors))
    spots, constants, curves = [], [], {}
    for currency, values in zip(currencies, table.values(), strict=True):
        try:
            curve = entry(values, "curve", default=None)
            if curve is not None:
                curves[currency] = vector(curve, "times"), vector(curve, "discounts")
                check_curve(*curves[currency])
            spots.append(number(values, "spot"))
            has_h = curve is None or entry(values, "h", default=None) is not None
            constants.append(number(values, "h") if has_h else 0.0)
            check_currency(currency, spots[-1], constants[-1])
        except InputError as error:
            raise InputError(f"currencies.{currency}: {error}") from None
    parsed = [_factor(index, table, currencies) for index, table in enumerate(factors)]
    record = entry(content, "calibration", default=None)
    calibration = record if isinstance(record, dict) else None
    return ModelDocument(measure, currencies, spots, constants, curves, parsed, calibration)


def _factor(index: int, table: Any, currencies: tuple[str, ...]) -> dict[str, Numbers]:
    try:
        values = {"beta": np.array(number(table, "beta"))}
        values |= {name: matrix(table, name) for name in ("Sigma0", "M", "Q", "R")}
        for name in ("A", "H"):
            values[name] = _loadings(name, entry(table, name), currencies, values["Sigma0"].shape)
        check_factor(values, currencies)
    except InputError as error:
        raise InputError(f"factors[{index}]: {error}") from None
    return values


def _loadings(
    name: str, table: Any, currencies: tuple[str, ...], shape: tuple[int, ...]
) -> Numbers:
    try:
        matrices = [matrix(table, currency) for currency in currencies]
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    for key in table:
        if key.strip().upper() not in currencies:
            raise InputError(
                f'{name} has the entry {shown(key)}. Remove it, or add it to "currencies".'
            )
    for currency, loading in zip(currencies, matrices, strict=True):
        if loading.shape != shape:
            raise InputError(f"{name}[{currency}] has shape {loading.shape}. Give it {shape}.")
    return np.stack(matrices)


def _json_remedy(text: str, position: int) -> str:
    if not text[position:].strip():
        return "The file ends too soon. Copy it again."
    for pattern, remedy in _JSON_SLIPS.items():
        if re.match(pattern, text[position : position + 200]):
            return remedy
    return "Mend it there, or give the model.json that `wishart-jax calibrate` wrote."


def _misspelt_curves(content: dict[str, Any]) -> Iterator[str]:
    """Unknown keys are allowed, so a misplaced curve would silently give way to h."""
    for table in (content, *entry(content, "currencies").values()):
        for key in table:
            name = key.strip().lower()
            in_place = name == "curve" and table is not content
            looks_like = difflib.get_close_matches(name[:20], ["curve", "discounts"], cutoff=0.75)
            if looks_like and not in_place:
                yield f'{shown(key)} is ignored. A curve goes under its currency, as "curve".'


def _doubtful_units(document: ModelDocument) -> Iterator[str]:
    for index, currency in enumerate(document.currencies):
        if currency in document.curves:
            times, discounts = document.curves[currency]
            if times[-1] > PLAUSIBLE_YEARS:
                yield f"the {currency} curve runs to {times[-1]:g}. Times are read as years."
            if np.any(np.abs(np.log(discounts)) > PLAUSIBLE_RATE * times + 1e-6):
                yield (
                    f"the {currency} curve has zero rates beyond {PLAUSIBLE_RATE:.0%}. Discounts "
                    "are read as factors, such as 0.97, not as rates or percentages."
                )
            continue
        rate = document.h[index] + sum(
            np.sum(f["H"][index] * f["Sigma0"]) for f in document.factors
        )
        if abs(rate) > PLAUSIBLE_RATE:
            yield f"today's {currency} short rate is {rate:.0%}. h is read as a decimal, not in %."
