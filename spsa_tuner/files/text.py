"""From the bytes of a file to text, whatever saved it."""

import codecs
import re
import unicodedata
from pathlib import Path

from spsa_tuner.errors import InputError

MAX_FILE_SIZE = 100_000_000  # bytes: room for a table of a million parameters

_MARKS = {  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_PACKED = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")  # zip (xlsx, ods), xls, gzip
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\x1a]")
_ODD_SPACE = re.compile("[\u00a0\u2007\u2009\u202f\u3000]")


def read_exactly(path: Path, encoding: str | None = None) -> tuple[str, str]:
    """The text, and the encoding that turns it back into the same bytes.

    Bytes that are not UTF-8 are kept as surrogates: in a comment or a title they do no harm, and
    no code page need be guessed.
    """
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_SIZE + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_FILE_SIZE:
        raise InputError(f"{path} is larger than the limit of {MAX_FILE_SIZE:,} bytes")
    if data.startswith(_PACKED):
        raise InputError(f"{path} is a workbook or an archive, not text: save it as CSV")
    marked = (name for mark, name in _MARKS.items() if data.startswith(mark))
    encoding = next(marked, encoding or _unmarked_encoding(data))
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except LookupError:
        raise InputError(f'encoding: "{encoding}" is unknown; try cp1252 or shift_jis') from None
    except UnicodeError as error:
        raise InputError(f"{path} is cut short or is not {encoding} text ({error})") from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file: it holds zero bytes")
    return text, encoding


def _unmarked_encoding(data: bytes) -> str:
    """Mostly ASCII text in UTF-16 has a zero in every other byte."""
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) <= len(data[:4096]) // 4:
        return "utf-8"
    return "utf-16-be" if even > odd else "utf-16-le"


def read_text(path: Path, encoding: str | None = None) -> str:
    """The text as a person sees it: one kind of space and line end, and nothing invisible."""
    text = _ODD_SPACE.sub(" ", _INVISIBLE.sub("", read_exactly(path, encoding)[0]))
    return unicodedata.normalize("NFC", re.sub("\r*\n|\r", "\n", text))


def check_decoded(where: str, text: str) -> None:
    """Refuse text that matters, such as a name, if it has bytes of an unknown code page."""
    if re.search("[\udc80-\udcff]", text):
        shown = text.encode(errors="surrogateescape").decode(errors="backslashreplace")
        raise InputError(
            f'{where}: "{shown}" is not UTF-8; save the file as UTF-8, '
            "or name its encoding, as in --encoding cp1252"
        )
