"""How time and memory grow with the strikes, the expiries, the models and the dimension."""

from functools import partial

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

import wishart_jax as wj

from .harness import Row, duration, first_call, interleaved
from .workloads import EXPIRIES, PAIR, model_of_dimension, surface


def run(quick):
    # First, while the process holds nothing else.
    rows = _million_options(quick)
    model, rounds = wj.paper_model(), 1 if quick else 9
    strikes, expiries, models = (10, 2, 2) if quick else (1000, 48, 40)
    cases = {
        "strikes": (strikes, lambda n: (_prices, model, *surface(n))),
        "expiries": (expiries, lambda n: (_prices, model, *surface(5, _expiries(n)))),
        "models": (models, lambda n: (_batch_prices, _scenarios(n), *surface())),
    }
    for name, (count, job) in list(cases.items())[-1 if quick else 0 :]:
        small, large = _Job(*job(count)), _Job(*job(10 * count))
        rows.append(_growth(f"{10 * count:,} {name}", large, f"{count:,}", small, 10, rounds))
    plane = _Job(_prices, model_of_dimension(2), *surface())
    for d in (1,) if quick else (1, 3, 4, 5):
        job = _Job(_prices, model_of_dimension(d), *surface())
        # A product of matrices takes d³ multiplications.
        need = max((d / 2) ** 3, 1)
        rows.append(_growth(f"the surface at d = {d}", job, "d = 2", plane, need, rounds))
    return rows


def _prices(model, strike, expiry):
    return wj.fx_option(model, PAIR, strike, expiry)


def _batch_prices(models, strike, expiry):
    return wj.price_models(wj.fx_option, models, PAIR, strike, expiry)


def _expiries(count):
    return np.geomspace(EXPIRIES[0], EXPIRIES[-1], count)


def _scenarios(count):
    """The paper's model with its vol of vol from 20% lower to 20% higher."""
    stack = jax.tree.map(lambda leaf: jnp.repeat(leaf[None], count, axis=0), wj.paper_model())
    scales = jnp.linspace(0.8, 1.2, count)[:, None, None]
    return eqx.tree_at(lambda m: m.factors[0].Q, stack, replace_fn=lambda Q: scales * Q)


class _Job:
    def __init__(self, function, *arguments):
        jitted = jax.jit(function)
        self.work = partial(jitted, *arguments)
        self.first = first_call(self.work)
        if not np.isfinite(self.first.result).all():
            raise AssertionError("some prices are not finite, so their time means nothing")
        memory = jitted.lower(*arguments).compile().memory_analysis()
        self.working_megabytes = (memory.temp_size_in_bytes + memory.output_size_in_bytes) / 1e6


def _growth(work, job, beside, base, need, rounds):
    time, base_time = interleaved(job.work, base.work, rounds=rounds)
    return Row(
        work=f"growth: {work}",
        beside=beside,
        figure=time / base_time,
        unit="× the time",
        must_reach=need,
        lower_is_better=True,
        **job.first.costs,
        note=f"{duration(time)} against {duration(base_time)}; working memory "
        f"{job.working_megabytes:.3g} MB against {base.working_megabytes:.3g} MB",
    )


def _million_options(quick):
    side = 100 if quick else 1000
    grid, book = surface(side, _expiries(side)), surface(side // 10, _expiries(10))
    works = {
        f"{side:,} expiries × {side:,} strikes": partial(_prices, wj.paper_model(), *grid),
        f"{side:,} models × {side:,} options": partial(_batch_prices, _scenarios(side), *book),
    }
    rows = []
    for name, work in list(works.items())[: 1 if quick else None]:
        first = first_call(work)
        if not np.isfinite(first.result).all():
            raise AssertionError("some prices are not finite, so their memory means nothing")
        rows.append(
            Row(
                work=f"memory: {name}",
                figure=(first.peak_bytes or np.nan) / 1e9,
                unit="GB",
                must_reach=2,
                lower_is_better=True,
                **first.costs,
                note=f"priced in {duration(first.repeat_seconds)}",
            )
        )
    return rows
