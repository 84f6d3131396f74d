"""A Wishart surface beside QuantLib's Heston on the same options, at equal accuracy."""

from functools import partial

import numpy as np

import wishart_jax as wj

from .baselines.quantlib_heston import HestonBook, quickest_engine
from .harness import Row, duration, first_call, interleaved
from .workloads import PAIR, VOL_TOLERANCE, surface, vol_error


def run(quick):
    model, rounds = wj.paper_model(), 2 if quick else 15
    spot = float(model.spot(PAIR))
    name, engine = quickest_engine(HestonBook(spot, *map(np.asarray, surface())), VOL_TOLERANCE)

    def row(strikes, how, targets, **options):
        strike, expiry = surface(strikes)
        ours = partial(wj.fx_option, model, PAIR, strike, expiry, **options)
        first = first_call(ours)
        book = HestonBook(spot, np.asarray(strike), np.asarray(expiry))
        theirs = book.pricer(engine)
        our_time, their_time = interleaved(ours, theirs, rounds=rounds)
        our_error = vol_error(model, strike, expiry, **options)
        if not our_error <= VOL_TOLERANCE:
            raise AssertionError(f"our vols are off by {our_error:.1e}, so the race is void")
        return Row(
            work=f"prices, 12 expiries × {strikes:,} strikes, {how}",
            beside="QuantLib's quickest Heston engine",
            figure=their_time / our_time,
            **targets,
            **first.costs,
            note=f"{duration(our_time)} against {duration(their_time)} by {name}; vol errors "
            f"{our_error:.0e} and {book.vol_error(theirs):.0e}",
        )

    dense = 100 if quick else 1000
    few, many = {"must_reach": 1, "aim": 4}, {"must_reach": 20, "aim": 100}
    # QuantLib gets its cheapest setting that meets the tolerance, and so in two rows do we.
    rules = (wj.Quadrature(nodes) for nodes in range(16, 32, 2))
    cheapest = next(r for r in rules if vol_error(model, *surface(), method=r) <= VOL_TOLERANCE)
    matched = f"at equal accuracy ({cheapest.nodes} nodes)"
    return [
        row(5, matched, few, method=cheapest),
        row(5, "by default", few),
        row(dense, matched, many, method=cheapest),
        row(dense, "by default", many),
        row(dense, "by FFT", {}, method=wj.CarrMadan(nodes=256)),
    ]
