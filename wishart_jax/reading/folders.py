"""The files of tables in a folder."""

import os
from pathlib import Path
from typing import Any

from ..errors import InputError

MAX_FILES = 5000
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
# Hidden files, and the locks that Excel leaves beside an open workbook.
_PASSED_OVER = (".", "~$")


def files_in(source: Any) -> list[Any]:
    """A folder's own text files and workbooks, by name; any other source as it is."""
    if not isinstance(source, str | os.PathLike):
        return [source]
    folder = os.path.expanduser(source)  # noqa: PTH111 (Path.expanduser can raise)
    if not os.path.isdir(folder):  # noqa: PTH112 (Path.is_dir can raise)
        return [source]
    try:
        files = sorted(
            path
            for path in Path(folder).iterdir()
            if path.suffix.lower() in _SUFFIXES
            and not path.name.startswith(_PASSED_OVER)
            and not path.is_dir()
        )
    except OSError as error:
        raise InputError(f"{source}: cannot be read ({error.strerror}).") from None
    if not files:
        raise InputError(
            f"{source} is a folder with no {', '.join(_SUFFIXES)} file. Give the path of a file."
        )
    if len(files) > MAX_FILES:
        raise InputError(f"{source} has over {MAX_FILES:,} files. Name the ones that you need.")
    return files
