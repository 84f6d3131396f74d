"""Which quote a cell is, from the facts of its row, its column and the titles above it."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from ...errors import InputError
from ..quotes import cap_label, delta_label, strike_label
from .labels import Facts, has, values

# Where one label has several, as "OIS zero rates" and "swap points" do, the first here holds.
_SERIES = ("points", "outright", "forward", "basis", "discount", "zero", "ois", "spot")
_FORWARDS = {"points": "points", "outright": "outright", "forward": "outright"}
UNSTATED_CURVE = "?"


class Meaning(NamedTuple):
    """A `tenor` or `name` of "" was not found. A curve's `quote` may be `UNSTATED_CURVE`."""

    kind: str
    name: str
    tenor: str
    quote: str
    side: str
    unit: str
    on: str
    compounding: int
    conventions: tuple[str, ...]


class Labels(NamedTuple):
    """`titles` run from the nearest to the sheet's name; a nearer label overrides a farther one."""

    row: Facts
    column: Facts
    titles: tuple[Facts, ...]

    def own(self, field: str) -> list[str]:
        return values(self.row | self.column, field)

    def one(self, field: str) -> str:
        """The field's value. A title that has several lists its contents, and says nothing."""
        own = self.own(field)
        if len(own) > 1:
            raise InputError(f"its labels name more than one {field}: {' and '.join(own[:3])}.")
        found = own or next(filter(None, (values(title, field) for title in self.titles)), [])
        return found[0] if len(found) == 1 else ""

    def anywhere(self, field: str, value: str) -> bool:
        return any((field, value) in facts for facts in (self.row, self.column, *self.titles))


@lru_cache(maxsize=65536)
def meaning(labels: Labels) -> Meaning | None:
    """None if the cell is not a quote that the model can use."""
    key = None if labels.own("other") or labels.own("aside") else _key(labels)
    if key is None:
        return None
    kind, name, quote, days_used = key
    days = [d for facts in (labels.row, labels.column) for d in values(facts, "days")]
    if days_used in days:
        days.remove(days_used)
    tenor = f"{days[0]}D" if days and not labels.own("tenor") else labels.one("tenor")

    stated = values(labels.row.union(labels.column, *labels.titles), "convention")
    names = [convention.partition(":")[0] for convention in stated]
    return Meaning(
        kind,
        name,
        "" if kind == "spot" else tenor or next(iter(labels.own("time")), ""),
        quote,
        _side(labels, quote),
        labels.one("unit"),
        labels.one("on") if kind == "vol" and quote[-1] in "CPR" else "",
        int(labels.one("compounding") or 0) if quote == "zero" else 0,
        tuple(
            c for c, n in zip(stated, names, strict=True) if c[-1] != ":" and names.count(n) == 1
        ),
    )


def _side(labels: Labels, quote: str) -> str:
    sides = set(labels.own("side") or [labels.one("side") or "mid"])
    if sides == {"spread"} and quote == "basis":
        return "mid"
    if sides >= {"bid", "ask"}:
        sides = sides - {"bid", "ask"} | {"mid"}
    return next(side for side in ("spread", "bid", "ask", "mid", "last") if side in sides)


def _key(labels: Labels) -> tuple[str, str, str, str] | None:
    """The kind, the name, the quote, and the "days" that turned out to be a delta."""
    if labels.anywhere("topic", "cap"):
        return _cap(labels)
    shapes = labels.own("shape")
    series = _series(labels.row | labels.column, own=True)
    shape = "ATM" if "ATM" in shapes else labels.one("shape") if shapes or not series else ""
    if shape or (not series and _has_strike_or_delta(labels)):
        return _vol(labels, shape)
    series = series or next(filter(None, map(_series, labels.titles)), "")
    if series == "spot" and labels.own("tenor") and not labels.one("pair"):
        series = "zero"
    if series == "spot":
        return (
            None
            if labels.own("tenor") and not labels.own("series")
            else ("spot", labels.one("pair"), "", "")
        )
    if series in _FORWARDS:
        of_rates = labels.own("currency") and not labels.one("pair")
        return None if of_rates else ("forward", labels.one("pair"), _FORWARDS[series], "")
    currency = labels.one("currency") if len(labels.own("currency")) < 2 else ""
    if series == "basis" and "USD" in (pair := labels.one("pair")):
        currency = pair.replace("USD", "")
    if not series and (not currency or labels.anywhere("topic", "vol")):
        return None
    if not series and labels.anywhere("index", "ois") and not labels.anywhere("topic", "curve"):
        series = "ois"
    return "curve", currency, series or UNSTATED_CURVE, ""


def _series(facts: Facts, *, own: bool = False) -> str:
    found = values(facts, "series")
    if not own and (
        has(facts, "shape") or ("topic", "vol") in facts or {"zero", "discount"} <= {*found}
    ):
        return ""
    return next((series for series in _SERIES if series in found), "")


def _has_strike_or_delta(labels: Labels) -> bool:
    if labels.own("strike") or labels.own("delta"):
        return True
    loose = labels.own("number") or (labels.own("days") and labels.own("tenor"))
    return (
        bool(loose)
        and not labels.own("unknown")
        and (
            labels.anywhere("topic", "vol")
            or bool(labels.one("pair"))
            or labels.anywhere("role", "strike")
        )
    )


def _vol(labels: Labels, shape: str) -> tuple[str, str, str, str]:
    pair = labels.one("pair")
    if shape == "ATM":
        return "vol", pair, "ATM", ""
    by_strike = labels.anywhere("role", "strike") and shape in ("", "C", "P")
    strikes = labels.own("strike") or labels.own("number") * (by_strike and not labels.own("delta"))
    if strikes:
        if any(cell.endswith("%") for cell in labels.own("cell")):
            raise InputError("strikes in percent of spot or forward are not read. Use K=1.15.")
        return "vol", pair, strike_label(_only("strike", map(float, strikes))), ""
    written, days_used = _written_deltas(labels)
    if not written:
        raise InputError(f"its labels give no delta for the {shape}. Label it like 25{shape}.")
    sizes = (abs(float(text)) for text in written)
    delta = _only("delta", (round(100 * size, 6) if size < 1 else size for size in sizes))
    if not shape and delta == 50:
        return "vol", pair, "ATM", days_used
    if not shape and float(written[0]) >= 0:
        raise InputError(
            f"its labels do not say what {written[0]} is. "
            "Label a vol like 25C, 25P, 25RR, 25BF or K=1.15."
        )
    return "vol", pair, delta_label(delta, shape or "P"), days_used


def _written_deltas(labels: Labels) -> tuple[list[str], str]:
    """The numbers that give the delta, and the "days" among them: 10D may also be the tenor."""
    if deltas := labels.own("delta"):
        return deltas, ""
    has_tenor = bool(labels.own("tenor") or values(labels.column, "days"))
    in_column, in_row = values(labels.column, "days"), values(labels.row, "days")
    if days := in_column if in_column and (in_row or labels.own("tenor")) else in_row * has_tenor:
        return days, days[0]
    titles = (values(title, "delta") or values(title, "days") for title in labels.titles)
    return labels.own("number") or next(filter(None, titles), []), ""


def _only(field: str, numbers: Iterable[float]) -> float:
    first, *others = sorted(set(numbers))
    if others:
        raise InputError(f"its labels name more than one {field}: {first:g} and {others[0]:g}.")
    return first


def _cap(labels: Labels) -> tuple[str, str, str, str] | None:
    """Only normal vols: 25 could as well be a lognormal 25%."""
    if not (labels.anywhere("normal", "yes") or labels.one("unit") == "bp"):
        return None
    strike = labels.one("cell") or labels.one("strike")
    if not strike and labels.one("shape") != "ATM":
        return None
    return "cap", labels.one("currency"), cap_label(strike or "ATM"), ""
