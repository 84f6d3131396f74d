"""The folder that a calibration writes to."""

import os
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError


def check_sources(sources: Sequence[Path], out: Path, names: Sequence[str]) -> None:
    """Refuse to write over the quotes, or to put results where they would be read as quotes."""
    for source in sources:
        if source.resolve() in [(out / name).resolve() for name in names]:
            raise InputError(f"{source}: the results would replace it. Choose another --out.")
        if source.is_dir() and source.resolve() == out.resolve():
            raise InputError(f"{source}: the results would join its quotes. Choose another --out.")


def prepare_folder(out: Path, names: Sequence[str] = ()) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: cannot be a folder ({error.strerror}). Change --out.") from None
    if not os.access(out, os.W_OK) or any((out / name).is_dir() for name in names):
        raise InputError(f"{out}: the results cannot be written there. Change --out.")
