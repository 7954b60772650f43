"""From the bytes of a file to text, whatever saved it."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from spsa_tuner.errors import InputError
from spsa_tuner.storage.sqlite import is_database

MAX_FILE_SIZE = 100_000_000  # bytes: room for a table of a million parameters

_MARKS = {  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_TEXT = {
    b"PK\x03\x04": "is a workbook or an archive, not text: save it as CSV",
    b"\xd0\xcf\x11\xe0": "is an old or a password-protected workbook: save it as CSV or .xlsx",
    b"\x1f\x8b": "is compressed with gzip: unpack it first",
    b"spsa-tuner snapshot": "is a snapshot: `spsa-tuner import` reads those",
}
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\x1a]")
_ODD_SPACE = re.compile("[\u00a0\u2007\u2009\u202f\u3000]")
_CODE_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)  # left by a copy from a Markdown page
_SECRET = re.compile(r"passw|secret|token|://.*@", re.IGNORECASE)
_MOST_QUOTED = 80  # characters of a line or a cell in a message


@contextmanager
def blaming(where: object) -> Iterator[None]:
    """Put a file's name, or a place in it, before each refusal in the block."""
    try:
        yield
    except InputError as error:
        error.args = (f"{where}: {error}",)
        raise


def quoted(text: str) -> str:
    """The start of a line or a cell for a message, unless it may hold a secret."""
    if _SECRET.search(text[:1000]):
        return "a text that may hold a secret"
    return f'"{text[:_MOST_QUOTED]}{"…" * (len(text) > _MOST_QUOTED)}"'


def read_bytes(path: Path) -> bytes:
    """The content of a file that a user brings. It is read once, so it may be a pipe."""
    try:
        if is_database(path):  # to open one that is in use would drop this process's locks on it
            raise InputError(f"{path} is a database: give it as --storage")
        with path.open("rb") as file:
            data = file.read(MAX_FILE_SIZE + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_FILE_SIZE:
        raise InputError(f"{path} is larger than the limit of {MAX_FILE_SIZE:,} bytes")
    return data


def read_exactly(path: Path, encoding: str | None = None) -> tuple[str, str]:
    """The text, and the encoding that turns it back into the same bytes."""
    return decode(read_bytes(path), path, encoding)


def read_text(path: Path, encoding: str | None = None) -> str:
    """The text as a person sees it."""
    return tidy(read_exactly(path, encoding)[0])


def decode(data: bytes, path: Path, encoding: str | None = None) -> tuple[str, str]:
    """The text and its encoding. A byte-order mark outranks the encoding that is given.

    Bytes that are not UTF-8 are kept as surrogates: in a comment or a title they do no harm, and
    no code page need be guessed.
    """
    for signature, complaint in _NOT_TEXT.items():
        if data.startswith(signature):
            raise InputError(f"{path} {complaint}")
    marked = (name for mark, name in _MARKS.items() if data.startswith(mark))
    encoding = next(marked, encoding or _unmarked_encoding(data))
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except LookupError:
        raise InputError(f'encoding: "{encoding}" is unknown; try cp1252 or shift_jis') from None
    except UnicodeError as error:
        raise InputError(f"{path} is cut short or is not {encoding} text ({error})") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path} is damaged or is not text: line {line} holds a zero byte")
    return text, encoding


def _unmarked_encoding(data: bytes) -> str:
    """Mostly ASCII text in UTF-16 has a zero in every other byte."""
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) <= len(data[:4096]) // 4:
        return "utf-8"
    return "utf-16-be" if even > odd else "utf-16-le"


def tidy(text: str) -> str:
    """One kind of space, accent and line end, and nothing invisible. Lines keep their numbers."""
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    if not text.isascii() or "\x1a" in text:
        text = unicodedata.normalize("NFC", _ODD_SPACE.sub(" ", _INVISIBLE.sub("", text)))
    return _CODE_FENCE.sub("", text) if "```" in text else text


def check_decoded(where: str, text: str) -> None:
    """Refuse text that matters, such as a name, if it has bytes of an unknown code page."""
    if re.search("[\udc80-\udcff]", text):
        shown = text.encode(errors="surrogateescape").decode(errors="backslashreplace")
        raise InputError(
            f"{where}: {quoted(shown)} is not UTF-8; save the file as UTF-8, "
            "or name its encoding, as in --encoding cp1252"
        )
