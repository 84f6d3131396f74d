"""The benchmarks' table and baselines. No time is asserted here."""

import numpy as np
import pytest

import wishart_jax as wj
from benchmarks.baselines import textbook
from benchmarks.harness import Row
from benchmarks.table import table, verdict
from tests.support import reference


@pytest.mark.parametrize(
    ("figure", "as_speed", "as_cost"),
    [
        (2, "MISSED", "aim met"),
        (5, "met", "met"),
        (9, "aim met", "MISSED"),
        (np.nan, "MISSED", "MISSED"),
    ],
)
def test_a_verdict_follows_the_direction_of_its_row(figure, as_speed, as_cost):
    assert verdict(Row(work="", figure=figure, must_reach=3, aim=8)) == as_speed
    assert (
        verdict(Row(work="", figure=figure, must_reach=8, aim=3, lower_is_better=True)) == as_cost
    )


def test_the_table_numbers_its_notes():
    rows = [Row(work="plain", figure=1234.5), Row(work="noted", figure=2, note="how it was timed")]
    lines = table(rows).splitlines()
    assert "1,234× faster" in lines[2]
    assert lines[3].startswith("| noted [1]")
    assert lines[-1] == "1. how it was timed"


def test_the_textbook_baseline_prices_the_reference_model():
    values = reference("paper-values")
    rows = [row for row in values["options"] if 0.05 < row["expiry"] <= 15]
    expiry, strike, forward, vols = (
        np.array([row[key] for row in rows]) for key in ("expiry", "strikes", "forward", "vols")
    )
    curves = {row["currency"]: row for row in values["discounts"]}
    times = np.array(curves["USD"]["maturities"])
    yields = -np.log([curves["USD"]["values"], curves["EUR"]["values"]]).T / times[:, None]
    quotes = textbook.Quotes(expiry, np.log(strike / forward[:, None]), vols, times, yields)
    parameters = textbook.Parameters.from_vector(textbook.Parameters.of(wj.paper_model()).vector())
    assert np.abs(textbook.errors(parameters, quotes)).max() < 0.05
