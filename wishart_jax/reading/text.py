"""The text of a file, whichever program saved it."""

import codecs
import os
import re
from pathlib import Path
from typing import Any

from ..errors import InputError

# Years of daily surfaces for a dozen pairs take under 10 MB.
MAX_BYTES = 100 * 2**20

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SIGNATURES = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an old or password-protected Office file",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF document",
    b"PAR1": "a Parquet file",
}
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_DOUBLE_BYTE_PAGES = ["cp932", "gb18030", "cp949", "cp950"]
_SAMPLE = 2**16


def read_text(path: Any, encoding: str | None = None) -> str:
    """The file's text with `\\n` line ends, or an `InputError` that says why there is none."""
    return decode(read_bytes(path), str(path), encoding)


def read_bytes(path: Any) -> bytes:
    """The file's content, refused if it is longer than `MAX_BYTES`. Pipes are read too."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not a {type(path).__name__}.")
    file = Path(path)
    try:
        file = Path(os.path.expanduser(file))  # noqa: PTH111 (Path.expanduser can raise)
        if file.is_dir():
            raise InputError(f"{path} is a folder. Give the path of a file in it.")
        with file.open("rb") as stream:
            fits = os.fstat(stream.fileno()).st_size <= MAX_BYTES
            content = stream.read(MAX_BYTES + 1) if fits else b""
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{str(path)[:200]}: cannot be read ({reason}).") from None
    if not fits or len(content) > MAX_BYTES:
        raise InputError(
            f"{path} is larger than the limit of {MAX_BYTES // 2**20} MB. "
            "Keep only the rows that you need."
        )
    return content


def decode(content: bytes, name: str, encoding: str | None = None) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or a legacy code page; `name` is for messages.

    `encoding` is the caller's word for a file that does not show its own. A byte-order mark or
    valid UTF-8 holds against it, so that one flag serves a mix of files.
    """
    for signature, description in _SIGNATURES.items():
        if content.startswith(signature):
            raise InputError(f"{name} is {description}, not text. Unpack it or save it as text.")
    asked = None if encoding is None else parse_encoding(encoding)
    evident = _unicode_encoding(content)
    used = evident or asked or _legacy_encoding(content)
    try:
        text = content.decode(used, errors="strict" if evident or asked else "replace")
    except UnicodeDecodeError as error:
        if not evident:
            raise InputError(
                f"{name} is not {encoding} text at byte {error.start}. Check --encoding."
            ) from None
        raise InputError(
            f"{name} starts as {used.upper().removesuffix('-SIG')} text but is damaged at "
            f"byte {error.start}. Save it again as UTF-8."
        ) from None
    # Joined files carry marks in the middle, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if _CONTROL_CHARACTERS.search(text):
        raise InputError(f"{name} holds binary data, not text. Save it as UTF-8 text.")
    if not text.strip():
        raise InputError(f"{name} is empty.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def parse_encoding(encoding: str) -> str:
    """Python's name for a text encoding."""
    try:
        "a".encode(encoding)
        return codecs.lookup(encoding).name
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"--encoding: {str(encoding)[:40]!r} is not a text encoding. "
            "Use a name such as utf-8, cp1252, cp1251, shift_jis or gb18030."
        ) from None


def guessed_encoding(content: bytes) -> str | None:
    """The code page that `decode` takes when given none, or None if the file shows its own."""
    return None if _unicode_encoding(content) else _legacy_encoding(content)


def _unicode_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    sample = content[:_SAMPLE].rstrip(b"\x00")
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) // 4 and min(even, odd) <= len(sample) // 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _legacy_encoding(content: bytes) -> str:
    """Western text has lone accents among ASCII letters; only other scripts need a guess."""
    lines = [line for line in content[: 16 * _SAMPLE].splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:200])
    if not re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\xfc]){2}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    for match in from_bytes(sample, cp_isolation=["cp1252", "cp1251", *_DOUBLE_BYTE_PAGES]):
        try:
            content.decode(match.encoding)
        except UnicodeDecodeError:
            continue
        return match.encoding
    return "cp1252"
