"""The bias of the simulation's default step, and the error of the swaption formula."""

import json

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

import wishart_jax as wj

from .callables import triangle_fit
from .harness import Row
from .workloads import REFERENCE

# The normal density two and a half deviations out. Further strikes have too few paths beyond them.
_THINNEST = 0.0175


class _OutOfTheMoney(eqx.Module):
    pairs: tuple = eqx.field(static=True)
    strikes: np.ndarray
    sides: np.ndarray

    def __call__(self, paths):
        spots = jnp.stack([paths.fx(pair) for pair in self.pairs], axis=1)[..., None]
        deflators = jnp.stack([paths.deflator(pair[3:]) for pair in self.pairs], axis=1)[..., None]
        return deflators * jnp.maximum(self.sides[None] * (spots - self.strikes[None]), 0)


def vol_errors(name, measure, paths, **options):
    """Simulated less exact vols in bp, and their standard errors, by pair, expiry and strike."""
    values = json.loads((REFERENCE / f"{name}-values.json").read_text(encoding="utf-8"))
    pairs = tuple(dict.fromkeys(row["pair"] for row in values["options"]))
    strikes, calls, vols, forwards, expiries = (
        np.array([row[key] for row in values["options"]]).reshape(len(pairs), 6, -1)
        for key in ("strikes", "calls", "vols", "forward", "expiry")
    )
    curves = {row["currency"]: row["values"] for row in values["discounts"]}
    discounts = np.array([curves[pair[3:]] for pair in pairs])[..., None]
    exact = calls - discounts * np.maximum(forwards - strikes, 0)
    deviations = vols * np.sqrt(expiries)
    density = stats.norm.pdf(np.log(forwards / strikes) / deviations + deviations / 2)
    per_bp = 1e-4 * discounts * forwards * density * np.sqrt(expiries)
    found = wj.monte_carlo(
        wj.load_model(REFERENCE / f"{name}-model.json"),
        _OutOfTheMoney(pairs, strikes, np.where(strikes < forwards, -1.0, 1.0)),
        expiries[0, :, 0],
        key=jax.random.key(0),
        paths=paths,
        measure=measure,
        controls=False,
        **options,
    )
    return (np.asarray(found.value) - exact) / per_bp, np.asarray(found.std_error) / per_bp


def swaption_errors(model, currency, paths):
    """Simulated less formula normal vols in bp, and their standard errors.

    The simulation exercises on the true boundary. Each strike is out of the money or at it.
    """
    trades, per_bp = [], []
    for expiry, tenor in ((1, 10), (5, 5), (5, 20), (10, 10), (20, 10)):
        times = np.arange(expiry, expiry + tenor + 1.0)
        forward = float(wj.swap_rate(model, currency, times))
        annuity = float(wj.discount(model, currency, times[1:]).sum())
        for shift in (-0.01, 0.0, 0.01):
            vol = float(wj.swaption_vol(model, currency, times, forward + shift))
            density = stats.norm.pdf(shift / (vol * np.sqrt(expiry)))
            if density < _THINNEST:
                continue
            per_bp.append(1e-4 * annuity * np.sqrt(expiry) * density)
            terms = {"start": expiry, "maturity": expiry + tenor, "strike": forward + shift}
            terms |= {"currency": currency, "kind": "receiver" if shift < 0 else "payer"}
            trades.append(
                {"id": len(trades), "type": "swaption", "notional": 1, "period": 1} | terms
            )
    exact, found = wj.price(model, trades), wj.price(model, trades, method="mc", paths=paths)
    return (found.price - exact.price) / per_bp, found.std_error / per_bp


def half_space(quick):
    if quick:
        model, market, currencies = wj.example_model("triangle"), "made-up quotes", ["JPY"]
    else:
        fit, market = triangle_fit(0, quick)
        model, currencies = fit.model, ["USD", "EUR", "JPY"]
    paths = 2**11 if quick else 2**19
    errors, noise = np.hstack([swaption_errors(model, name, paths) for name in currencies])
    return Row(
        work=f"the swaption formula, on a fit to {market}",
        beside="simulation with the true exercise boundary",
        figure=np.sqrt(np.mean(errors**2)),
        unit="bp of normal vol, root mean square",
        lower_is_better=True,
        note=_errors_beside_noise(errors, noise, "swaptions", paths),
    )


def _errors_beside_noise(errors, noise, kind, paths):
    worst = np.abs(errors).argmax()
    return (
        f"{errors.size} {kind} on {paths:,} paths with no closed form as a control, where noise "
        f"alone gives {np.sqrt(np.mean(noise**2)):.2f} bp; the largest error is "
        f"{errors.flat[worst]:.1f} ± {noise.flat[worst]:.1f} bp, and none passes "
        f"{np.abs(errors / noise).max():.1f} standard errors"
    )


def run(quick):
    rows, paths = [], 2**14 if quick else 2**20
    for name, measure in (("paper", "USD"), ("triangle", "JPY")):
        errors, noise = vol_errors(name, measure, paths)
        rows.append(
            Row(
                work=f"bias of the default step, {name} model, 1 day to 30 years",
                beside="Runge-Kutta prices",
                figure=np.sqrt(np.mean(errors**2)),
                unit="bp of vol, root mean square",
                must_reach=5 if paths > 10**6 else None,
                lower_is_better=True,
                note=_errors_beside_noise(errors, noise, "options", paths),
            )
        )
    return [*rows, half_space(quick)]
