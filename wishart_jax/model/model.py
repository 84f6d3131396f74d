"""The multi-currency model."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from ..errors import InputError
from ..numerics.precision import as_float
from .curve import Curve
from .display import as_html, as_text, is_displayable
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
        names = _all_of(str, currencies, 'currencies must be a list of codes, as ["USD", "EUR"].')
        self.currencies = tuple(name.strip().upper() for name in names)
        self.measure = str(measure or next(iter(names), "")).strip().upper()
        self.factors = _all_of(Factor, factors, "factors must be a list of Factor objects.")
        check_names(self.currencies, self.measure, len(self.factors))
        count = len(self.currencies)
        self.spots = as_float(spots, "spots")
        self.h = as_float(np.zeros(count) if h is None else h, "h")
        sizes = {"spots": self.spots.shape, "h": self.h.shape}
        sizes |= {f"factors[{n}].A": factor.A.shape[:1] for n, factor in enumerate(self.factors)}
        for name, size in sizes.items():
            if size != (count,):
                raise InputError(f"{name} needs one entry for each of {', '.join(names)}.")
        curves = curves or {}
        wrong_curves = 'curves must give at most one Curve a currency, as {"USD": Curve(...)}.'
        _all_of(Curve, curves.values() if isinstance(curves, Mapping) else None, wrong_curves)
        by_index = {self.index(currency): curve for currency, curve in curves.items()}
        if len(by_index) < len(curves):
            raise InputError(wrong_curves)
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

    def __repr__(self) -> str:
        return as_text(self) if is_displayable(self) else eqx.tree_pformat(self)

    def _repr_html_(self) -> str | None:
        return as_html(self) if is_displayable(self) else None


def _all_of(kind: type, values: Any, complaint: str) -> tuple[Any, ...]:
    if isinstance(values, Iterable) and not isinstance(values, str | set | frozenset):
        items = tuple(values)
        if all(isinstance(item, kind) for item in items):
            return items
    raise InputError(complaint)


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
