"""A fit as one HTML page that needs no network and no scripts."""

import io
import itertools
import os
import re
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style
from markupsafe import Markup
from matplotlib.figure import Figure

from ..calibration import summary
from ..calibration.diagnosis import doubts
from ..calibration.identifiability import UNDETERMINED_BELOW
from ..calibration.quotes.fx_vols import CHECKING_NODES
from ..calibration.quotes.kind import BASIS_POINT
from ..calibration.result import Fit
from ..writing import write_atomically
from . import tables
from .dependence import MOST_TRIANGLES
from .dependence_plots import plot_dependence
from .quotes import checked_fit
from .rate_plots import plot_caps, plot_curves
from .vol_plots import plot_errors, plot_smiles, plot_term_structure

# Text stays text, which is smaller and searchable; a fixed salt gives the same page every time.
_SVG_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "wishart-jax"}


def write_report(fit: Fit, path: str | os.PathLike[str]) -> None:
    """Write a fit's plots, parameters, conventions, warnings and quotes as one HTML page."""
    write_atomically(path, report_html(checked_fit(fit)))


def report_html(fit: Fit) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    kinds = dict.fromkeys(row.kind for row in fit.rows)
    errors, worst, *views = summary.tables(fit)
    return environment.get_template("page.html").render(
        fit=fit,
        headline=fit.headline,
        rmse={kind: tables.figure(fit.rmse(kind) / BASIS_POINT, ".2f") for kind in kinds},
        # A fit read from a file has lost the doubts that its calibration raised.
        warnings=list(dict.fromkeys([*fit.warnings, *doubts(fit, fit.status)])),
        errors=errors,
        views=views,
        worst=worst,
        pictures=_pictures(fit, with_caps="cap" in kinds),
        correlations=tables.correlations(fit),
        currencies=tables.currencies(fit),
        factors=[tables.factor_sheet(f, fit.model.currencies) for f in fit.model.factors],
        conventions=tables.conventions(fit),
        settings=tables.settings(fit),
        versions=tables.versions(),
        digest=tables.model_file_digest(fit),
        quotes=tables.quote_tables(fit),
        checking_nodes=CHECKING_NODES,
        most_triangles=MOST_TRIANGLES,
        undetermined_below=UNDETERMINED_BELOW,
    )


def _pictures(fit: Fit, with_caps: bool) -> dict[str, Any]:
    numbers = itertools.count()

    def inline(figure: Figure, description: str) -> Markup:
        return _inline_svg(figure, description, f"f{next(numbers)}-")

    with matplotlib.style.context(["default", _SVG_STYLE]):
        return {
            "errors": inline(plot_errors(fit), "Vol errors by tenor and quote"),
            "term_structure": inline(plot_term_structure(fit), "ATM vol and skew by expiry"),
            "smiles": [inline(plot_smiles(fit, p), f"{p} smiles") for p in fit.selection.pairs],
            "curves": inline(plot_curves(fit), "Zero rates"),
            "caps": inline(plot_caps(fit), "Cap vols") if with_caps else None,
            "dependence": inline(plot_dependence(fit), "Rate vols and implied correlations"),
        }


def _inline_svg(figure: Figure, description: str, prefix: str) -> Markup:
    """The figure as an element that scales with the page and shares no id with another."""
    text = io.StringIO()
    figure.savefig(
        text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    width, height = 72 * figure.get_size_inches()
    body = text.getvalue().partition("<svg ")[2].partition(">")[2]
    body = re.sub(r'<g id="[^"]*"', "<g", body)
    body = re.sub(r'( id="|href="#|url\(#)', rf"\g<1>{prefix}", body)
    body = re.sub(r" ?font-family: [^;\"]*;?|\n *(?=<)", "", body)
    opening = Markup('<svg viewBox="0 0 {:g} {:g}" role="img" aria-label="{}">')
    return opening.format(width, height, description) + Markup(body)
