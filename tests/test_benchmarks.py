"""The benchmarks' table and baselines. No time is asserted here."""

import re

import numpy as np
import pytest

import wishart_jax as wj
from benchmarks.__main__ import available
from benchmarks.baselines import peers, textbook
from benchmarks.baselines.heston_book import HestonBook
from benchmarks.harness import Row
from benchmarks.table import DOCS, publish, table, verdict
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
    assert lines[3].startswith("| noted (1)")
    assert lines[-1] == "1. how it was timed"


def test_a_table_replaces_its_own_block_of_a_page(tmp_path):
    page, other = tmp_path / "page.md", "<!-- benchmark: b -->\nkept\n<!-- end -->\n"
    page.write_text("Text.\n<!-- benchmark: a -->\nold\n<!-- end -->\n" + other)
    for _ in range(2):
        publish("a", r"new \1", tmp_path)
    assert page.read_text() == "Text.\n<!-- benchmark: a -->\n\nnew \\1\n\n<!-- end -->\n" + other


def test_every_block_of_the_manual_has_its_benchmark():
    text = "".join(page.read_text(encoding="utf-8") for page in DOCS.glob("*.md"))
    names = set(re.findall(r"^<!-- benchmark: (\w+) -->$", text, re.MULTILINE))
    assert "surface" in names
    assert names <= {*available(), "environment"}


@pytest.mark.parametrize("name", peers.installed())
def test_each_peer_prices_the_same_heston_options(name):
    book = HestonBook(1.33, [[1.25, 1.4], [1.0, 1.8]], [[0.5], [10]])
    cheapest, *_, dearest = next(peers.installed()[name]())
    assert book.vol_error(dearest.pricer(book)) < 1e-4 < book.vol_error(cheapest.pricer(book))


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
