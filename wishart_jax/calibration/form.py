"""The form of the model that a calibration fills in. No JAX here."""

from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from .selection import Selection
from .settings import default_factors, frozen_parameters

# Expiries closer than this share, such as one tenor of two pairs, have one piece between them.
_SAME_EXPIRY = 1.04
_MOST_CLOCK_PIECES, _MOST_GAUSSIAN_PIECES = 32, 8


class Form(NamedTuple):
    """Which parts a model has."""

    currencies: tuple[str, ...]
    dimensions: tuple[int, ...]
    gaussian: bool
    clocks: bool


def form_of(selection: Selection, start: Form | None) -> Form:
    """The form to fit. A start sets it, and is refused if it does not suit the settings."""
    settings = selection.settings
    if start is None:
        if settings.frozen or settings.pull:
            raise InputError("frozen parameters and a pull need a model. Give one as the start.")
        currencies, factors = selection.currencies, settings.factors
        factors = default_factors(len(currencies)) if factors is None else factors
        clocks = settings.clocks is not False and bool(factors)
        return Form(currencies, factors, settings.gaussian is not False, clocks)
    if set(start.currencies) != set(selection.currencies):
        raise InputError(
            f"the start has the currencies {', '.join(start.currencies)} and the chosen vols have "
            f"{', '.join(selection.currencies)}. Choose pairs to match, or leave the start out."
        )
    if settings.factors not in (None, start.dimensions):
        raise InputError(
            f"the start has the factors {','.join(map(str, start.dimensions))}, not the ones asked "
            "for. Leave out either the start, or the factors and the paper's set-up."
        )
    for name, title in (("gaussian", "Gaussian rates"), ("clocks", "clocks")):
        if getattr(settings, name) not in (None, has := getattr(start, name)):
            raise InputError(
                f"the start has {'' if has else 'no '}{title}, and a start sets the model's form. "
                f"Leave out either the start, or the option that asks for "
                f"{'none' if has else 'them'}."
            )
    frozen_parameters(settings.frozen, len(start.dimensions))
    return start


def clock_ends(selection: Selection) -> np.ndarray:
    """A piece for each fitted FX expiry. The last runs on for ever."""
    return _ends([row.time for row in selection.fitted("vol")], _SAME_EXPIRY, _MOST_CLOCK_PIECES)


def gaussian_ends(selection: Selection) -> np.ndarray:
    """A piece for each fitted expiry of a swaption or, with none, each maturity of a cap."""
    rows = selection.fitted("swaption") or selection.fitted("cap")
    return _ends([row.time for row in rows], 1.3, _MOST_GAUSSIAN_PIECES)


def gaussian_owners(selection: Selection) -> list[str]:
    """Swaptions tell a slow state from a fast one. Without them a currency has one."""
    quoted = {row.name for row in selection.fitted("swaption")}
    return [currency for currency in selection.currencies for _ in range(1 + (currency in quoted))]


def _ends(times: Any, ratio: float, most: int) -> np.ndarray:
    kept: list[float] = []
    for time in sorted(times, reverse=True):
        if not kept or time * ratio < kept[-1]:
            kept.append(time)
    return _ends(kept, 1.1 * ratio, most) if len(kept) > most else np.array(kept[:0:-1])
