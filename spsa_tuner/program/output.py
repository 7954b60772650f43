"""What a program printed, as plain text and in bounded memory."""

import codecs
import io
import re
from collections import deque
from collections.abc import Mapping, Sequence
from typing import IO

from spsa_tuner.text import one_line

KEPT = 16 << 20  # characters at the end of an output
_CHUNK = 1 << 16
_CUT_LINE = "[the start of this line was dropped] "

# A terminal's sequences for colours and the cursor, and for the window's title, hold digits.
_ESCAPES = re.compile(
    r"\x1b(?:\[[0-?]*+[ -/]*+[@-~]|\][^\x07\x1b\n]*+(?:\x07|\x1b\\)?|[ -/]*+[0-~])"
)
_MINUS_SIGNS = re.compile("[−‐‑‒﹣－]|–(?=[.\\d])")


class Unreadable(Exception):
    """The output holds no usable result. The measurement fails, and the run goes on."""


class Output:
    """The end of a stream of any length. Of the rest, it keeps each pattern's last match."""

    def __init__(self, patterns: Sequence[re.Pattern[str]] = (), size: int = KEPT) -> None:
        self._patterns, self._size = patterns, size
        self._pieces: list[str] = []
        self._saved = ""  # the lines of those matches
        self.is_cut = False

    def read(self, stream: IO[bytes]) -> None:
        assert isinstance(stream, io.BufferedReader)
        with stream:
            is_utf_16 = stream.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
            decoder = codecs.getincrementaldecoder("utf-16" if is_utf_16 else "utf-8-sig")(
                "replace"
            )
            length = 0
            while chunk := stream.read1(_CHUNK):
                self._pieces.append(decoder.decode(chunk))
                length += len(self._pieces[-1])
                if length > 2 * self._size:
                    length = self._drop_the_start()

    def _drop_the_start(self) -> int:
        text = "".join(self._pieces)
        cut = max(text.rfind(end, 0, -self._size) for end in "\r\n") + 1
        if len(text) - cut > 1.5 * self._size:
            dropped, kept = text[: -self._size], _CUT_LINE + text[-self._size :]
        else:
            dropped, kept = text[:cut], text[cut:]
        if self._patterns:
            self._saved = _lines_of_last_matches(self._patterns, self._saved + _plain(dropped))
        self._pieces, self.is_cut = [kept], True
        return len(kept)

    @property
    def text(self) -> str:
        return self._saved + _plain("".join(self._pieces))

    def tail(self) -> list[str]:
        """The last few lines, safe to print."""
        end = _plain("".join(self._pieces)[-1500:])
        lines = [line for line in end.expandtabs().split("\n") if line.strip()]
        return [one_line(line[-200:]) for line in lines[-5:]]


def tails(outputs: Mapping[str, Output]) -> list[str]:
    """The last lines of each, marked with its name."""
    return [f"  {name}| {line}" for name, output in outputs.items() for line in output.tail()]


def last_match(pattern: re.Pattern[str], text: str) -> re.Match[str] | None:
    last = deque(pattern.finditer(text), maxlen=1)
    return last[0] if last else None


def has_cut_line(text: str) -> bool:
    """Whether a line was too long to be kept whole."""
    return _CUT_LINE in text


def _plain(text: str) -> str:
    text = _ESCAPES.sub("", text.replace("\r\n", "\n").replace("\r", "\n"))
    return text if text.isascii() else _MINUS_SIGNS.sub("-", text)


def _lines_of_last_matches(patterns: Sequence[re.Pattern[str]], text: str) -> str:
    """In their order, each once. A line that is too long is cut down to around its match."""
    spans, reach = [], KEPT // 16
    for found in filter(None, (last_match(pattern, text) for pattern in patterns)):
        start = text.rfind("\n", 0, found.start()) + 1
        end = text.find("\n", found.end()) % (len(text) + 1)
        spans.append((max(start, found.start() - reach), min(end, found.end() + reach)))
    saved, done = [], 0
    for start, end in sorted(spans):
        if end > done:
            saved.append(text[max(start, done) : end] + "\n")
            done = end
    return "".join(saved)
