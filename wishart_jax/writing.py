"""Writing files so that a failure never leaves half of one behind."""

import os
import secrets
from pathlib import Path

from .errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_atomically(path: str | os.PathLike[str], text: str) -> None:
    """Replace `path` by `text` in UTF-8, or leave it as it was."""
    target = Path(os.path.realpath(path))
    scratch = target.parent / f".wishart-{secrets.token_hex(6)}.tmp"
    try:
        try:
            with scratch.open("x", encoding="utf-8", newline="") as stream:
                stream.write(text)
                stream.flush()
                os.fsync(stream.fileno())
            if target.is_file():
                scratch.chmod(target.stat().st_mode)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). "
            "Choose a file in a folder that exists and that you can write to."
        ) from None


def spreadsheet_text(text: str) -> str:
    """A user's text as a CSV cell that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(_FORMULA_STARTS) else text
