"""What a calibration returns, and its place in a model file."""

import csv
import dataclasses
import io
import math
import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from ..errors import InputError
from ..market.market import Market
from ..market.read import market_from_text
from ..model.document import read_model_document
from ..model.file import model_from_document, model_text
from ..model.model import Model
from ..writing import write_atomically
from . import summary, vega
from .identifiability import Direction, undetermined_directions
from .priors import rate_vols
from .problem import BASIS_POINT, Problem, build_problem
from .selection import Row, Selection
from .settings import Settings, bounded_number
from .targets import Targets, model_figures
from .template import build_chart, check_start

if TYPE_CHECKING:
    import pandas as pd

# More than twice the nodes of the fit itself, so that a fit cannot live off quadrature error.
CHECKING_NODES = 48
_COLUMNS = (
    *("kind", "name", "tenor", "quote", "time", "strike", "forward"),
    *("market", "model", "error", "error_bp", "weight"),
)


@jax.jit
def checked_figures(model: Model, targets: Targets) -> tuple[jax.Array, jax.Array]:
    """The model's figure for each row, at high accuracy, and its rate vols."""
    return model_figures(model, targets, CHECKING_NODES), rate_vols(model)


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """A calibrated model, how well it fits and how it was found. `print` it for a summary.

    `status` is "converged", "step limit" or "interrupted". `values` holds the model's figure for
    each of `rows`. `rate_vols` holds each currency's normal short-rate vol today, and
    `average_rate_vols` its root mean square over a future with a mean horizon of ten years.
    `timings` are in seconds, and `steps` counts those of all starts.
    """

    model: Model
    status: str
    values: np.ndarray
    rate_vols: dict[str, float]
    average_rate_vols: dict[str, float]
    warnings: tuple[str, ...]
    steps: int
    timings: dict[str, float]
    selection: Selection = field(repr=False)

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def market(self) -> Market:
        return self.selection.market

    @property
    def settings(self) -> Settings:
        return self.selection.settings

    @property
    def rows(self) -> list[Row]:
        return self.selection.rows

    @cached_property
    def errors(self) -> dict[tuple[str, str, str, str], float]:
        """Model less market, as decimals, by (kind, name, tenor, quote)."""
        pairs = zip(self.rows, self.values.tolist(), strict=True)
        return {(r.kind, r.name, r.tenor, r.label): value - r.market for r, value in pairs}

    def rmse(self, kind: str = "vol", name: str | None = None) -> float:
        """The unweighted root mean square error, as a decimal, of "vol", "cap" or "yield" rows.

        `name` picks one pair or currency. Rows of weight 0 count only if it picks nothing else.
        """
        rows = zip(self.rows, self.errors.values(), strict=True)
        chosen = [(r.weight, e) for r, e in rows if r.kind == kind and name in (None, r.name)]
        if not chosen:
            known = ", ".join(dict.fromkeys(f"{row.kind} {row.name}" for row in self.rows))
            raise InputError(
                f"the fit has no {kind} rows for {name or 'any name'}. It has {known}."
            )
        errors = [error for weight, error in chosen if weight] or [error for _, error in chosen]
        return math.hypot(*errors) / math.sqrt(len(errors))

    @property
    def parameter_count(self) -> int:
        """How many coordinates were free."""
        return int(self._problem.chart.free().sum())

    @cached_property
    def undetermined(self) -> list[Direction]:
        """The directions in parameter space that the quotes leave open."""
        return undetermined_directions(self._problem, self._coordinates)

    def quote_vega(self, gradient: Model, *, pull: float = vega.VEGA_PULL) -> dict[str, np.ndarray]:
        """A price's derivative by each vol quote, from its gradient by the model.

        It is the derivative of `calibrate(market, start=fit, pull=pull)`. Keys are such as
        "EURUSD:1Y:25RR". The gradient's leaves may have leading axes, such as trades.
        """
        pull = bounded_number("pull", pull, 0.01, 1e6, "Leave it out for the default")
        if pull not in self._moves:
            given = self.selection, self._problem, self._coordinates, pull
            self._moves[pull] = vega.parameters_by_quote(*given)
        slopes = vega.scaled_gradient(self.model, gradient)
        return {name: slopes @ move for name, move in self._moves[pull].items()}

    def to_frame(self) -> "pd.DataFrame":
        """Each quote with its strike, the market's and the model's figure, and the error."""
        import pandas as pd

        return pd.DataFrame(self._table(), columns=_COLUMNS)

    @property
    def quotes(self) -> "pd.DataFrame":
        return self.to_frame()

    def to_csv(self) -> str:
        """The text of quotes.csv."""
        text = io.StringIO()
        rows = [["" if cell != cell else cell for cell in row] for row in self._table()]
        csv.writer(text, lineterminator="\n").writerows([_COLUMNS, *rows])
        return text.getvalue()

    @cached_property
    def record(self) -> dict[str, Any]:
        """What a model file keeps of the calibration."""

        def longest(kind: str) -> dict[str, float]:
            rows = sorted(
                (r for r in self.rows if r.kind == kind and r.weight), key=lambda r: r.time
            )
            return {row.name: row.time for row in rows}

        return {
            "status": self.status,
            "vol_rmse": self.rmse(),
            "max_expiry": longest("vol"),
            "max_cap_maturity": longest("cap"),
            "settings": dataclasses.asdict(self.settings),
            "market": self.market.to_csv(spreads=True).splitlines(),
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file that also holds the market and the settings, for `load_fit`."""
        write_atomically(path, model_text(self.model, self.record))

    def __repr__(self) -> str:
        return summary.as_text(self)

    def _repr_html_(self) -> str:
        return summary.as_html(self)

    def _table(self) -> list[tuple[Any, ...]]:
        rows = zip(self.rows, self.values.tolist(), self.errors.values(), strict=True)
        return [
            (*dataclasses.astuple(row)[:-1], value, error, error / BASIS_POINT, row.weight)
            for row, value, error in rows
        ]

    @cached_property
    def _problem(self) -> Problem:
        return build_problem(self.selection, build_chart(self.selection, self.model))

    @cached_property
    def _coordinates(self) -> np.ndarray:
        return self._problem.chart.coordinates(self.model)

    @cached_property
    def _moves(self) -> dict[float, dict[str, np.ndarray]]:
        return {}


def measured_fit(
    selection: Selection, model: Model, targets: Targets, status: str, **statistics: Any
) -> Fit:
    """A model's errors on the selected quotes, computed afresh."""
    values, vols = jax.device_get(checked_figures(model, targets))
    today, average = (dict(zip(model.currencies, row.tolist(), strict=True)) for row in vols)
    known: dict[str, Any] = {
        "warnings": tuple(selection.warnings),
        "steps": 0,
        "timings": {},
    } | statistics
    return Fit(model, status, values, today, average, selection=selection, **known)


def load_fit(path: str | os.PathLike[str]) -> Fit:
    """Read a model file that `calibrate` or `Fit.save` wrote, with its market and settings."""
    document = read_model_document(path)
    model, record = model_from_document(document), document.calibration
    remedy = "Calibrate again, or read the model alone with `load_model`."
    if record is None:
        raise InputError(f"{path}: the file has no calibration record. {remedy}")
    try:
        market = market_from_text("\n".join(record["market"]))
        selection = Selection(market, Settings(**record["settings"]))
        check_start(model, selection)
        targets = build_problem(selection, build_chart(selection, model)).targets
        fit = measured_fit(selection, model, targets, str(record["status"]))
        unchanged = abs(fit.rmse() - record["vol_rmse"]) < 0.1 * BASIS_POINT
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: its calibration record is damaged ({error}). {remedy}") from None
    if not unchanged:
        raise InputError(f"{path}: the model or its market was edited after the fit. {remedy}")
    return fit
