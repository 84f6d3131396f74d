"""The `calibrate` command."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError, NoResultError
from .market_options import MarketFiles, with_market_flags
from .runtime import start_jax

if TYPE_CHECKING:
    from ..market.market import Market

_OUTPUTS = ("model.json", "quotes.csv", "report.html")


def _option(flag: str, metavar: str | None, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


Text = str | None


@with_market_flags
def calibrate(
    files: MarketFiles,
    out: Annotated[Path, _option("--out", "DIR", f"Where to write {', '.join(_OUTPUTS)}.")],
    factors: Annotated[
        Text, _option("--factors", "2,1,1", "Factor dimensions. [default: 2, and 1 a currency]")
    ] = None,
    curves: Annotated[
        Text, _option("--curves", "exact|fit", "Reprice the curves, or fit them. [default: exact]")
    ] = None,
    paper: Annotated[
        bool, _option("--paper", None, "One 2x2 factor, beta >= 3, fitted curves, no prior.")
    ] = False,
    pairs: Annotated[Text, _option("--pairs", "EURUSD,USDJPY", "[default: all with vols]")] = None,
    min_tenor: Annotated[str, _option("--min-tenor", "TENOR", "The shortest FX vol.")] = "1M",
    max_tenor: Annotated[str, _option("--max-tenor", "TENOR", "The longest FX vol.")] = "15Y",
    max_cap_tenor: Annotated[str, _option("--max-cap-tenor", "TENOR", "The longest cap.")] = "10Y",
    caps: Annotated[bool, _option("--caps/--no-caps", None, "Fit the cap quotes.")] = True,
    rate_vol: Annotated[
        Text, _option("--rate-vol", "VOL|none", "The prior where no caps are. [default: 100bp]")
    ] = None,
    weight: Annotated[
        list[str] | None, _option("--weight", "WORDS=X", "Such as ATM=2 or 'EURJPY 7Y=0'.")
    ] = None,
    robust: Annotated[
        Text, _option("--robust", "ERROR", "Count errors beyond this, such as 10bp, linearly.")
    ] = None,
    start: Annotated[Path | None, _option("--start", "MODEL", "A model to start from.")] = None,
    freeze: Annotated[
        Text, _option("--freeze", "NAMES", "Parameters of the start to keep: beta,factors[0].M")
    ] = None,
    pull: Annotated[float, _option("--pull", "X", "How hard to stay near the start.")] = 0.0,
    seed: Annotated[int, _option("--seed", "N", "The seed of the random starts.")] = 0,
    starts: Annotated[
        int | None, _option("--starts", "N", "Random starts. [default: 24; 32 for several pairs]")
    ] = None,
    max_steps: Annotated[
        int | None, _option("--max-steps", "N", "The step limit of the last run. [default: 600]")
    ] = None,
    *,
    market_flags: dict[str, Any],
) -> None:
    """Fit a model to a day's FX vols, caps and curves."""
    from ..market.read import read_market

    market = read_market(files, **market_flags)
    settings = {
        **{"factors": factors, "curves": curves, "paper": paper, "pairs": pairs, "caps": caps},
        **{"min_tenor": min_tenor, "max_tenor": max_tenor, "max_cap_tenor": max_cap_tenor},
        "rate_vol": "default" if rate_vol is None else _vol("--rate-vol", rate_vol),
        "robust": None if robust is None else _vol("--robust", robust),
        **{"weights": _weights(weight or []), "frozen": freeze or (), "pull": pull},
    }
    for source in files:
        if source.resolve() in [(out / name).resolve() for name in _OUTPUTS]:
            raise InputError(f"{source}: the results would replace it. Choose another --out.")
    effort = {"seed": seed, "starts": starts, "max_steps": max_steps}
    fit_and_write(market, out, settings, effort, start)


def fit_and_write(
    market: "Market",
    out: Path,
    settings: dict[str, Any],
    effort: dict[str, Any],
    start: Path | None = None,
) -> None:
    """Check everything that can be checked without JAX, then fit, write and summarise."""
    from ..calibration.selection import Selection
    from ..calibration.settings import Effort, Settings
    from ..model.document import read_model_document
    from ..writing import write_atomically

    Effort(**effort)
    selection = Selection(market, Settings(**settings))
    if start is None:
        selection.check_cold_start()
    else:
        document = read_model_document(start)
        selection.check_start(document.currencies, tuple(len(f["M"]) for f in document.factors))
    _prepare_folder(out)
    for note in (*market.notes, selection.description()):
        print(f"note: {note}", file=sys.stderr)

    start_jax()
    from ..calibration.calibrate import calibrate
    from ..report.page import write_report

    try:
        fit = calibrate(market, **settings, **effort, start=start, progress=True)
    except KeyboardInterrupt:
        raise NoResultError("interrupted before there was any model. Nothing written.") from None
    fit.save(out / "model.json")
    write_atomically(out / "quotes.csv", fit.to_csv())
    print(fit, flush=True)
    print(f"\nUndetermined directions: {len(fit.undetermined)}; the report lists them.")
    write_report(fit, out / "report.html")
    print(f"Wrote {', '.join(_OUTPUTS)} in {out}")


def _prepare_folder(out: Path) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: cannot be a folder ({error.strerror}). Change --out.") from None
    if not os.access(out, os.W_OK) or any((out / name).is_dir() for name in _OUTPUTS):
        raise InputError(f"{out}: the results cannot be written there. Change --out.")


def _vol(flag: str, text: str) -> float | None:
    from ..reading.numbers import parse_number

    try:
        return None if text.strip().lower() == "none" else parse_number(text).value
    except InputError:
        raise InputError(f"{flag} is {text!r}. Give a vol, such as 100bp, 1% or 0.01.") from None


def _weights(given: list[str]) -> dict[str, float]:
    try:
        return {item.rpartition("=")[0]: float(item.rpartition("=")[2]) for item in given}
    except ValueError:
        raise InputError("--weight takes words and a number, such as 'EURJPY 7Y=0'.") from None
