import io
import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import wishart_jax as wj
from tests.support import REFERENCE

# The command, which says on its way out whether it has loaded JAX.
PROGRAM = """
import sys
from wishart_jax.cli.main import main
try:
    main()
finally:
    print("with JAX" if "jax" in sys.modules else "without JAX", file=sys.stderr)
"""
BOND = {"id": "b", "type": "zero_bond", "notional": 100, "currency": "USD", "maturity": "5Y"}
NOTE = {"id": "n", "type": "prdc", "notional": 1, "pair": "EURUSD", "maturity": 2, "period": "6M"}
NOTE |= {"foreign_coupon": 0.13, "domestic_coupon": 0.1, "first_call": 1}


def price(folder, model, trades, *arguments, **environment):
    (folder / "trades.json").write_text(json.dumps(trades))
    return subprocess.run(
        [sys.executable, "-c", PROGRAM, "price", str(model), "trades.json", *arguments],
        cwd=folder,
        env={"JAX_COMPILATION_CACHE_DIR": str(folder / "cache")} | os.environ | environment,
        capture_output=True,
        text=True,
        timeout=600,
    )


@pytest.mark.parametrize(
    ("trade", "arguments", "message"),
    [
        (BOND | {"maturity": "soon"}, [], "trades.json, entry 2, trade 'b', maturity: 'soon'"),
        (BOND | {"currency": "GBP"}, [], "trade 'b', currency: the model has no GBP"),
        (BOND, ["--paths", "1000000000000"], "paths is 1000000000000"),
        (BOND, ["--method", "pde"], "method is 'pde'"),
    ],
)
def test_bad_input_prices_nothing_and_loads_no_jax(tmp_path, trade, arguments, message):
    result = price(tmp_path, REFERENCE / "paper-model.json", [NOTE, trade], *arguments)
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.startswith(f"error: {message}") and result.stderr.endswith("without JAX\n")


@pytest.mark.slow
@pytest.mark.parametrize("record", [None, {"max_expiry": {}}], ids=["no record", "damaged record"])
def test_risk_without_a_usable_calibration_says_that_there_is_no_vega(tmp_path, record):
    model = wj.heston(spot=1.2, v0=0.01, kappa=1, theta=0.01, sigma=0.3, rho=0, domestic_rate=0.03)
    wj.save_model(model, tmp_path / "model.json")
    content = json.loads((tmp_path / "model.json").read_text()) | {"calibration": record}
    (tmp_path / "model.json").write_text(json.dumps(content))
    result = price(tmp_path, "model.json", [BOND], "--risk")
    assert result.returncode == 0 and "there is no vega by quote" in result.stderr
    row = pd.read_csv(io.StringIO(result.stdout)).iloc[0]
    assert list(row[["id", "currency", "std_error", "delta"]]) == ["b", "USD", 0, 0]
    np.testing.assert_allclose(
        list(row[["price", "curve:USD:parallel"]]), np.exp(-0.15) * np.array([100, -500])
    )


@pytest.mark.slow
def test_a_seed_gives_the_same_table_on_one_device_and_on_three(tmp_path):
    model = wj.heston(spot=1.2, v0=0.01, kappa=1, theta=0.01, sigma=0.3, rho=-0.5)
    wj.save_model(model, tmp_path / "model.json")
    forward = {
        "id": "f",
        "type": "fx_forward",
        "notional": 1,
        "pair": "EURUSD",
        "strike": 1,
        "expiry": 1,
    }
    flags = "--method", "mc", "--paths", "4000", "--seed", "7"
    result = price(tmp_path, "model.json", [NOTE, forward], *flags, JAX_NUM_CPU_DEVICES="3")
    here = wj.price(model, [NOTE, forward], method="mc", paths=4000, seed=7)
    table = pd.read_csv(io.StringIO(result.stdout), index_col="id")
    pd.testing.assert_frame_equal(table, here.to_frame(), rtol=1e-9, atol=1e-14)
    assert here.std_error.all()
