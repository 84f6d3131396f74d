"""Well-known models as special cases."""

import re
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..errors import InputError
from ..numerics.precision import as_float
from .factor import Factor, is_concrete
from .model import Model


def paper_model(spot: Any = 1.33) -> Model:
    """The EURUSD model that Gnoatto and Grasselli fitted to 15 January 2013.

    Their `M` is read as stated under the USD measure. They give no spot.
    """
    factor = Factor(
        beta=3.1442,
        Sigma0=[[0.1688, 0.1708], [0.1708, 0.3169]],
        M=[[-0.5213, -0.3382], [-0.4940, -0.4389]],
        Q=[[0.2184, 0.0957], [0.2483, 0.3681]],
        R=[[-0.5417, 0.1899], [-0.1170, -0.4834]],
        A=[[[0.7764, 0.4837], [0.4837, 0.9639]], [[0.6679, 0.6277], [0.6277, 0.8520]]],
        H=[[[0.2725, 0.0804], [0.0804, 0.4726]], [[0.1841, 0.0155], [0.0155, 0.4761]]],
    )
    return Model(
        currencies=("USD", "EUR"), spots=[1.0, spot], h=[-0.2218, -0.1862], factors=[factor]
    )


def heston(
    pair: str = "EURUSD",
    *,
    spot: Any,
    v0: Any,
    kappa: Any,
    theta: Any,
    sigma: Any,
    rho: Any,
    domestic_rate: Any = 0.0,
    foreign_rate: Any = 0.0,
) -> Model:
    """Heston's model, dv = κ(θ − v) dt + σ √v dW, under the quote currency's measure.

    With lists for `v0` to `rho` it is the multi-Heston model: the variance is the sum of that many
    independent processes. `multi_heston` is the same function.
    """
    code = re.sub(r"[/\-_ ]", "", str(pair).upper())
    if not re.fullmatch("[A-Z]{6}", code):
        raise InputError(f"pair is {pair!r}. Give two three-letter codes, such as EURUSD.")
    given = {"v0": v0, "kappa": kappa, "theta": theta, "sigma": sigma, "rho": rho}
    columns = [jnp.ravel(as_float(value, name)) for name, value in given.items()]
    if len({column.size for column in columns} - {1}) > 1:
        raise InputError("v0, kappa, theta, sigma and rho differ in length. Give one a factor.")
    factors = [
        _square_root_factor(row, fx_loadings=[1.0, 0.0], rate_loadings=[0.0, 0.0], level="v0")
        for row in jnp.stack(jnp.broadcast_arrays(*columns), axis=1)
    ]
    return Model(
        currencies=(code[3:], code[:3]),
        spots=[1.0, spot],
        h=[domestic_rate, foreign_rate],
        factors=factors,
    )


multi_heston = heston


def cir(currency: str = "USD", *, r0: Any, kappa: Any, theta: Any, sigma: Any) -> Model:
    """The Cox-Ingersoll-Ross short rate, dr = κ(θ − r) dt + σ √r dW, in one currency."""
    row = as_float([r0, kappa, theta, sigma, 0.0], "each of r0, kappa, theta and sigma")
    factor = _square_root_factor(row, fx_loadings=[0.0], rate_loadings=[1.0], level="r0")
    return Model(currencies=(currency,), spots=[1.0], factors=[factor])


def _square_root_factor(
    row: Float[Array, "5"], *, fx_loadings: list[float], rate_loadings: list[float], level: str
) -> Factor:
    if is_concrete(row):
        _check_square_root(level, *row.tolist())
    start, kappa, theta, sigma, rho = row[:, None, None]
    return Factor(
        beta=(4 * kappa * theta / sigma**2)[0, 0],
        Sigma0=start,
        M=-kappa / 2,
        Q=sigma / 2,
        R=rho,
        A=np.reshape(fx_loadings, (-1, 1, 1)),
        H=np.reshape(rate_loadings, (-1, 1, 1)),
    )


def _check_square_root(
    level: str, start: float, kappa: float, theta: float, sigma: float, rho: float
) -> None:
    for name, value, holds, remedy in [
        (level, start, start >= 0, "Give 0 or more."),
        ("theta", theta, theta >= 0, "Give 0 or more."),
        ("kappa", kappa, kappa * theta >= 0, "Give 0 or more."),
        ("sigma", sigma, sigma > 0, "Give a positive number; 1e-8 is as good as none."),
        ("rho", rho, abs(rho) <= 1, "Give a correlation from -1 to 1."),
    ]:
        if not holds:
            raise InputError(f"{name} is {value:g}. {remedy}")
