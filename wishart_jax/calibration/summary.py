"""A fit in a few small tables, as text or as HTML."""

import html
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from .problem import BASIS_POINT

if TYPE_CHECKING:
    from .result import Fit

_WORST = 5
_KINDS = {"vol": "FX vols", "cap": "cap vols", "yield": "yields"}


class Table(NamedTuple):
    """Cells as text. The first column is a name, and the others are figures."""

    header: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]


def headline(fit: "Fit") -> str:
    factors = ",".join(str(factor.dimension) for factor in fit.model.factors)
    curves = "exact curves" if fit.settings.curves == "exact" else "fitted curves"
    ending = fit.status if fit.converged else f"not converged ({fit.status})"
    if "total" in fit.timings:
        ending += f" after {fit.steps:,} steps in {fit.timings['total']:.1f} s"
    return f"Factors {factors}, {fit.parameter_count} parameters, {curves}: {ending}."


def tables(fit: "Fit") -> list[Table]:
    """The errors, the rate vols and the worst quotes."""
    return [_errors(fit), _rate_vols(fit), _worst(fit)]


def as_text(fit: "Fit") -> str:
    blocks = [headline(fit)]
    for table in tables(fit):
        rows = [table.header, *table.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = (
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in rows
        )
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)


def as_html(fit: "Fit") -> str:
    def line(cells: tuple[str, ...], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    bodies = (line(t.header, "th") + "".join(line(r, "td") for r in t.rows) for t in tables(fit))
    return f"<p>{html.escape(headline(fit))}</p>" + "".join(f"<table>{b}</table>" for b in bodies)


def _bp(value: float) -> str:
    return f"{value / BASIS_POINT:.2f}"


def _errors(fit: "Fit") -> Table:
    rows = []
    for kind, title in _KINDS.items():
        own = [(r, e) for r, e in zip(fit.rows, fit.errors.values(), strict=True) if r.kind == kind]
        names: list[str | None] = list(dict.fromkeys(row.name for row, _ in own))
        for name in names + [None] * (len(names) > 1):
            used = [abs(e) for row, e in own if name in (None, row.name) and row.weight]
            errors = used or [abs(e) for row, e in own if name in (None, row.name)]
            label = f"{name or 'all'} {title}" + ("" if used else " (not fitted)")
            rows.append((label, str(len(errors)), _bp(fit.rmse(kind, name)), _bp(max(errors))))
    return Table(("errors", "quotes", "RMSE bp", "worst bp"), rows)


def _rate_vols(fit: "Fit") -> Table:
    rows = []
    for currency, today in fit.rate_vols.items():
        prior = fit.selection.rate_vol_priors.get(currency)
        held = "caps" if currency in fit.selection.highest_cap_vols else "nothing"
        held = f"prior of {prior / BASIS_POINT:.0f} bp" if prior else held
        vols = (f"{vol / BASIS_POINT:.0f}" for vol in (today, fit.average_rate_vols[currency]))
        rows.append((currency, *vols, held))
    return Table(("short-rate vol", "today bp", "average bp", "held by"), rows)


def _worst(fit: "Fit") -> Table:
    fitted = [(r, e) for r, e in zip(fit.rows, fit.errors.values(), strict=True) if r.weight]
    rows = [
        (
            f"{row.name} {row.tenor} {'cap ' * (row.kind == 'cap')}{row.label}",
            f"{row.market:.3%}",
            f"{row.market + error:.3%}",
            f"{error / BASIS_POINT:+.2f}",
        )
        for row, error in sorted(fitted, key=lambda pair: -abs(pair[1]))[:_WORST]
    ]
    return Table(("worst quotes", "market", "model", "error bp"), rows)
