"""What a user waits for in a new process: help, an input error, a price and a fit."""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import wishart_jax as wj

from .harness import Row, duration, interleaved, timed

COMMAND = ("-c", "from wishart_jax.cli.main import main; main()")
TRADE = {"type": "fx_option", "pair": "EURUSD", "kind": "call", "strike": 1.3, "expiry": 1}


def run(quick):
    with tempfile.TemporaryDirectory() as name:
        folder, rounds = Path(name), 1 if quick else 5
        market = folder / "market.csv"
        market.write_text("kind,name,tenor,quote,value\nvol,EURUSD,1Y,ATM,eight\n")
        calibrate = ("calibrate", market, "--out", folder / "fit")
        model, trades = folder / "model.json", folder / "trades.json"
        wj.save_model(wj.paper_model(), model)
        trades.write_text(json.dumps([{"id": "call", "notional": 1} | TRADE]))
        return [
            _without_jax("--help", partial(_python, *COMMAND, "--help"), rounds),
            _without_jax(
                "an input error", partial(_python, *COMMAND, *calibrate, status=2), rounds
            ),
            _with_cache(folder / "price", "price", model, trades),
            *([] if quick else [_with_cache(folder / "demo", "demo", "--out", folder / "fit")]),
        ]


def _python(*arguments, status=0, **environment):
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode != status or (status and "No such command" in done.stderr):
        raise AssertionError(f"{command} exited with {done.returncode}: {done.stderr}")
    return done.stderr


def _without_jax(name, command, rounds):
    imports = [
        line.split("|")[-1].strip() for line in command(PYTHONPROFILEIMPORTTIME="1").splitlines()
    ]
    seconds, jax_seconds = interleaved(command, partial(_python, "-c", "import jax"), rounds=rounds)
    return Row(
        work=f"start-up: {name}",
        figure=sum(module.split(".")[0] == "jax" for module in imports),
        unit="JAX imports",
        must_reach=0,
        lower_is_better=True,
        note=f"answers in {duration(seconds)}; importing JAX alone takes {duration(jax_seconds)}",
    )


def _with_cache(cache, name, *arguments):
    command = partial(_python, *COMMAND, name, *arguments, JAX_COMPILATION_CACHE_DIR=str(cache))
    cold, cached = timed(command)[1], timed(command)[1]
    return Row(
        work=f"start-up: `{name}`, with its compilation cache",
        beside="its first run",
        figure=cold / cached,
        compile_seconds=max(cold - cached, 0),
        note=f"{duration(cached)} against {duration(cold)}, for the whole command",
    )
