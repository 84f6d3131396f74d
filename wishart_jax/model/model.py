"""The multi-currency model."""

from collections.abc import Mapping, Sequence
from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from ..errors import InputError
from ..numerics.precision import as_float
from .curve import Curve
from .factor import Factor, is_concrete
from .validation import check_currency, check_names


class Model(eqx.Module):
    """Independent Wishart factors that drive the short rates and FX rates of several currencies.

    `spots` holds the value of one unit of each currency in any common unit, and `h` the constant
    part of each short rate (0 if left out). `curves` maps a currency to a `Curve` that it reprices
    exactly; its `h` then has no effect. The factors' `M` is stated under the measure of the
    currency `measure`, the first one by default.
    """

    currencies: tuple[str, ...] = eqx.field(static=True)
    measure: str = eqx.field(static=True)
    spots: Float[Array, " currencies"]
    h: Float[Array, " currencies"]
    curves: tuple[Curve | None, ...]
    factors: tuple[Factor, ...]

    def __init__(
        self,
        *,
        currencies: Sequence[str],
        spots: Any,
        factors: Sequence[Factor],
        h: Any = None,
        curves: Mapping[str, Curve] | None = None,
        measure: str | None = None,
    ) -> None:
        self.currencies = tuple(currency.upper() for currency in currencies)
        self.measure = (measure or next(iter(self.currencies), "")).upper()
        self.factors = tuple(factors)
        check_names(self.currencies, self.measure, len(self.factors))
        count = len(self.currencies)
        self.spots = as_float(spots, "spots")
        self.h = as_float(np.zeros(count) if h is None else h, "h")
        sizes = {"spots": self.spots.shape, "h": self.h.shape}
        sizes |= {f"factors[{n}].A": factor.A.shape[:1] for n, factor in enumerate(self.factors)}
        for name, size in sizes.items():
            if size != (count,):
                raise InputError(f"{name} needs one entry for each of {', '.join(currencies)}.")
        by_index = {self.index(currency): curve for currency, curve in (curves or {}).items()}
        self.curves = tuple(by_index.get(index) for index in range(count))
        if is_concrete((self.spots, self.h)):
            for row in zip(self.currencies, self.spots.tolist(), self.h.tolist(), strict=True):
                check_currency(*row)

    def index(self, currency: str) -> int:
        """The position of a currency in `currencies`, `spots`, `h`, `A` and `H`."""
        code = str(currency).strip().upper()
        if code not in self.currencies:
            raise InputError(
                f"the model has no currency {currency!r}. Use one of {', '.join(self.currencies)}."
            )
        return self.currencies.index(code)

    def pair_indices(self, pair: str) -> tuple[int, int]:
        """The positions of the base and the quote currency of a pair such as EURUSD."""
        code = "".join(letter for letter in str(pair).upper() if letter not in "/-_ ")
        for base, name in enumerate(self.currencies):
            rest = code.removeprefix(name)
            if code.startswith(name) and rest != name and rest in self.currencies:
                return base, self.currencies.index(rest)
        raise InputError(
            f"the model has no pair {pair!r}. Join two of {', '.join(self.currencies)}, the base "
            "currency first."
        )

    def spot(self, pair: str) -> Float[Array, "..."]:
        """Units of the quote currency for one unit of the base currency."""
        base, quote = self.pair_indices(pair)
        return self.spots[..., base] / self.spots[..., quote]

    @property
    def state(self) -> tuple[Float[Array, "_ _"], ...]:
        """Today's Σ of each factor."""
        return tuple(factor.Sigma0 for factor in self.factors)


def change_measure(model: Model, currency: str) -> Model:
    """The same model with `M` stated under another currency's measure. No price changes."""
    stated, wanted = model.index(model.measure), model.index(currency)
    factors = [
        eqx.tree_at(lambda f: f.M, factor, factor.drift(stated, wanted)) for factor in model.factors
    ]
    curves = zip(model.currencies, model.curves, strict=True)
    return Model(
        currencies=model.currencies,
        spots=model.spots,
        h=model.h,
        factors=factors,
        curves={name: curve for name, curve in curves if curve is not None},
        measure=model.currencies[wanted],
    )
