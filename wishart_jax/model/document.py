"""Reading and checking a model file. No JAX here, so that a bad file is refused at once."""

import json
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..reading.text import read_text
from .validation import Numbers, check_currency, check_curve, check_factor, check_names

FORMAT = "wishart-jax-model"
VERSION = 1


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
        return parse_model_document(json.loads(text, object_pairs_hook=_without_repeats))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}). "
            "Mend it there, or give the model.json that `wishart-jax calibrate` wrote."
        ) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: too deeply nested or too long a number for a model.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if entries.setdefault(key, value) != value:
            raise InputError(f"the key {key!r} is given twice, with different values. Remove one.")
    return entries


def parse_model_document(content: Any) -> ModelDocument:
    if not isinstance(content, dict) or _entry(content, "format", default=None) != FORMAT:
        raise InputError(f'this is not a model file. One holds "format": "{FORMAT}".')
    version = _number(content, "version")
    if version != VERSION:
        raise InputError(
            f"the file has version {version:g} and this release reads version {VERSION}. "
            "Upgrade wishart-jax."
        )
    table, factors = _entry(content, "currencies"), _entry(content, "factors")
    if not isinstance(table, dict) or not isinstance(factors, list):
        raise InputError('"currencies" must be an object by currency, and "factors" a list.')
    currencies = tuple(name.strip().upper() for name in table)
    measure = str(_entry(content, "measure")).strip().upper()
    check_names(currencies, measure, len(factors))
    spots, constants, curves = [], [], {}
    for currency, entry in zip(currencies, table.values(), strict=True):
        try:
            curve = _entry(entry, "curve", default=None)
            if curve is not None:
                curves[currency] = _array(curve, "times"), _array(curve, "discounts")
                check_curve(*curves[currency])
            spots.append(_number(entry, "spot"))
            has_h = curve is None or _entry(entry, "h", default=None) is not None
            constants.append(_number(entry, "h") if has_h else 0.0)
            check_currency(currency, spots[-1], constants[-1])
        except InputError as error:
            raise InputError(f"currencies.{currency}: {error}") from None
    parsed = [_factor(index, entry, currencies) for index, entry in enumerate(factors)]
    record = content.get("calibration")
    calibration = record if isinstance(record, dict) else None
    return ModelDocument(measure, currencies, spots, constants, curves, parsed, calibration)


def _factor(index: int, entry: Any, currencies: tuple[str, ...]) -> dict[str, Numbers]:
    try:
        values = {name: _array(entry, name) for name in ("beta", "Sigma0", "M", "Q", "R")}
        for name in ("A", "H"):
            values[name] = _loadings(name, _entry(entry, name), currencies, values["Sigma0"].shape)
        check_factor(values, currencies)
    except InputError as error:
        raise InputError(f"factors[{index}]: {error}") from None
    return values


def _loadings(
    name: str, table: Any, currencies: tuple[str, ...], shape: tuple[int, ...]
) -> Numbers:
    try:
        matrices = [_array(table, currency) for currency in currencies]
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if len(table) > len(currencies):
        raise InputError(f"{name} has entries beyond {', '.join(currencies)}. Remove them.")
    for currency, matrix in zip(currencies, matrices, strict=True):
        if matrix.shape != shape:
            raise InputError(f"{name}[{currency}] has shape {matrix.shape}. Give it {shape}.")
    return np.stack(matrices)


def _entry(table: Any, key: str, default: Any = ...) -> Any:
    """The value under a key in any letter case."""
    if not isinstance(table, dict):
        raise InputError(f'expected an object with the key "{key}". Compare with a saved model.')
    found = [value for name, value in table.items() if name.strip().lower() == key.lower()]
    if len(found) > 1:
        raise InputError(f'"{key}" is given twice. Remove one.')
    if not found and default is ...:
        raise InputError(f'"{key}" is missing. Add it.')
    return found[0] if found else default


def _array(table: Any, key: str) -> Numbers:
    value = _entry(table, key)
    try:
        cells = np.array(value, dtype=object)
        if not any(cell is None or isinstance(cell, bool) for cell in cells.flat):
            return cells.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(
        f'"{key}" is {json.dumps(value)[:60]}. Give plain decimal numbers, in rows of equal length.'
    )


def _number(table: Any, key: str) -> float:
    value = _array(table, key)
    if value.shape != ():
        raise InputError(f'"{key}" is a list. Give a single number.')
    return float(value)
