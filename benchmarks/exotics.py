"""FX exotics in a model of the default form: the time to a given error, and a book's cost."""

import math
from functools import partial

import numpy as np

import wishart_jax as wj

from .harness import Row, duration, first_call, interleaved

PAIR = "EURUSD"
# The standard error to reach, as a share of the payout.
PRECISION = 1e-3
PILOT_PATHS = 32_768


def run(quick):
    model = wj.example_model("eurusd")
    spot, precision = float(model.spot(PAIR)), 10 * PRECISION if quick else PRECISION
    no_touch, _, tarf = exotics(spot, months=12, width=0.08)
    return [
        to_precision("a one-year double no-touch", model, no_touch, 1.0, precision),
        to_precision("a one-year monthly TARF", model, tarf, tarf["target"], precision),
        book_cost(model, spot, count=48 if quick else 1000, rounds=1 if quick else 3),
    ]


def exotics(spot, months, width):
    """A double no-touch, an up-and-out call and a leveraged TARF, `width` in log spot wide."""
    trade = {"id": "exotic", "notional": 1, "pair": PAIR, "expiry": f"{months}M"}
    lower, upper = spot * math.exp(-width), spot * math.exp(width)
    call = trade | {"kind": "call", "strike": spot}
    tarf = {"period": "1M", "target": 2 * width * spot, "leverage": 2, "last_payment": "part"}
    return [
        trade | {"type": "fx_touch", "kind": "no_touch", "lower": lower, "upper": upper},
        call | {"type": "fx_barrier", "knock": "out", "upper": upper},
        call | {"type": "tarf"} | tarf,
    ]


def to_precision(work, model, trade, payout, precision):
    """A pilot run sets the number of paths. A TARF's payout is its target."""
    pilot = first_call(partial(wj.price, model, [trade], paths=PILOT_PATHS))
    paths = math.ceil(1.03 * PILOT_PATHS * (pilot.result.std_error[0] / payout / precision) ** 2)
    sized = first_call(partial(wj.price, model, [trade], paths=max(paths, 1024)))
    return Row(
        work=f"{work}, to a standard error of {precision:.1%} of its payout",
        figure=sized.repeat_seconds,
        unit="s, once compiled",
        must_reach=2,
        lower_is_better=True,
        **pilot.costs,
        note=f"{max(paths, 1024):,} paths gave {sized.result.std_error[0] / payout:.3%}",
    )


def book_cost(model, spot, count, rounds):
    rng = np.random.default_rng(0)
    book = [
        exotics(spot, int(rng.integers(1, 13)), rng.uniform(0.04, 0.12))[n % 3] | {"id": n}
        for n in range(count)
    ]
    one, many = (
        partial(wj.price, model, wj.read_trades(trades))
        for trades in (exotics(spot, months=12, width=0.08)[:1], book)
    )
    first = first_call(many)
    one_time, many_time = interleaved(one, many, rounds=rounds)
    return Row(
        work=f"{count:,} no-touches, barriers and TARFs of 1 to 12 months on one pair",
        beside="one one-year double no-touch",
        figure=many_time / one_time,
        unit="× the time",
        must_reach=50,
        lower_is_better=True,
        **first.costs,
        note=f"{duration(many_time)} against {duration(one_time)}, at the default paths",
    )
