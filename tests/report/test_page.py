"""The report's content, and how a browser lays it out."""

import hashlib
import html
import json
import re
import shutil
import subprocess
from importlib import metadata
from xml.etree import ElementTree

import matplotlib
import pytest

import wishart_jax as wj
from tests.report.fits import changed, heston_fit, triangle_fit
from wishart_jax.calibration.result import checked_figures
from wishart_jax.report.page import report_html

BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
ONE_QUOTE = "1Y,ATM,10.5%"
MEASURE = """<script>
const inside = (a, b) => a.left > b.left - 1 && a.right < b.right + 1
  && a.top > b.top - 1 && a.bottom < b.bottom + 1;
const pictures = [...document.querySelectorAll("svg")];
document.title = JSON.stringify({
  sizes: pictures.map(svg => [svg.clientWidth, svg.clientHeight]),
  cut: pictures.flatMap(svg => [...svg.querySelectorAll("text")]
    .filter(text => !inside(text.getBoundingClientRect(), svg.getBoundingClientRect()))
    .map(text => text.textContent)),
  overflow: document.documentElement.scrollWidth - window.innerWidth,
  fetched: performance.getEntriesByType("resource").length,
});
</script>"""


@pytest.fixture(scope="module")
def page():
    return report_html(triangle_fit(EURJPY=0.002))


def words(page):
    text = re.sub(r"<style.*?</style>", "", page, flags=re.S)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", text)).split())


def test_the_page_has_what_a_validator_asks_for(page):
    fit, text = triangle_fit(EURJPY=0.002), words(page)
    correlation = float(wj.rate_fx_correlation(fit.model, "JPY", "EURJPY"))
    for expected in [
        *("EURJPY 10Y", "USDJPY risk reversal", "EURJPY model less market", "JPY curve (exact)"),
        *("USD caps", "implied correlation", "Short-rate vol", "+1 factors[0].beta -0.5"),
        f"β = {float(fit.model.factors[0].beta):.5g}",
        "EURUSD delta neutral smile no 1D",
        "max_tenor 15Y",
        f"jax {metadata.version('jax')}",
    ]:
        assert expected in text
    assert re.search(rf"JPY rate {correlation:.2f} ".replace("-", "−"), text)
    error = -1e4 * fit.errors["vol", "EURJPY", "1Y", "ATM"]
    assert re.search(rf"1Y ATM 1\.0000 (\S+ ){{4}}−{error:.2f} 1 ", text)
    assert page.partition('id="quotes"')[2].count('<th scope="row">') == len(fit.rows)


def test_the_page_stands_alone_and_its_references_hold(page):
    assert not re.search(r"<script|<link|<img|@import|https?:| src=", page)
    ids = re.findall(r' id="([^"]*)"', page)
    assert len(ids) == len(set(ids))
    targets = re.findall(r'(?:href="|url\()([^")]*)', page)
    assert targets
    assert set(targets) <= {f"#{name}" for name in ids}
    for picture in re.findall(r"<svg.*?</svg>", page, flags=re.S):
        assert ElementTree.fromstring(picture.replace("xlink:", "")).get("aria-label")


def test_a_lone_quote_and_constant_rates_make_a_page(tmp_path):
    fit = heston_fit(ONE_QUOTE)
    compiled = checked_figures._cache_size()
    with matplotlib.rc_context({"text.usetex": True}):
        wj.write_report(fit, tmp_path / "report.html")
    assert checked_figures._cache_size() == compiled
    text = words((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "EURUSD 1.00 – – −0.40 USD rate – – – –" in text
    assert "Mean reversion a year: 1.5." in text
    assert "delta neutral (default) smile no (default) 2Y (default)" in text
    assert "not quoted" in text
    assert not re.search(r"\b(nan|inf|None)\b(?! was)", text)
    fit.save(tmp_path / "model.json")
    assert hashlib.sha256((tmp_path / "model.json").read_bytes()).hexdigest() in text


def test_warnings_stand_out_and_stay_text():
    warning = "<script>alert(1)</script> & {{ 7 * 7 }}.csv, line 3"
    page = report_html(changed(heston_fit(ONE_QUOTE), status="interrupted", warnings=(warning,)))
    box = page.partition('id="warnings">')[2].partition("</div>")[0]
    assert "<script" not in page
    assert warning in words(box)
    assert "best model so far" in box
    assert "not converged (interrupted)" in page


def test_a_path_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(wj.InputError, match="cannot be written"):
        wj.write_report(heston_fit(ONE_QUOTE), tmp_path / "absent" / "report.html")


@pytest.mark.slow
@pytest.mark.skipif(BROWSER is None, reason="neither Chromium nor Chrome is installed")
@pytest.mark.parametrize("width", [500, 1280])
def test_a_browser_draws_every_picture_whole(page, tmp_path, width):
    path = tmp_path / "report.html"
    path.write_text(page.replace("</body>", MEASURE + "</body>"), encoding="utf-8")
    flags = "--headless --no-sandbox --disable-gpu --disable-background-networking --dump-dom"
    own = [f"--user-data-dir={tmp_path / 'profile'}", f"--window-size={width},900", path.as_uri()]
    done = subprocess.run(
        [BROWSER, *flags.split(), *own], capture_output=True, timeout=300, check=True
    )
    found = json.loads(html.unescape(re.search(r"<title>(.*?)</title>", done.stdout.decode())[1]))
    assert len(found["sizes"]) == 8
    assert all(wide >= 700 and tall >= 150 for wide, tall in found["sizes"])
    assert found["cut"] == []
    assert found["overflow"] <= 0
    assert found["fetched"] == 0
