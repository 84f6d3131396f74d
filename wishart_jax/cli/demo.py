"""The `demo` command."""

from pathlib import Path
from typing import Annotated

import typer

from .calibrate import fit_and_write
from .outputs import prepare_folder

# Model-generated quotes have a minimum that is easy to find.
_STARTS = 4


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("demo"),
) -> None:
    """Calibrate to a model-generated EURUSD market, and write its quotes and a book to try."""
    from ..examples import example_files, example_market
    from ..writing import write_atomically

    for name, text in example_files().items():
        prepare_folder((out / name).parent)
        write_atomically(out / name, text)
    fit_and_write(example_market(), out, settings={}, effort={"starts": _STARTS})
    print("The quotes are in example-quotes there. To price a book on the fit:")
    print(f"  wishart-jax price {out / 'model.json'} {out / 'example-trades.csv'}")
