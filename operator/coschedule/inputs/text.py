"""The one place where a user's file becomes text."""

import codecs
import gzip
import io
import re
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path

from coschedule.errors import InputError

MAX_FILE_BYTES = 512 * 2**20

_FILLED_LINE = re.compile(r"(\s*\n)?(.*)")
# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def source_name(path: Path) -> str:
    return "standard input" if str(path) == "-" else str(path)


def is_folder(path: Path) -> bool:
    try:
        return str(path) != "-" and path.is_dir()
    except OSError:  # Reading it as a file will name the cause.
        return False


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """The content of a file, or of standard input for `-`, unpacked if it is gzipped."""
    name = source_name(path)
    too_large = InputError(f"{name}: larger than the limit of {limit // 2**20} MiB")
    try:
        if str(path) == "-":
            data = sys.stdin.buffer.read(limit + 1)
        elif path.stat().st_size > limit:
            raise too_large
        else:
            with path.open("rb") as stream:
                data = stream.read(limit + 1)
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}") from error
    if data.startswith(b"\x1f\x8b") and len(data) <= limit:
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{name}: damaged gzip file: {error}") from error
    if len(data) > limit:
        raise too_large
    return data


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """Text with LF line ends and no byte-order mark. A legacy code page is never guessed."""
    chosen = _marked_encoding(data) or encoding or "utf-8"
    try:
        # Kept in the text, the mark alone would double the memory that it takes.
        text = data.decode("utf-8-sig" if data.startswith(codecs.BOM_UTF8) else chosen)
    except LookupError as error:
        raise InputError(f"unknown encoding {chosen!r}") from error
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{name}: line {line}: byte 0x{error.object[error.start]:02x} is not valid "
            f"{chosen.upper()}; save the file as UTF-8"
        ) from error
    del data
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{name}: not a text file (it holds NUL bytes)")
    # Files joined with `cat` keep each part's mark, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\n\ufeff", "\n")
    return text.lstrip("\ufeff").rstrip("\0\x1a")


def read_text(path: Path, limit: int = MAX_FILE_BYTES, encoding: str | None = None) -> str:
    return decode(read_bytes(path, limit), source_name(path), encoding)


def filled_lines(text: str) -> Iterator[tuple[int, str]]:
    """With their numbers. A run of blank lines takes one step, however long it is."""
    number = 1
    for found in _FILLED_LINE.finditer(text):
        number += text.count("\n", found.start(), found.start(2))
        if found[2].strip():
            yield number, found[2]


def _marked_encoding(data: bytes) -> str | None:
    if data.startswith(codecs.BOM_UTF8):
        return "utf-8"
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 with no mark: mostly-ASCII text leaves every other byte zero.
    even, odd = data[0:256:2], data[1:256:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and not odd.count(0):
        return "utf-16-be"
    return None
