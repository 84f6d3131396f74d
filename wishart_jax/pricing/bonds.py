"""Discount factors, rates and FX forwards.

A short rate is a deterministic shift plus Σ_factors tr(H Σ). The shift is the constant h, or, for a
currency with a curve, whatever function of time reprices that curve.
"""

import functools
from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from ..errors import InputError
from ..model.admissibility import is_admissible, nan_unless
from ..model.factor import Factor
from ..model.model import Model
from ..numerics.doubling import Flow
from ..numerics.precision import as_float
from ..numerics.riccati import flow
from .arguments import numbers
from .transform import bond_exponent

Times = Float[Array, "*shape"]
# A currency's position. Where it is traced, all currencies share one compilation.
Index = int | Int[Array, ""]

# Below this maturity, about a second, a zero rate is the short rate.
_INSTANT = 3e-8


def discount(model: Model, currency: str, maturity: ArrayLike) -> Float[Array, "..."]:
    """Today's value of one unit of `currency` paid at `maturity`."""
    (maturity,) = numbers(model, maturity=maturity)
    return _discount(model, model.index(currency), maturity)


def zero_rate(model: Model, currency: str, maturity: ArrayLike) -> Float[Array, "..."]:
    """The continuously compounded zero rate; at maturity 0, the short rate."""
    (maturity,) = numbers(model, maturity=maturity)
    return _zero_rate(model, model.index(currency), maturity)


def forward_rate(
    model: Model, currency: str, start: ArrayLike, end: ArrayLike | None = None
) -> Float[Array, "..."]:
    """The simple forward rate from `start` to `end`; without `end`, the instantaneous one."""
    if end is None:
        (start,) = numbers(model, start=start)
        return _instantaneous_rate(model, model.index(currency), start)
    start, end = numbers(model, start=start, end=end)
    return _simple_rate(model, model.index(currency), start, end)


def fx_forward(model: Model, pair: str, expiry: ArrayLike) -> Float[Array, "..."]:
    """The forward of a pair such as EURUSD, in quote currency per unit of base."""
    (expiry,) = numbers(model, expiry=expiry)
    return _fx_forward(model, *model.pair_indices(pair), expiry)


def bond_price(
    model: Model, currency: str, time: ArrayLike, maturity: ArrayLike, state: Sequence[ArrayLike]
) -> Float[Array, "..."]:
    """The value at `time` of one unit paid at `maturity`, given each factor's Σ at `time`.

    The leading axes of the matrices in `state`, such as paths, broadcast with the two times.
    """
    time, maturity = numbers(model, time=time, maturity=maturity)
    matrices = tuple(as_float(matrix, "state") for matrix in state)
    wanted = [factor.Sigma0.shape for factor in model.factors]
    if [matrix.shape[-2:] for matrix in matrices] != wanted:
        raise InputError(f"state needs one matrix for each factor, of shapes {wanted}.")
    return _bond_price(model, model.index(currency), time, maturity, matrices)


def shift_integral(model: Model, currency: str, maturity: ArrayLike) -> Float[Array, "..."]:
    """The integral of the short rate's deterministic part, from 0 to `maturity`."""
    (maturity,) = numbers(model, maturity=maturity)
    return _shift_integral(model, model.index(currency), maturity)


def log_discount(
    model: Model, index: Index, maturity: Times, exponent: Times | None = None
) -> Times:
    """With no checks. A caller that has the factors' `exponent` saves a flow by passing it."""
    possible = [index] if isinstance(index, int) else range(len(model.curves))
    curves = {n: curve for n in possible if (curve := model.curves[n]) is not None}
    value = jnp.zeros_like(maturity)
    if len(curves) < len(possible):
        value = bond_exponent(model, index, maturity) if exponent is None else exponent
        value -= model.h[index] * maturity
    for n, curve in curves.items():
        value = jnp.where(index == n, curve.log_discount(maturity), value)
    return value


def bond_flow(factor: Factor, stated: int, index: int, time: Float[Array, " batch"]) -> Flow:
    """One factor's flow for a bond in currency `index`."""
    H = 0.5 * (factor.H[index] + factor.H[index].T)
    rates = factor.drift(stated, index), 2 * factor.Q.T @ factor.Q, -H
    return flow(*(matrix[:, :, None] * time[None, None] for matrix in rates))


def checked(model: Model, valid: Array, value: Array) -> Array:
    """`value`, or NaN where the arguments or the model are not valid."""
    return nan_unless(valid & is_admissible(model), value)


def is_time(time: Array) -> Array:
    return (time >= 0) & (time < jnp.inf)


@jax.jit
def _discount(model: Model, index: Index, maturity: Times) -> Times:
    return checked(model, is_time(maturity), jnp.exp(log_discount(model, index, maturity)))


@functools.partial(jax.jit, static_argnums=1)
def _zero_rate(model: Model, index: int, maturity: Times) -> Times:
    if (curve := model.curves[index]) is not None:
        short_rate = -curve.log_discount(jnp.asarray(_INSTANT)) / _INSTANT
    else:
        short_rate = model.h[index] + sum(jnp.sum(f.H[index] * f.Sigma0) for f in model.factors)
    time = jnp.maximum(maturity, _INSTANT)
    rate = jnp.where(maturity < _INSTANT, short_rate, -log_discount(model, index, time) / time)
    return checked(model, is_time(maturity), rate)


@jax.jit
def _instantaneous_rate(model: Model, index: Index, time: Times) -> Times:
    _, slope = jax.jvp(lambda t: log_discount(model, index, t), (time,), (jnp.ones_like(time),))
    return checked(model, is_time(time), -slope)


@jax.jit
def _simple_rate(model: Model, index: Index, start: Array, end: Array) -> Array:
    start, end = jnp.broadcast_arrays(start, end)
    at_start, at_end = log_discount(model, index, jnp.stack([start, end]))
    rate = jnp.expm1(at_start - at_end) / (end - start)
    return checked(model, is_time(start) & is_time(end) & (end > start), rate)


@jax.jit
def _fx_forward(model: Model, base: Index, quote: Index, expiry: Times) -> Times:
    carry = log_discount(model, base, expiry) - log_discount(model, quote, expiry)
    return checked(model, is_time(expiry), model.spots[base] / model.spots[quote] * jnp.exp(carry))


@functools.partial(jax.jit, static_argnums=1)
def _shift_integral(model: Model, index: int, maturity: Times) -> Times:
    if (curve := model.curves[index]) is None:
        return model.h[index] * maturity
    return bond_exponent(model, index, maturity) - curve.log_discount(maturity)


@functools.partial(jax.jit, static_argnums=1)
def _bond_price(
    model: Model, index: int, time: Array, maturity: Array, state: tuple[Array, ...]
) -> Array:
    time, maturity = jnp.broadcast_arrays(time, maturity)
    before, after = _shift_integral(model, index, jnp.stack([time, maturity]))
    exponent = before - after
    for factor, matrix in zip(model.factors, state, strict=True):
        solution = bond_flow(factor, model.index(model.measure), index, (maturity - time).ravel())
        B = jnp.moveaxis(solution.B, -1, 0).reshape(*time.shape, *factor.Sigma0.shape)
        exposure = jnp.multiply(*jnp.broadcast_arrays(B, matrix)).sum((-2, -1))
        level = 0.5 * factor.beta * solution.ell.reshape(time.shape)
        exponent = sum(jnp.broadcast_arrays(exponent, level, exposure))
    return checked(model, is_time(time) & is_time(maturity - time), jnp.exp(exponent))
