"""The bundled markets, and the Python examples in the README and the manual."""

import re

import numpy as np
import pytest

import wishart_jax as wj
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.parametrize("name", ["eurusd", "triangle"])
def test_the_bundled_markets_come_from_the_bundled_model(name):
    points = wj.example_market(name).vol_points("EURUSD")
    strike, expiry, vol = np.reshape([(p.strike, p.expiry, p.vol) for p in points], (10, 5, 3)).T
    found = wj.implied_vol(wj.example_model(), "EURUSD", strike.T, expiry.T[:, :1])
    np.testing.assert_allclose(found, vol.T, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in examples(page):
        exec(compile(example, page.name, "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_api_page_lists_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in wj.__all__ if not re.search(rf"`{name}\b", text)] == []
