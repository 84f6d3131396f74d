"""The exponent β ℓ/2 + tr(B Σ0) of a 2×2 Riccati flow, in closed form.

With k = tr K and f = exp(−ℓ − k), the five numbers y = f · (1, B, det B) solve a linear equation,
y' = L y. The eigenvalues of L are 0, ±(λ₁ + λ₂) and ±(λ₁ − λ₂), where ±λ₁ and ±λ₂ are those of the
Hamiltonian matrix. So exp L is a polynomial of degree 4 in L, whose weights depend on two numbers
only, a = λ₁² + λ₂² and b = λ₁²λ₂². They are entire functions of both: no root is differentiated,
and equal or zero eigenvalues need no special case.

The terms can cancel, as when a factor explodes and is barely coupled. Each node therefore says
whether its result can be trusted.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Inexact, Int

from .doubling import MAX_DOUBLINGS, most
from .elementary import exp, log, power_of_two, reciprocal, sqrt, taxicab

Number = Inexact[Array, "..."]
# The entries 00, 01 and 11.
Symmetric = tuple[Number, Number, Number]
# sinh(L)/L and (cosh L − 1)/L², each as x + y (L² − a), and then 1; all times exp(−λ₁ − λ₂).
Weights = tuple[Number, Number, Number, Number, Number]

# Series of this length are exact to rounding for eigenvalues up to this size.
_SERIES_RADIUS, _SERIES_TERMS = 2, 12


class Planar(NamedTuple):
    """A flow at each node. The entries are separate arrays, which XLA vectorises best."""

    K: tuple[Number, Number, Number, Number]
    S: Symmetric
    C: Symmetric
    Sigma0: Symmetric
    beta: Number


class Checks(NamedTuple):
    """How many roundings the exponent may be off by, and whether its branch is proven."""

    error_growth: Number
    on_branch: Bool[Array, "..."]


def planar_exponent(problem: Planar) -> tuple[Number, Checks]:
    """The exponent over unit time. The checks hold for 0 ≤ Re ω ≤ 1, where no flow blows up."""
    (K00, K01, K10, K11), S, C, Sigma0, beta = problem
    k, skew = K00 + K11, 0.5 * (K00 - K11)

    def turned(N: Symmetric, upper: Number = K01, lower: Number = K10) -> Symmetric:
        """N K + K' N − k N."""
        first, last = skew * N[0] + lower * N[1], upper * N[1] - skew * N[2]
        return first + first, upper * N[0] + lower * N[2], last + last

    spread, once, adjugate = skew * skew + K01 * K10, turned(C), (S[2], -S[1], S[0])
    twice, det_C, det_S = turned(once), _determinant(C), _determinant(S)
    s0, s1, s2 = (_inner(S, N) for N in (C, once, twice))
    det_K = 0.25 * k * k - spread
    a = 0.5 * k * k + 2 * spread - s0
    b = det_K * (det_K - s0) + det_C * det_S + 0.5 * (k * s1 - s2)
    # f and m = f tr(B Σ0) of the vectors Lⁿ y(0).
    f2 = k * k - s0
    f3 = k * (s0 - f2) - s1
    f4 = k * (s1 - f3) - s2 - f2 * s0 + 4 * det_C * det_S
    m1, t1, t2 = (_inner(Sigma0, N) for N in (C, once, twice))
    m2 = t1 - k * m1
    m3 = t2 - k * t1 + f2 * m1 - 2 * det_C * _inner(Sigma0, adjugate)
    m4 = (4 * spread + f2) * t1 - k * t2 + f3 * m1 - 2 * det_C * _inner(Sigma0, turned(adjugate))

    roots = _eigenvalues(*jax.lax.stop_gradient((a, b)))
    rate = roots[0] + roots[1] if jnp.iscomplexobj(a) else (roots[0] + roots[1]).real
    size = taxicab(roots[0]) + taxicab(roots[1])
    odd, w3, even, w4, w0 = _weights(a, b, rate, _doubling_counts(size))
    w1, w2 = odd - a * w3, even - a * w4
    f = (w0 - w1 * k) + (w2 * f2 + w3 * f3 + w4 * f4)
    m = (w1 * m1 + w2 * m2) + (w3 * m3 + w4 * m4)
    value = m * reciprocal(f) - 0.5 * beta * (log(f) + rate + k)

    # Rounding in the sum for f, and in b, where it blurs the smaller eigenvalue.
    square = taxicab(k * k) + taxicab(skew * skew) + taxicab(K01 * K10)
    square += taxicab(S[0] * C[0]) + taxicab(S[2] * C[2])
    terms = taxicab(w0) + (taxicab(odd) + square * taxicab(w3)) * jnp.sqrt(square)
    terms += (taxicab(even) + square * taxicab(w4)) * square
    blur = square * square / ((1 + size * size) * (1 + jnp.minimum(*map(taxicab, roots))))
    error_growth = terms / taxicab(f) + blur
    if not jnp.iscomplexobj(a):
        return value, Checks(error_growth, f > 0)

    # 1/f is det(I − ΓU), with U the stationary B. Its eigenvalues μ never cross the negative axis
    # (see `branch`), so log f is principal if Re[(μ₁ + μ₂) √f] > 0.
    other, drift = 2 * a - rate * rate, f2 - s0
    det_Gamma = 2 * (w2 * det_S + w4 * (det_S * drift - _determinant(turned(S, K10, K01))))
    stationary_f = f4 - other * f2 + rate * (f3 + other * k)
    det_U = 2 * (det_C * (drift - other) - _determinant(once)) * reciprocal(stationary_f + 1e-100)
    halfway = f + jnp.sqrt(f.real**2 + f.imag**2)
    on_branch = ((1 + f - det_Gamma * det_U) * halfway.conj()).real > 0
    # An undamped oscillation has no stationary solution.
    for root in roots:
        on_branch &= jnp.abs(root.imag) < 1 + 1e6 * root.real
    return value, Checks(error_growth, on_branch)


def _inner(left: Symmetric, right: Symmetric) -> Number:
    return left[0] * right[0] + 2 * left[1] * right[1] + left[2] * right[2]


def _determinant(N: Symmetric) -> Number:
    return N[0] * N[2] - N[1] * N[1]


def _eigenvalues(a: Number, b: Number) -> tuple[Number, Number]:
    a, b = a.astype(complex), b.astype(complex)
    gap = sqrt(a * a - 4 * b + 1e-100)
    return sqrt(0.5 * (a + gap) + 1e-100), sqrt(0.5 * (a - gap) + 1e-100)


def _doubling_counts(size: Number) -> Int[Array, "..."]:
    """The binary exponent of size/radius, or −1 where no flow can be solved."""
    bits = jax.lax.bitcast_convert_type(size * (1 / _SERIES_RADIUS), jnp.int64)
    return jnp.where(size < 2.0**MAX_DOUBLINGS, jnp.maximum((bits >> 52) - 1022, 0), -1)


def _sum_weights(a: Number, b: Number, rate: Number, counts: Int[Array, "..."]) -> Weights:
    """Series over a time of 2^−counts, and then the double-angle formulas."""
    step = jnp.where(counts >= 0, power_of_two(-counts), jnp.nan)
    area, scale = step * step, exp(-rate * step)
    total, product = 2 * a * area, (a * a - 4 * b) * (area * area)

    def series(first: int, factor: Number) -> tuple[Number, Number]:
        """Clenshaw's sum of L²ⁿ/(2n + first)!, as L⁴ = total L² − product."""
        terms = [1 / math.factorial(2 * n + first) for n in range(_SERIES_TERMS)]
        slope = terms[-2] + total * terms[-1]
        before: Number | float = terms[-1]
        for term in terms[-3:0:-1]:
            slope, before = (term - product * before) + total * slope, slope
        return (terms[0] + 0.5 * total * slope - product * before) * factor, slope * area * factor

    def double(n: Array, weights: Weights) -> Weights:
        odd, odd_slope, even, even_slope, one = weights
        cosh, cosh_slope = one + a * even + 4 * b * even_slope, even + a * even_slope
        doubled = (
            2 * (odd * cosh + 4 * b * odd_slope * cosh_slope),
            2 * (odd * cosh_slope + odd_slope * cosh),
            2 * (odd * odd + 4 * b * odd_slope * odd_slope),
            4 * odd * odd_slope,
            one * one,
        )
        return jax.tree.map(lambda new, old: jnp.where(n < counts, new, old), doubled, weights)

    start = *series(1, step * scale), *series(2, area * scale), scale
    return jax.lax.fori_loop(0, most(counts), double, start)


_weights = jax.custom_jvp(_sum_weights)


@_weights.defjvp
def _weights_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Weights, Weights]:
    """Slopes in a and b by forward mode, as a loop that stops early cannot be reversed."""
    a, b, rate, counts = primals
    ones = jnp.ones_like(a)

    def along(by_a: Array, by_b: Array) -> tuple[Weights, Weights]:
        return jax.jvp(
            lambda a, b: _sum_weights(a, b, rate, counts), (a, b), (by_a * ones, by_b * ones)
        )

    weights, slopes = jax.vmap(along, out_axes=(None, 0))(*np.eye(2))
    moves = tuple(slope[0] * tangents[0] + slope[1] * tangents[1] for slope in slopes)
    return weights, moves  # type: ignore[return-value]
