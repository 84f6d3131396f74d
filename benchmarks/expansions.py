"""Up to which expiry each approximation is within 10 bp of the Fourier vols."""

from functools import partial
from pathlib import Path

import numpy as np

import wishart_jax as wj

from .harness import Row, duration, first_call, interleaved
from .workloads import PAIR, surface

TRIANGLE = Path(__file__).parent.parent / "tests" / "reference" / "triangle-model.json"
TENORS = {"1W": 7 / 365, "1M": 1 / 12, "3M": 0.25, "6M": 0.5, "1Y": 1, "2Y": 2, "5Y": 5, "15Y": 15}
# The 25-delta put, at the money and the 25-delta call, then the two 10-deltas.
DEVIATIONS = np.array([[-0.674, 0, 0.674, -1.282, 1.282]])
GOOD_ENOUGH_BP = 10


def run(quick):
    models = {"the paper's model": (wj.paper_model(), PAIR)}
    if not quick:
        mild = wj.heston(spot=1.1, v0=0.0064, kappa=1.5, theta=0.008, sigma=0.12, rho=-0.3)
        models |= {"mild Heston": (mild, PAIR), "the triangle": (wj.load_model(TRIANGLE), "USDJPY")}
    rows = [row for name, (model, pair) in models.items() for row in _ranges(name, model, pair)]
    return rows if quick else [*rows, _speed()]


def _ranges(name, model, pair):
    expiry = np.array(list(TENORS.values()))[:, None]
    forward = wj.fx_forward(model, pair, expiry)
    at_the_money = wj.implied_vol(model, pair, forward + 0 * DEVIATIONS, expiry)
    deviation = at_the_money * np.sqrt(expiry)
    terms = model, pair, forward * np.exp(deviation * DEVIATIONS + deviation**2 / 2), expiry
    approximations = {
        "vol-of-vol expansion": wj.implied_vol(*terms, method=wj.VolOfVolExpansion()),
        "short-expiry vol": wj.short_expiry_vol(*terms),
    }
    for approximation, vols in approximations.items():
        errors = 1e4 * np.abs(vols - wj.implied_vol(*terms))
        inner, outer = errors[:, :3].max(1), errors.max(1)
        good = np.logical_and.accumulate(outer <= GOOD_ENOUGH_BP)
        yield Row(
            work=f"{approximation} within {GOOD_ENOUGH_BP} bp: {name}",
            beside=f"Fourier vols of {pair}, to 10-delta",
            figure=12 * expiry[good].max(initial=0),
            unit="months",
            note="worst bp to 25-delta / to 10-delta: "
            + ", ".join(
                f"{t} {a:.1f} / {b:.1f}" for t, a, b in zip(TENORS, inner, outer, strict=True)
            ),
        )


def _speed():
    exact = partial(wj.fx_option, wj.paper_model(), PAIR, *surface())
    expanded = partial(exact, method=wj.VolOfVolExpansion())
    first_call(exact)
    first = first_call(expanded)
    exact_time, expanded_time = interleaved(exact, expanded)
    return Row(
        work="the surface by the vol-of-vol expansion",
        beside="the default quadrature",
        figure=exact_time / expanded_time,
        **first.costs,
        note=f"{duration(expanded_time)} against {duration(exact_time)}",
    )
