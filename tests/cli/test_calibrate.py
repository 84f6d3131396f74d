import csv
import os
import subprocess
import sys

import numpy as np
import pytest

import wishart_jax as wj
from tests.support import ROOT, SHARED_MARKET, needs_real_markets

EXAMPLE = ROOT / "wishart_jax" / "examples" / "model-generated-eurusd.csv"


def command(*arguments, folder, flags=()):
    environment = os.environ | {"PYTHONPATH": str(ROOT), "XLA_FLAGS": ""}
    line = [sys.executable, *flags, "-m", "wishart_jax", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, cwd=folder, env=environment)


def rmse_bp(folder, kind):
    with (folder / "quotes.csv").open() as stream:
        rows = [row for row in csv.DictReader(stream) if row["kind"] == kind]
    return 1e4 * np.sqrt(np.mean([(float(r["model"]) - float(r["market"])) ** 2 for r in rows]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.csv"], "missing.csv"),
        ([EXAMPLE, "--factors", "two"], "such as 2,1,1"),
        ([EXAMPLE, "--pairs", "USDJPY"], "no vols for USDJPY"),
        ([EXAMPLE, "--min-tenor", "12Y"], "between --min-tenor and --max-tenor"),
        ([EXAMPLE, "--rate-vol", "100"], "0.01 is 100 bp"),
        ([EXAMPLE, "--weight", "ATM"], "--weight takes"),
        ([EXAMPLE, "--start", EXAMPLE], "not valid JSON"),
        ([EXAMPLE, "--start", EXAMPLE.with_name("triangle-model.json")], "currencies USD, EUR, JPY"),
        ([EXAMPLE, "--out", EXAMPLE], "cannot be a folder"),
    ],
)
def test_bad_input_exits_with_2_before_jax_is_imported(arguments, message, tmp_path):
    done = command("calibrate", "--out", "fit", *arguments, folder=tmp_path, flags=["-Ximporttime"])
    said = [line for line in done.stderr.splitlines() if not line.startswith("import time:")]
    assert done.returncode == 2
    assert len(said) == 1
    assert message in said[0]
    assert " jax\n" not in done.stderr
    assert not list(tmp_path.iterdir())


def test_help_shows_the_defaults_without_jax(tmp_path):
    done = command("calibrate", "--help", folder=tmp_path, flags=["-Ximporttime"])
    assert done.returncode == 0
    assert "15Y" in done.stdout
    assert " jax\n" not in done.stderr


@pytest.mark.slow
def test_the_demo_recovers_its_model_generated_market_from_a_cold_start(tmp_path):
    done = command("demo", folder=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "model-generated" in done.stderr
    assert "RMSE bp" in done.stdout
    assert rmse_bp(tmp_path / "demo", "vol") < 1
    assert "<svg" in (tmp_path / "demo" / "report.html").read_text(encoding="utf-8")
    assert wj.load_model(tmp_path / "demo" / "model.json").currencies == ("USD", "EUR")


@pytest.mark.slow
@needs_real_markets
@pytest.mark.parametrize(
    ("flags", "limits"), [([], {"vol": 6}), (["--paper"], {"vol": 16, "yield": 6})]
)
def test_the_real_eurusd_surface(flags, limits, tmp_path):
    market = SHARED_MARKET / "eurusd-2025-09-30.csv"
    done = command("calibrate", market, "--out", tmp_path, *flags, folder=tmp_path)
    assert done.returncode == 0, done.stderr
    for kind, limit in limits.items():
        assert rmse_bp(tmp_path, kind) <= limit
