"""How well each set-up fits the real markets: `python -m benchmarks.fit_quality`.

It prints the tables of docs/calibration.md. It measures errors, not times, and takes about half an
hour on two cores.
"""

import json
import sys
import warnings

import numpy as np

import wishart_jax as wj
from wishart_jax.cli.runtime import start_jax
from wishart_jax.market.read import market_from_text

from .baselines.heston_fit import heston_errors
from .workloads import REAL_MARKETS, REFERENCE

PUBLISHED = REFERENCE / "published.json"
SEEDS = range(5)


def fitted(market, *factors, **options):
    fit = wj.calibrate(market, *factors, **options)
    print(options, fit, sep="\n", end="\n\n", file=sys.stderr, flush=True)
    return fit


def described(fit):
    kinds = dict.fromkeys(row.kind for row in fit.rows)
    others = "".join(f", {kind}s {1e4 * fit.rmse(kind):.1f}" for kind in kinds if kind != "vol")
    return f"{1e4 * fit.rmse():.1f}{others} ({fit.parameter_count})"


def heston(market):
    errors = np.concatenate([heston_errors(market.vol_points(pair)) for pair in market.pairs])
    return f"{1e4 * np.sqrt(np.mean(errors**2)):.1f} ({5 * len(market.pairs)})"


def line(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def compare_models(eurusd, triangle):
    markets = eurusd, triangle
    line("set-up", "EURUSD", "triangle")
    line(*["---"] * 3)
    defaults = [[fitted(market, seed=seed) for seed in SEEDS] for market in markets]
    line("default", *(described(fits[0]) for fits in defaults))
    spreads = (sorted(1e4 * fit.rmse() for fit in fits) for fits in defaults)
    line("default, seeds 0 to 4", *(f"{errors[0]:.1f} to {errors[-1]:.1f}" for errors in spreads))
    left_out = fitted(triangle, weights={"EURJPY": 0})
    errors = (1e4 * fit.rmse("vol", "EURJPY") for fit in (left_out, defaults[1][0]))
    line("default, on EURJPY left out of the fit", "", "{:.0f} (fitted: {:.1f})".format(*errors))
    line("the paper's", *(described(fitted(market, paper=True)) for market in markets))
    scalars = (fitted(market, (1,) * (len(market.currencies) + 1)) for market in markets)
    line("multi-Heston, 3 and 4 factors", *map(described, scalars))
    line("QuantLib's Heston, each pair alone", *map(heston, markets))


def clark_market(pair, table):
    """One of the crisis markets in Clark's "Foreign Exchange Option Pricing"."""
    clark = json.loads(PUBLISHED.read_text(encoding="utf-8"))["clark"]
    quotes = clark[table]
    lines = [
        "kind,name,tenor,quote,value",
        f"spot,{pair},,,{quotes['S']}",
        f"curve,{pair[:3]},2Y,zero,{quotes['rf']}",
        f"curve,{pair[3:]},2Y,zero,{quotes['rd']}",
        f"convention,{pair},,butterfly,market",
        f"convention,{pair},,premium_adjusted,{'yes' if 'premium' in quotes['delta'] else 'no'}",
        f"convention,{pair},,forward_delta_from,3Y",
    ]
    names = {"atm": "ATM", "ms25": "25BF", "rr25": "25RR", "ms10": "10BF", "rr10": "10RR"}
    for key, name in names.items():
        pairs = zip(clark["tenors"], quotes[key], strict=True)
        lines += [f"vol,{pair},{tenor},{name},{value}%" for tenor, value in pairs]
    return market_from_text("\n".join(lines))


def compare_factors(eurusd, triangle):
    choices = (2, 1), (2, 1, 1)
    line("market", *(",".join(map(str, factors)) for factors in choices))
    line(*["---"] * 3)
    for name, market, pair in [
        ("EURUSD", eurusd, "EURUSD"),
        ("USDJPY alone", triangle, "USDJPY"),
        ("Clark's EURUSD, inverted", clark_market("EURUSD", "EURUSD"), "EURUSD"),
        ("Clark's JPY, 10-delta risk reversals near −18%", clark_market("EURJPY", "JPY"), "EURJPY"),
    ]:
        line(name, *(described(fitted(market, factors, pairs=pair)) for factors in choices))


def main():
    if not REAL_MARKETS.is_dir():
        return f"The real markets are not in {REAL_MARKETS}, so there is nothing to fit."
    start_jax()
    warnings.simplefilter("ignore", wj.WishartWarning)
    names = "eurusd-2025-09-30.csv", "triangle-2025-02-10.csv"
    markets = [wj.read_market(REAL_MARKETS / name) for name in names]
    for table in (compare_models, compare_factors):
        table(*markets)
        print()
    return 0


if __name__ == "__main__":
    sys.exit(main())
