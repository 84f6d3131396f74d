"""Quotes that are given more than once."""

import math
from collections.abc import Sequence

from ...errors import InputError
from ..quotes import Quote
from .reading import grouped

_LISTED = 3


def without_repeats(quotes: Sequence[Quote], keep: str, warnings: list[str]) -> list[Quote]:
    """One quote for each key. Of those that differ, `keep` takes the "first" or the "last".

    Without it they are an error, or are all left out if no pair with vols has their currencies.
    """
    in_use = {name for q in quotes if q.kind == "vol" for name in (q.name[:3], q.name[3:])}
    kept, settled = [], []
    for group in grouped(quotes, lambda quote: quote.key):
        chosen = group[-1] if keep == "last" else group[0]
        same = [
            q for q in group if math.isclose(q.value, chosen.value, rel_tol=1e-9, abs_tol=1e-14)
        ]
        if len(same) < len(group):
            other = next(quote for quote in group if quote not in same)
            conflict = (
                f"{chosen} has conflicting duplicates: {chosen.value:.10g} ({chosen.place}) and "
                f"{other.value:.10g} ({other.place})."
            )
            if not keep and (not in_use or {chosen.name[:3], chosen.name[-3:]} <= in_use):
                raise InputError(f"{conflict} Remove one, or give --duplicates first or last.")
            settled.append(f"{conflict} {f'The {keep} is' if keep else 'Neither is'} used.")
            if not keep:
                continue
        kept.append(max(same, key=lambda quote: quote.spread or 0))
    warnings += settled[:_LISTED]
    if settled[_LISTED:]:
        warnings.append(f"{len(settled) - _LISTED:,} more quotes have conflicting duplicates.")
    return kept
