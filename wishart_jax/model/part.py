"""What a model needs of a source of risk that is independent of its Wishart factors."""

import abc
from typing import Any, ClassVar, Self

import equinox as eqx
from jaxtyping import Array, Float, Inexact, Int

from ..errors import InputError
from .display import Table


class Part(eqx.Module):
    """A source of risk that is independent of the rest of a model, such as Gaussian rates or jumps.

    Independent parts multiply transforms, so a part only has to say what it adds to the exponent
    log E[exp(−∫r) (S_T/S_0)^ω] of a pair. With `coefficients` and `exponent` it has FX options,
    implied vols and their derivatives. The other methods are optional, and whatever needs one
    that is missing says so. Caps and swaptions know the rates of the Wishart factors and of
    `GaussianRates` only, so any other part must leave rates alone: its exponent is 0 at ω = 0 and
    1.

    Example:
        >>> isinstance(wj.hull_white(rate=0.03, reversion=0.05, vol=0.01).gaussian, wj.Part)
        True
    """

    key: ClassVar[str] = "part"
    """The part's name in messages, and its key in a model file."""

    @abc.abstractmethod
    def coefficients(
        self,
        currencies: tuple[str, ...],
        base: Int[Array, " groups"],
        quote: Int[Array, " groups"],
        expiry: Float[Array, " groups"],
    ) -> Float[Array, "groups coefficients"]:
        """All that `exponent` needs to know of each pair and expiry.

        `base` and `quote` are positions in `currencies`. They are equal for a bond.
        """

    @staticmethod
    @abc.abstractmethod
    def exponent(
        coefficients: Float[Array, "groups coefficients"], omega: Inexact[Array, "groups nodes"]
    ) -> Inexact[Array, "groups nodes"]:
        """What the part adds to the exponent at each ω."""

    def shocks(
        self,
        currencies: tuple[str, ...],
        fx: Float[Array, " currencies"],
        rates: Float[Array, " currencies"],
        time: Float[Array, ""],
        tenor: Float[Array, ""],
    ) -> Float[Array, " noises"]:
        """A quantity's loadings at `time` on the part's independent noises of unit variance.

        The quantity is a sum over currencies: `fx` times the fall in the log of each one's value,
        plus `rates` times its zero rate of `tenor`. Covariances are products of these loadings.
        """
        raise InputError(f"the model's {self.key} has no `shocks`, so it has no covariances.")

    def check(self, currencies: tuple[str, ...]) -> None:
        """Raise an `InputError` if the part does not suit a model of these currencies."""

    def positives(self) -> list[Float[Array, " _"]]:
        """Numbers that are all positive exactly when the part is admissible."""
        return []

    def tables(self, currencies: tuple[str, ...]) -> list[Table]:
        """The part as titled tables of text, for printing a model."""
        return [(self.key, [["parameters"], [eqx.tree_pformat(self, short_arrays=False)]])]

    def entry(self, currencies: tuple[str, ...]) -> dict[str, Any]:
        """The part as it stands under `key` in a model file."""
        raise InputError(f"the model's {self.key} has no `entry`, so it cannot be saved.")

    @classmethod
    def from_entry(cls, table: Any, currencies: tuple[str, ...]) -> Self:
        """The inverse of `entry`."""
        raise InputError(f"{cls.key} has no `from_entry`, so it cannot be read.")
