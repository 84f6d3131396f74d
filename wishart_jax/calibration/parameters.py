"""Unconstrained coordinates in which every point is an admissible, mean-reverting model.

With X a free block of the coordinates, symmetric where the parameter is:

    β = least β + X²      Σ0 = X²      H = X²/100      A = X/10      h = X/10      Q = X
    R = 2X (I + X'X)⁻¹    M = X − shift · I

The edges of the admissible set, where fits end, are folds at finite X. The shift is small while X
reverts under every currency's measure, and grows as needed to keep M doing so.
"""

import functools
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..model.model import Model
from ..numerics.small_matrices import inverse_and_determinant, stacked_product
from .settings import FACTOR_PARAMETERS

Coordinates = Float[Array, " coordinates"]
Blocks = dict[str, Any]

# Typical sizes, which make all coordinates of order 1.
SCALES = {"beta": 1.0, "Sigma0": 1.0, "M": 1.0, "Q": 1.0, "R": 1.0, "A": 0.1, "H": 0.01, "h": 0.1}
# Every eigenvalue of M has a real part below minus this.
LEAST_REVERSION = 1e-3
# The shift turns on over this range of eigenvalues; corners of the bound on them are this round.
_SHIFT_WIDTH = 0.05
_CORNER = 0.01
# The gradient is zero exactly on a fold, so a start is moved this far off it.
_OFF_FOLD = 1e-5


class Layout:
    """Where each parameter's block lies among the coordinates."""

    def __init__(
        self, dimensions: tuple[int, ...], currencies: tuple[str, ...], measure: str, fit_h: bool
    ) -> None:
        self.names: list[str] = []
        self.factors = [
            self._factor(f"factors[{n}]", d, currencies, measure) for n, d in enumerate(dimensions)
        ]
        self.h = np.array([self._new(f"h[{c}]") for c in currencies]) if fit_h else None

    def _new(self, name: str) -> int:
        self.names.append(name)
        return len(self.names) - 1

    def _matrix(self, name: str, d: int, symmetric: bool) -> np.ndarray:
        places = np.zeros((d, d), int)
        for row, column in np.ndindex(d, d):
            mirrored = symmetric and column < row
            entry = name if d == 1 else f"{name}[{row},{column}]"
            places[row, column] = places[column, row] if mirrored else self._new(entry)
        return places

    def _factor(self, name: str, d: int, currencies: tuple[str, ...], measure: str) -> Blocks:
        blocks: Blocks = {"beta": np.array(self._new(f"{name}.beta"))}
        for letter in ("Sigma0", "M", "Q", "R"):
            blocks[letter] = self._matrix(f"{name}.{letter}", d, symmetric=letter == "Sigma0")
        # Only differences of A matter, so the measure's own is 0, which the place −1 stands for.
        for letter, fixed in (("A", measure), ("H", None)):
            blocks[letter] = np.stack(
                [
                    np.full((d, d), -1)
                    if c == fixed
                    else self._matrix(f"{name}.{letter}[{c}]", d, True)
                    for c in currencies
                ]
            )
        return blocks


_layout = functools.cache(Layout)


class Chart(eqx.Module):
    """The map from coordinates to models. Spots, curves and what is frozen come from `template`."""

    template: Model
    frozen: tuple[tuple[int | None, str], ...] = eqx.field(static=True)
    least_beta: float = eqx.field(static=True)
    fit_h: bool = eqx.field(static=True)

    @property
    def layout(self) -> Layout:
        dimensions = tuple(factor.dimension for factor in self.template.factors)
        return _layout(dimensions, self.template.currencies, self.template.measure, self.fit_h)

    def free(self) -> np.ndarray:
        """Which coordinates move the model."""
        free = np.ones(len(self.layout.names) + 1, bool)
        for n, name in self.frozen:
            places = self.layout.h if n is None else self.layout.factors[n][name]
            free[-1 if places is None else places] = False
        return free[:-1]

    def model(self, coordinates: Coordinates) -> Model:
        padded, template = jnp.pad(coordinates, (0, 1)), self.template
        factors = list(template.factors)
        # Factors of one dimension are mapped together, which shortens compilation.
        for d in {factor.dimension for factor in factors}:
            members = [n for n, factor in enumerate(factors) if factor.dimension == d]
            values = self._parameters(padded, members, d)
            for row, n in enumerate(members):
                leaves = [values[name][row] for name in FACTOR_PARAMETERS]
                factors[n] = jax.tree.unflatten(jax.tree.structure(factors[n]), leaves)
        h = template.h
        if self.layout.h is not None and (None, "h") not in self.frozen:
            h = SCALES["h"] * padded[self.layout.h]
        return eqx.tree_at(lambda model: (model.h, model.factors), template, (h, tuple(factors)))

    def _parameters(self, padded: Coordinates, members: list[int], d: int) -> Blocks:
        def block(name: str) -> Array:
            return padded[np.stack([self.layout.factors[n][name] for n in members])]

        def unless_frozen(name: str, value: Array) -> Array:
            held = np.array([(n, name) in self.frozen for n in members])
            if not held.any():
                return value
            given = jnp.stack([getattr(self.template.factors[n], name) for n in members])
            return jnp.where(held.reshape(-1, *[1] * (value.ndim - 1)), given, value)

        values = {
            "beta": self._least_beta(d) + block("beta") ** 2,
            "Sigma0": _square(block("Sigma0")),
            "Q": block("Q"),
            "R": _contraction(block("R")),
            "A": SCALES["A"] * block("A"),
            "H": SCALES["H"] * _square(block("H")),
        }
        values = {name: unless_frozen(name, value) for name, value in values.items()}
        growth = self._growth(jnp, block("M"), values) + LEAST_REVERSION
        shift = 0.5 * (growth + jnp.sqrt(growth**2 + _SHIFT_WIDTH**2))
        values["M"] = unless_frozen("M", block("M") - shift[:, None, None] * np.eye(d)[None])
        return values

    def coordinates(self, model: Model) -> np.ndarray:
        """Coordinates of a model or, if the chart does not hold it, of a near one that it does."""
        padded = np.zeros(len(self.layout.names) + 1)
        for factor, places in zip(model.factors, self.layout.factors, strict=True):
            values = {name: np.asarray(getattr(factor, name)) for name in FACTOR_PARAMETERS}
            for name, block in self.blocks(values).items():
                padded[places[name]] = block
        if self.layout.h is not None:
            padded[self.layout.h] = np.asarray(model.h) / SCALES["h"]
        return padded[:-1]

    def blocks(self, values: Blocks) -> Blocks:
        """The blocks of coordinates for one factor's parameters, in NumPy."""
        d, A = len(values["M"]), values["A"]
        left, sizes, right = np.linalg.svd(values["R"])
        sizes = np.minimum(sizes / (1 + np.sqrt(np.maximum(1 - sizes**2, 0))), 1 - _OFF_FOLD)
        stacked = {name: value[None] for name, value in values.items()}
        growth = float(self._growth(np, stacked["M"], stacked)[0]) + LEAST_REVERSION
        reverting = min(growth, -1e-6) if growth < 0 else -0.1 * _SHIFT_WIDTH
        unshifted = reverting - _SHIFT_WIDTH**2 / (4 * reverting)
        return {
            "beta": np.sqrt(max(values["beta"] - self._least_beta(d), _OFF_FOLD**2)),
            "Sigma0": _root(values["Sigma0"]),
            "M": values["M"] + (unshifted - growth) * np.eye(d),
            "Q": values["Q"],
            "R": (left * sizes) @ right,
            "A": (A - A[self.template.index(self.template.measure)]) / SCALES["A"],
            "H": _root(values["H"] / SCALES["H"]),
        }

    def _least_beta(self, d: int) -> float:
        return max(d - 1.0, self.least_beta)

    def _growth(self, xp: Any, M: Array, values: Blocks) -> Array:
        """A smooth upper bound on the real parts of M's eigenvalues under all measures."""
        A, stated = values["A"], self.template.index(self.template.measure)
        leverage = stacked_product(values["Q"].swapaxes(-1, -2), values["R"])[:, None]
        drifts = M[:, None] - stacked_product(leverage, A - A[:, stated : stated + 1])
        if M.shape[-1] == 1:
            growth = drifts[..., 0, 0]
        elif M.shape[-1] == 2:
            a, b, c, e = (drifts[..., row, column] for row in (0, 1) for column in (0, 1))
            split = 0.25 * (a - e) ** 2 + b * c
            growth = 0.5 * (a + e) + xp.sqrt(0.5 * (split + xp.sqrt(split**2 + _CORNER**4)))
        else:
            growth = xp.linalg.eigvals(drifts).real.reshape(len(M), -1)
        top = growth.max(1) if xp is np else jax.lax.stop_gradient(growth.max(1))
        return top + _CORNER * xp.log(
            xp.exp((growth - top[:, None]) / _CORNER).mean(1) * growth.shape[1]
        )


def _square(matrices: Array) -> Array:
    return stacked_product(matrices, matrices)


def _contraction(X: Array) -> Array:
    gram = np.eye(X.shape[-1])[None] + stacked_product(X.mT, X)
    inverse, _ = inverse_and_determinant(jnp.moveaxis(gram, 0, -1))
    return 2 * stacked_product(X, jnp.moveaxis(inverse, -1, 0))


def _root(matrices: np.ndarray) -> np.ndarray:
    sizes, axes = np.linalg.eigh(matrices)
    return (axes * np.sqrt(np.maximum(sizes, _OFF_FOLD**2))[..., None, :]) @ axes.swapaxes(-1, -2)
