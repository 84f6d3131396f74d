"""Risk as a long table: a row for each trade and bucket, with the gain from a usual move."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..engines.formulas.entries import Column
from ..engines.risk import PAIR_PREFIXES

COLUMNS = ("trade", "kind", "bucket", "value", "std_error", "currency", "unit")
# Under this share of a trade's largest risk, a figure counts as zero.
_NEGLIGIBLE = 1e-6


class _Bucket(NamedTuple):
    """A row's labels, and the size of its move: one number, or one for each trade."""

    kind: str
    name: str
    unit: str
    move: Any


def long_table(
    ids: Sequence[str],
    currencies: Sequence[str],
    underlyings: Sequence[Sequence[str]],
    spots: Mapping[str, float],
    figures: Mapping[str, tuple[Column, Column]],
    total: tuple[str, str] | None,
) -> dict[str, Any]:
    """`figures` are values and errors by name. `total` is the id and the currency of their sums.

    The model's parameters stand in for vega only where there is none by quote.
    """
    has_vega = any(name.startswith("vega:") for name in figures)
    sums: dict[tuple[str, str, str], Any] = defaultdict(float)
    for name, pair in figures.items():
        if not (has_vega and name.startswith("parameter:")):
            for bucket in _buckets(name, underlyings, spots):
                sums[bucket[:3]] += np.stack(pair) * bucket.move
    values, errors = np.stack(list(sums.values()), axis=-1)
    if total:
        ids, currencies = [*ids, total[0]], [*currencies, total[1]]
        values, errors = (np.vstack([x, x.sum(0)]) for x in (values, errors))
    sizes = np.abs(values)
    is_kept = sizes > _NEGLIGIBLE * sizes[:, 1:].max(1, keepdims=True, initial=0)
    is_kept[:, 0] = True
    rows, buckets = np.nonzero(is_kept)
    kinds, names, units = np.array(list(sums), dtype=object)[buckets].T
    trades, stated = (np.array(column, dtype=object)[rows] for column in (ids, currencies))
    columns = trades, kinds, names, values[is_kept], errors[is_kept], stated, units
    return dict(zip(COLUMNS, columns, strict=True))


def _buckets(
    name: str, underlyings: Sequence[Sequence[str]], spots: Mapping[str, float]
) -> Iterator[_Bucket]:
    kind, _, bucket = name.partition(":")
    if kind in ("price", "parameter"):
        yield _Bucket(kind, bucket, "" if kind == "price" else "per 1", 1.0)
    elif kind == "theta":
        yield _Bucket(kind, "", "per day", 1 / 365)
    elif kind.endswith("curve"):
        yield _Bucket(kind, bucket, "per bp", 1e-4)
    elif "correlation" in bucket:
        yield _Bucket("correlation", bucket.replace("correlation ", ""), "per 0.01", 0.01)
    elif kind == "vega":
        is_fx = bucket.partition(":")[0] not in spots
        yield _Bucket(kind, bucket, *(("per vol point", 0.01) if is_fx else ("per bp", 1e-4)))
    else:
        n, kind = PAIR_PREFIXES.index(name[:-5]) + 1, name[-5:]
        pairs = [(own[n], own[0]) if len(own) > n else None for own in underlyings]
        for base, quote in filter(None, dict.fromkeys(pairs)):
            move = 0.01 * spots[base] / spots[quote] * np.array([p == (base, quote) for p in pairs])
            unit, power = ("per 1%", 1) if kind == "delta" else ("delta per 1%", 2)
            yield _Bucket(kind, base + quote, unit, move**power)
