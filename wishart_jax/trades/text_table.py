"""Columns of text and numbers as CSV."""

import csv
import io
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..writing import spreadsheet_text

_ROWS_AT_ONCE = 4096


def csv_text(columns: Mapping[str, Any]) -> str:
    """Numbers have full precision, and NaN is empty. Text stays text in a spreadsheet."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    for first in range(0, len(next(iter(columns.values()))), _ROWS_AT_ONCE):
        cells = (_cells(column[first : first + _ROWS_AT_ONCE]) for column in columns.values())
        writer.writerows(zip(*cells, strict=True))
    return text.getvalue()


def _cells(column: Any) -> Any:
    if isinstance(column[0], str):
        return map(spreadsheet_text, column)
    # Adding 0 turns −0 into 0.
    numbers = np.asarray(column, float) + 0.0
    return np.where(np.isnan(numbers), np.array(None), numbers).tolist()
