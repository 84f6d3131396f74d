"""The `price` command."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from ..simulation.limits import DEFAULT_PATHS, DEFAULT_STEPS_PER_YEAR
from .runtime import start_jax


def price(
    model: Annotated[Path, typer.Argument(help="A model file, such as fit/model.json.")],
    trades: Annotated[Path, typer.Argument(help="The trades, as JSON, CSV or xlsx.")],
    method: Annotated[
        str,
        typer.Option(
            metavar="auto|mc", help="auto uses a formula where there is one; mc simulates all."
        ),
    ] = "auto",
    paths: Annotated[int, typer.Option(help="Paths for each simulated price.")] = DEFAULT_PATHS,
    seed: Annotated[int, typer.Option(help="The same seed gives the same paths.")] = 0,
    risk: Annotated[
        bool,
        typer.Option(
            "--risk", help="Add delta, gamma and the risk by curve pillar, quote and parameter."
        ),
    ] = False,
    steps_per_year: Annotated[
        float, typer.Option(help="Time steps; near dates and fast factors get more.")
    ] = DEFAULT_STEPS_PER_YEAR,
) -> None:
    """Value a book of trades, and print one CSV row for each."""
    from ..model.document import read_model_document
    from ..products.coverage import check_coverage
    from ..products.options import Sampling, simulates_all
    from ..products.read import read_trades, warn

    simulate, sampling = simulates_all(method), Sampling.checked(paths, seed, steps_per_year)
    document, book = read_model_document(model), read_trades(trades)
    spots = dict(zip(document.currencies, document.spots, strict=True))
    last_pillars = {currency: times[-1] for currency, (times, _) in document.curves.items()}
    check_coverage(book, spots, last_pillars, document.calibration)

    start_jax()
    from ..model.file import model_from_document
    from ..products.book import value_book

    quote_vega = None
    if risk and document.calibration is None:
        warn(
            f"{model} has no record of a calibration, so there is no vega by quote. The model.json "
            "that `wishart-jax calibrate` writes has one."
        )
    elif risk:
        from ..calibration.result import load_fit

        try:
            quote_vega = load_fit(model).quote_vega
        except InputError as error:
            warn(f"there is no vega by quote. {error}")
    valuation = value_book(
        model_from_document(document), book, sampling, simulate, risk, quote_vega, _progress
    )
    sys.stdout.write(valuation.to_csv())


def _progress(notes: Sequence[int]) -> Iterable[int]:
    if not (notes and sys.stderr.isatty()):
        return notes
    from rich.console import Console
    from rich.progress import track

    return track(notes, "Simulating notes", console=Console(stderr=True), transient=True)
