"""Whether the ATM vols of several pairs can belong to one market."""

from collections.abc import Iterator, Sequence
from itertools import combinations

from ..names import inverse
from ..smiles.vol_point import VolPoint

_INVERSE_GAP = 0.003
# Two pairs whose vols are all this near each other, relatively, are one surface twice.
_COPY_GAP = 0.02
_FEWEST_COPIES = 15


def vol_triangle_warnings(points: Sequence[VolPoint]) -> Iterator[str]:
    vols: dict[str, dict[tuple[str, str], float]] = {}
    for point in points:
        vols.setdefault(point.pair, {})[point.tenor, point.label] = point.vol
    atm = {
        pair: {tenor: vol for (tenor, label), vol in found.items() if label == "ATM"}
        for pair, found in vols.items()
    }
    for first, second in combinations(vols, 2):
        shared = vols[first].keys() & vols[second].keys()
        if first == inverse(second):
            gaps = {t: abs(vol - atm[second].get(t, vol)) for t, vol in atm[first].items()}
            if tenors := [tenor for tenor, gap in gaps.items() if gap > _INVERSE_GAP]:
                yield f"{first} and its inverse have different ATM vols at {', '.join(tenors)}."
        elif len(shared) >= _FEWEST_COPIES and all(
            abs(vols[first][key] / vols[second][key] - 1) < _COPY_GAP for key in shared
        ):
            yield f"The {first} and {second} vols are nearly the same: one may be a copy."
    by_currencies = {frozenset((pair[:3], pair[3:])): pair for pair in vols}
    for currencies in combinations(sorted(frozenset().union(*by_currencies)), 3):
        pairs = [by_currencies.get(frozenset(two), "") for two in combinations(currencies, 2)]
        if all(pairs) and (tenors := _broken_tenors([atm[pair] for pair in pairs])):
            yield (
                f"The ATM vols of {', '.join(pairs)} break the triangle at {', '.join(tenors)}: "
                "one exceeds the sum of the other two, which needs a correlation beyond ±1."
            )


def _broken_tenors(sides: Sequence[dict[str, float]]) -> list[str]:
    shared = [tenor for tenor in sides[0] if all(tenor in side for side in sides)]
    return [
        t for t in shared if 2 * max(side[t] for side in sides) > sum(side[t] for side in sides)
    ]
