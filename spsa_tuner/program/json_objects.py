"""Finding JSON objects among the other things that a program prints."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from spsa_tuner.program.output import KEPT, Unreadable

_OPENING = re.compile(r'\{\s*+"')
_WITHIN_MORE = re.compile(r"\s*+[,\]}]")
_GIVEN_TWICE = "given twice"  # stands for the value of a key that has two


class Printed(NamedTuple):
    """An object, and where it stands in the text."""

    value: dict[str, Any]
    start: int
    end: int


class JsonObjects:
    """The outermost objects of a text, each of which is the first on its line."""

    def __init__(self, text: str, is_cut: bool) -> None:
        self._text, self._is_cut = text, is_cut
        self._objects = [
            printed
            for printed in _scan(text)
            if not (is_cut and _WITHIN_MORE.match(text, printed.end))  # its parent's start is lost
        ]

    def last_with(self, key: str, *, among_words: bool = True) -> dict[str, Any] | None:
        """The last object that has the key at its top level.

        Args:
            among_words: Take also an object that follows other text on its line and is not the
                end of the output. A program may print its configuration like that.

        Raises:
            Unreadable: After that object, the key stands in something that is no valid JSON.
        """
        found = None
        for printed in reversed(self._objects):
            if key in printed.value and (among_words or self._stands_apart(printed)):
                found = printed
                break
        mention = re.compile(rf"{re.escape(json.dumps(key, ensure_ascii=False))}\s*+:")
        if mention.search(self.blanked(), found.end if found else 0):
            raise Unreadable(
                f'it printed the key "{key}" in JSON that is not valid'
                + (f", or is above the limit of {KEPT >> 20} MiB" if self._is_cut else "")
            )
        return found.value if found else None

    def _stands_apart(self, printed: Printed) -> bool:
        line = self._text[max(0, printed.start - 200) : printed.start].rpartition("\n")[2]
        is_last = printed is self._objects[-1] and not re.search(r"\d", self._text[printed.end :])
        return is_last or not line.strip(" \t\ufeff")

    def blanked(self) -> str:
        """The text with spaces in place of the objects."""
        return "".join(" " * len(part) if inside else part for part, inside in self._parts())

    def on_single_lines(self) -> str:
        """The text with no line end inside an object."""
        return "".join(
            part.replace("\n", " ") if inside else part for part, inside in self._parts()
        )

    def _parts(self) -> Iterator[tuple[str, bool]]:
        done = 0
        for _, start, end in self._objects:
            yield self._text[done:start], False
            yield self._text[start:end], True
            done = end
        yield self._text[done:], False


def _scan(text: str) -> Iterator[Printed]:
    decoder = json.JSONDecoder(object_pairs_hook=_without_guessing, parse_int=float)
    position = 0
    while opening := _OPENING.search(text, position):
        value, position = _decode(decoder, text, opening.start())
        if value is not None:
            yield Printed(value, opening.start(), position)
        position = _line_end(text, position)


def _decode(decoder: json.JSONDecoder, text: str, start: int) -> tuple[dict[str, Any] | None, int]:
    """The object and its end; or None, and how far it was valid.

    An error takes time in proportion to the text that the decoder was given. So it is given one
    line at first, and more only while it runs out of text.
    """
    end = _line_end(text, start)
    while True:
        try:
            value, length = decoder.raw_decode(text[start:end])
        except RecursionError:
            return None, end
        except json.JSONDecodeError as error:
            if start + error.pos < end or end == len(text):
                return None, start + error.pos
            end = _line_end(text, start + 4 * (end - start))
        else:
            return value, start + length


def _line_end(text: str, position: int) -> int:
    end = text.find("\n", position)
    return len(text) if end < 0 else end


def _without_guessing(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in pairs:
        values[key] = (
            value if values.get(key, value) is value or values[key] == value else _GIVEN_TWICE
        )
    return values
