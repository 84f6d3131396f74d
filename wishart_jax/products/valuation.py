"""The result of pricing a book."""

import csv
import io
import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..writing import spreadsheet_text
from .ledger import Column

if TYPE_CHECKING:
    import pandas as pd

    from ..model.model import Model


@dataclass(frozen=True, repr=False, eq=False)
class Valuation:
    """Every array has one entry for each trade, in the order of the book.

    `price` is in `currencies`, and `std_error` is 0 for a formula. `details` holds the figures of
    PRDC notes (NaN for other trades) and `risk` the sensitivities, each by name; `std_errors` holds
    the error of every one of those. `gradient` is a `Model` whose leaves are the derivatives of the
    prices, with the trade axis first. It is None, and `risk` is empty, unless risk was asked for.
    """

    ids: tuple[str, ...]
    currencies: tuple[str, ...]
    price: Column
    std_error: Column
    details: dict[str, Column] = field(default_factory=dict)
    risk: dict[str, Column] = field(default_factory=dict)
    std_errors: dict[str, Column] = field(default_factory=dict)
    gradient: "Model | None" = None

    def to_frame(self) -> "pd.DataFrame":
        """One row for each trade. A figure that was simulated is followed by its standard error."""
        import pandas as pd

        return pd.DataFrame(self._columns()).set_index("id")

    def to_csv(self) -> str:
        """The same table as text, to full precision."""
        columns, text = self._columns(), io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(zip(*(map(_cell, column) for column in columns.values()), strict=True))
        return text.getvalue()

    def __repr__(self) -> str:
        return repr(self.to_frame())

    def _repr_html_(self) -> str:
        return self.to_frame()._repr_html_()

    def _columns(self) -> dict[str, Any]:
        columns: dict[str, Any] = {"id": self.ids, "currency": self.currencies}
        columns |= {"price": self.price, "std_error": self.std_error}
        for figures in (self.details, self.risk):
            is_simulated = any((self.std_errors[name] > 0).any() for name in figures)
            for name, column in figures.items():
                columns[name] = column
                if is_simulated:
                    columns[f"{name}_std_error"] = self.std_errors[name]
        return columns


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return "" if math.isnan(value) else repr(float(value) + 0.0)
