"""The map from a vector of unconstrained coordinates to admissible models, and back."""

import functools
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ...model.model import Model
from ..settings import FACTOR_PARAMETERS
from . import gaussian, wishart
from .places import FIXED, Places
from .wishart import SCALES, Blocks

Coordinates = Float[Array, " coordinates"]


class Layout(NamedTuple):
    """Where each parameter lies among the coordinates. A clock's are the logs of its speeds."""

    names: list[str]
    factors: list[Blocks]
    h: np.ndarray
    clocks: list[np.ndarray]
    gaussian: gaussian.GaussianPlaces | None

    def stacked(self) -> list[tuple[list[int], Blocks]]:
        """The factors by dimension, which are mapped together to shorten compilation."""
        groups: dict[int, list[int]] = {}
        for n, factor in enumerate(self.factors):
            groups.setdefault(len(factor["M"]), []).append(n)
        return [
            (
                members,
                {k: np.stack([self.factors[n][k] for n in members]) for k in FACTOR_PARAMETERS},
            )
            for members in groups.values()
        ]


class Parameterisation(eqx.Module):
    """Spots, curves, the ends of pieces and whatever is frozen come from `template`."""

    template: Model
    # What the template's Gaussian loadings hold beyond their coordinates.
    gaussian_rest: Any
    frozen: tuple[tuple[int | None, str], ...] = eqx.field(static=True)
    least_beta: float = eqx.field(static=True)
    fit_h: bool = eqx.field(static=True)
    # The currencies whose Gaussian vols may change from piece to piece.
    shaped: tuple[str, ...] = eqx.field(static=True)

    def __init__(
        self,
        template: Model,
        frozen: tuple[tuple[int | None, str], ...],
        least_beta: float,
        fit_h: bool,
        shaped: tuple[str, ...],
    ) -> None:
        self.template, self.frozen, self.least_beta = template, frozen, least_beta
        self.fit_h, self.shaped, self.gaussian_rest = fit_h, shaped, None
        if template.gaussian is not None and (places := self.layout.gaussian) is not None:
            scratch = np.zeros(len(self.layout.names) + 1)
            self.gaussian_rest = gaussian.place(places, scratch, template.gaussian)

    @property
    def layout(self) -> Layout:
        model, rates = self.template, self.template.gaussian
        sizes = tuple((f.dimension, f.clock.speeds.size if f.clock else 0) for f in model.factors)
        states = rates and (rates.owners, rates.A.shape[1:], self.shaped)
        return _layout(sizes, model.currencies, model.measure, self.fit_h, states)

    @property
    def stated(self) -> int:
        return self.template.index(self.template.measure)

    def free(self) -> np.ndarray:
        """Which coordinates move the model."""
        layout, free = self.layout, np.ones(len(self.layout.names) + 1, bool)
        for n, name in self.frozen:
            if n is not None:
                free[layout.clocks[n] if name == "clock" else layout.factors[n][name]] = False
            for places in (
                (layout.gaussian or ()) if name == "gaussian" else [layout.h] * (name == "h")
            ):
                free[places] = False
        return free[:-1]

    def model(self, coordinates: Coordinates) -> Model:
        point, template, layout = jnp.pad(coordinates, (0, 1)), self.template, self.layout
        factors = list(template.factors)
        for members, places in layout.stacked():
            blocks = {name: point[own] for name, own in places.items()}
            unless_frozen = functools.partial(self._unless_frozen, members)
            values = wishart.parameters(blocks, self.least_beta, self.stated, unless_frozen)
            for row, n in enumerate(members):
                leaves = [values[name][row] for name in FACTOR_PARAMETERS]
                if (clock := factors[n].clock) is not None:
                    is_frozen = (n, "clock") in self.frozen
                    leaves += [
                        clock.times,
                        clock.speeds if is_frozen else jnp.exp(point[layout.clocks[n]]),
                    ]
                factors[n] = jax.tree.unflatten(jax.tree.structure(factors[n]), leaves)
        model = eqx.tree_at(lambda m: m.factors, template, tuple(factors)) if factors else template
        if self.fit_h and (None, "h") not in self.frozen:
            model = eqx.tree_at(lambda m: m.h, model, SCALES["h"] * point[layout.h])
        if layout.gaussian is not None and (None, "gaussian") not in self.frozen:
            rates = gaussian.parameters(layout.gaussian, point, self.gaussian_rest)
            model = eqx.tree_at(
                lambda m: (m.gaussian.reversion, m.gaussian.vol, m.gaussian.A), model, rates
            )
        return model

    def coordinates(self, model: Model) -> np.ndarray:
        """Those of a model of the template's form or, if they do not reach it, of a near one."""
        layout, point = self.layout, np.zeros(len(self.layout.names) + 1)
        for n, factor in enumerate(model.factors):
            self.place(
                point, n, {name: np.asarray(getattr(factor, name)) for name in FACTOR_PARAMETERS}
            )
            if factor.clock is not None:
                point[layout.clocks[n]] = np.log(np.asarray(factor.clock.speeds))
        if layout.gaussian is not None and model.gaussian is not None:
            gaussian.place(layout.gaussian, point, model.gaussian)
        point[layout.h] = np.asarray(model.h) / SCALES["h"]
        return point[:-1]

    def place(self, point: np.ndarray, factor: int, values: Blocks) -> None:
        """Write one factor's parameters into a padded point."""
        for name, block in wishart.coordinate_blocks(values, self.least_beta, self.stated).items():
            point[self.layout.factors[factor][name]] = block

    def fold_curvature(
        self, coordinates: Coordinates, gradient: Coordinates
    ) -> Float[Array, "coordinates coordinates"]:
        """The part of a loss's Hessian that comes from pressing on the admissible set's edges."""
        point, slope = jnp.pad(coordinates, (0, 1)), jnp.pad(gradient, (0, 1))
        rows = [r for _, own in self.layout.stacked() for r in wishart.fold_rows(own, point, slope)]
        stacked = jnp.concatenate([jnp.zeros((0, len(point))), *rows])[:, :-1]
        return stacked.T @ stacked

    def _unless_frozen(self, members: list[int], name: str, value: Array) -> Array:
        held = np.array([(n, name) in self.frozen for n in members])
        if not held.any():
            return value
        given = jnp.stack([getattr(self.template.factors[n], name) for n in members])
        return jnp.where(held.reshape(-1, *[1] * (value.ndim - 1)), given, value)


@functools.cache
def _layout(
    sizes: tuple[tuple[int, int], ...],
    currencies: tuple[str, ...],
    measure: str,
    fit_h: bool,
    states: tuple[Any, ...] | None,
) -> Layout:
    places = Places()
    factors = [
        wishart.factor_places(places, f"factors[{n}]", d, currencies, measure)
        for n, (d, _) in enumerate(sizes)
    ]
    h = places.vector("h", currencies) if fit_h else np.full(len(currencies), FIXED)
    clocks = [places.vector(f"factors[{n}].clock", range(size[1])) for n, size in enumerate(sizes)]
    rates = None
    if states is not None:
        rates = gaussian.gaussian_places(places, states[0], currencies, measure, *states[1:])
    return Layout(places.names, factors, h, clocks, rates)
