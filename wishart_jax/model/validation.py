"""What makes parameters admissible, checked on plain arrays with messages for people."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError

MAX_DIMENSION = 10
MAX_FACTORS = 32
MAX_CURRENCIES = 64
MAX_PIECES = 1000
# A pillar for every day of 60 years fits.
MAX_PILLARS = 25_000
# Beta multiplies the rounding error of the matrix flow; the scalar closed form has no such limit.
MAX_MATRIX_BETA = 1e7
# Fits end on the edge of the admissible set, so rounding can leave them just outside it.
ROUNDING = 1e-9

Numbers = NDArray[np.float64]


def check_factor_shapes(shapes: Mapping[str, tuple[int, ...]]) -> None:
    """Check the shapes of a factor's parameters, by name."""
    square = shapes["Sigma0"]
    if len(square) != 2 or square[0] != square[1] or square[0] == 0:
        raise InputError(f"Sigma0 has shape {square}. Give a square matrix, such as [[0.04]].")
    if square[0] > MAX_DIMENSION:
        raise InputError(
            f"Sigma0 has dimension {square[0]} and the limit is {MAX_DIMENSION}. "
            "Use several smaller factors."
        )
    if shapes["beta"] != ():
        raise InputError("beta must be a single number.")
    for name in ("M", "Q", "R"):
        if shapes[name] != square:
            raise InputError(f"{name} has shape {shapes[name]}. Give it Sigma0's, {square}.")
    for name in ("A", "H"):
        if shapes[name][1:] != square or shapes[name] != shapes["A"]:
            raise InputError(
                f"{name} has shape {shapes[name]}. Give one {square} matrix for each currency."
            )


def check_factor(values: Mapping[str, Numbers], currencies: Sequence[str] | None = None) -> None:
    """Raise an `InputError` that names the first inadmissible parameter of a factor."""
    check_factor_shapes({name: value.shape for name, value in values.items()})
    for name, value in values.items():
        if not np.all(np.abs(value) < 1e100):
            raise InputError(f"{name} holds a value that is not finite. Give ordinary numbers.")
    dimension, beta = len(values["Sigma0"]), float(values["beta"])
    if beta < dimension - 1 - ROUNDING:
        raise InputError(
            f"beta is {beta:g}. A factor of dimension {dimension} needs beta of at least "
            f"{dimension - 1}."
        )
    if dimension > 1 and beta > MAX_MATRIX_BETA:
        raise InputError(
            f"beta is {beta:g} and the limit for a matrix factor is {MAX_MATRIX_BETA:g}. "
            "Lower beta and raise Q."
        )
    _check_semidefinite("Sigma0", values["Sigma0"])
    largest = np.linalg.norm(values["R"], 2)
    if largest > 1 + ROUNDING:
        raise InputError(
            f"R has a singular value of {largest:.6g}. Scale R down so that I - RR' is positive "
            "semidefinite."
        )
    labels = currencies or [str(index) for index in range(len(values["A"]))]
    for label, fx_loading, rate_loading in zip(labels, values["A"], values["H"], strict=True):
        _check_symmetric(f"A[{label}]", fx_loading)
        _check_semidefinite(f"H[{label}]", rate_loading)


def check_names(currencies: Sequence[str], measure: str, factor_count: int) -> None:
    """Check a model's currencies, its measure and how many factors it has."""
    if not 1 <= len(currencies) <= MAX_CURRENCIES:
        raise InputError(f"currencies: give 1 to {MAX_CURRENCIES}, not {len(currencies)}.")
    if factor_count > MAX_FACTORS:
        raise InputError(f"factors: give up to {MAX_FACTORS}, not {factor_count}.")
    for currency in currencies:
        if not (currency.isascii() and currency.isalnum()):
            raise InputError(f"currency {currency[:20]!r} is not a code. Use letters, as in USD.")
        if currencies.count(currency) > 1:
            raise InputError(f"currency {currency} is given twice. Remove one.")
    if measure not in currencies:
        raise InputError(f"measure is {measure[:20]!r}. Use one of {', '.join(currencies)}.")


def check_currency(currency: str, spot: float, h: float) -> None:
    """Check one currency's spot and constant short-rate term."""
    if not 0 < spot < np.inf:
        raise InputError(f"the spot of {currency} is {spot:g}. Give a positive number.")
    if not np.isfinite(h):
        raise InputError(f"h of {currency} is {h:g}. Give a finite rate, as a decimal.")


def check_curve(times: Numbers, discounts: Numbers) -> None:
    """Check the pillars of a discount curve. A first pillar of (0, 1) is allowed."""
    if times.ndim != 1 or times.shape != discounts.shape or times.size == 0:
        raise InputError("curve: give times and discounts as two lists of the same length.")
    if times.size > MAX_PILLARS:
        raise InputError(f"curve: {times.size} pillars, and the limit is {MAX_PILLARS}. Thin them.")
    ordered = np.all(np.isfinite(times)) and np.all(times[1:] > times[:-1])
    if not (ordered and times[0] >= 0 and times[-1] > 0):
        raise InputError("curve: times must be positive years in increasing order. Sort them.")
    if not np.all((discounts > 0) & np.isfinite(discounts)):
        raise InputError("curve: discounts must be positive. Give discount factors, not rates.")
    if times[0] == 0 and abs(discounts[0] - 1) > ROUNDING:
        raise InputError(f"curve: the discount at time 0 is {discounts[0]:g}. Make it 1.")


def check_pieces(name: str, ends: tuple[int, ...], pieces: Mapping[str, tuple[int, ...]]) -> None:
    """Check the shapes of a piecewise constant function's `times` and values."""
    if len(ends) != 1 or ends[0] >= MAX_PIECES:
        raise InputError(f"{name}: times must be a list of fewer than {MAX_PIECES} years.")
    for label, shape in pieces.items():
        if shape != (ends[0] + 1,):
            raise InputError(
                f"{name}: {label} needs {ends[0] + 1} pieces, one more than times, since the last "
                "piece has no end."
            )


def check_ends(times: Numbers) -> None:
    if not (np.all(np.isfinite(times)) and np.all(np.diff(times, prepend=0) > 0)):
        raise InputError(
            "times must be positive years in increasing order. Sort them; leave out 0."
        )


def check_clock(times: Numbers, speeds: Numbers) -> None:
    check_pieces("clock", times.shape, {"speeds": speeds.shape})
    try:
        check_ends(times)
    except InputError as error:
        raise InputError(f"clock: {error}") from None
    if not np.all((speeds > 0) & (speeds < 1e100)):
        raise InputError("clock: speeds must be positive and finite. 1 is calendar time.")


def _check_symmetric(name: str, matrix: Numbers) -> None:
    if np.abs(matrix - matrix.T).max() > ROUNDING * np.abs(matrix).max():
        raise InputError(f"{name} is not symmetric. Make it equal to its transpose.")


def _check_semidefinite(name: str, matrix: Numbers) -> None:
    _check_symmetric(name, matrix)
    lowest = np.linalg.eigvalsh(matrix)[0]
    if lowest < -ROUNDING * np.abs(matrix).max():
        raise InputError(
            f"{name} has the negative eigenvalue {lowest:.3g}. Make it positive semidefinite; "
            "if it was rounded, give more digits."
        )
