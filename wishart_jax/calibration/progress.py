"""Showing a search's progress on standard error."""

import contextlib
import math
import sys
from collections.abc import Iterator

from .search import Progress


@contextlib.contextmanager
def shown_progress(enabled: bool) -> Iterator[Progress]:
    """A bar on a terminal or in a notebook, and a line for each quarter in a log."""
    if not enabled:
        yield lambda share, error: None
    elif sys.stderr.isatty() or "ipykernel" in sys.modules:
        with _bar() as show:
            yield show
    else:
        yield _lines()


def _best(error: float) -> str:
    return f"best {error:.2f} bp" if math.isfinite(error) else ""


@contextlib.contextmanager
def _bar() -> Iterator[Progress]:
    from rich import progress
    from rich.console import Console

    columns = "{task.description}", progress.BarColumn(), progress.TimeElapsedColumn()
    console = Console(stderr=True, force_jupyter=False, force_terminal=True)
    with progress.Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task("compiling", total=None)
        yield lambda share, error: bar.update(
            task, total=1, completed=share, description=f"fitting, {_best(error)}"
        )


def _lines() -> Progress:
    print("compiling", file=sys.stderr, flush=True)
    quarters: set[int] = set()

    def show(share: float, error: float) -> None:
        if (quarter := int(4 * share)) not in quarters:
            quarters.add(quarter)
            print(f"fitting {share:4.0%}, {_best(error)}", file=sys.stderr, flush=True)

    return show
