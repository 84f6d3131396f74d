"""Saving and loading models."""

import json
import os
import re
from typing import Any

import numpy as np

from ..errors import InputError
from ..writing import write_atomically
from .curve import Curve
from .document import FORMAT, VERSION, ModelDocument, parse_model_document, read_model_document
from .factor import Factor
from .model import Model


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model file."""
    return model_from_document(read_model_document(path))


def save_model(model: Model, path: str | os.PathLike[str]) -> None:
    """Write a model file, atomically and to full precision."""
    write_atomically(path, model_text(model))


def model_from_document(document: ModelDocument) -> Model:
    return Model(
        currencies=document.currencies,
        measure=document.measure,
        spots=document.spots,
        h=document.h,
        curves={currency: Curve(*pillars) for currency, pillars in document.curves.items()},
        factors=[Factor(**values) for values in document.factors],
    )


def model_text(model: Model, calibration: dict[str, Any] | None = None) -> str:
    """The text of a model file, optionally with a record of how the model was calibrated."""
    if not isinstance(model, Model) or np.ndim(model.spots) != 1:
        raise InputError("only a single Model can be saved. Pass one, such as `fit.model`.")
    content: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "measure": model.measure,
        "currencies": {name: _currency(model, i) for i, name in enumerate(model.currencies)},
        "factors": [_factor(factor, model.currencies) for factor in model.factors],
    }
    try:
        parse_model_document(content)
    except InputError as error:
        raise InputError(f"the model was not saved, as it would not load again: {error}") from None
    if calibration is not None:
        content["calibration"] = calibration
    text = json.dumps(content, indent=1, allow_nan=False)
    # One matrix row a line.
    return re.sub(r"\[\n[-+\de.,\s]+\]", lambda row: json.dumps(json.loads(row[0])), text) + "\n"


def _currency(model: Model, index: int) -> dict[str, Any]:
    entry: dict[str, Any] = {"spot": float(model.spots[index]), "h": float(model.h[index])}
    if (curve := model.curves[index]) is not None:
        entry["curve"] = {"times": curve.times.tolist(), "discounts": curve.discounts.tolist()}
    return entry


def _factor(factor: Factor, currencies: tuple[str, ...]) -> dict[str, Any]:
    entry = {
        name: np.asarray(getattr(factor, name)).tolist()
        for name in ("beta", "Sigma0", "M", "Q", "R")
    }
    for name in ("A", "H"):
        entry[name] = dict(zip(currencies, getattr(factor, name).tolist(), strict=True))
    return entry
