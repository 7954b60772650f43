"""The rules by which a result is read from what a program printed."""

import json
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from spsa_tuner.errors import InputError
from spsa_tuner.limits import MAX_MEASURED_VALUE
from spsa_tuner.program.process import Output, last_match

# Fortran writes 1.5D-03, 0.15-103 and, for what does not fit, asterisks. Those and NaN count as
# numbers, so that they fail the measurement and an earlier number is not taken in their place.
_DIGITS = r"(?:\d++\.?+\d*+|\.\d++)(?:[ed][-+]?\d++|(?<=\d)[-+][1-3]\d\d\b)?+"
_NUMBER = rf"[-+]?(?:\d\.#\w+|{_DIGITS}|(?:nan|inf|infinity)\b)"
_ON_ITS_OWN = re.compile(
    rf"(?<![\w.])(?<!\w-){_NUMBER}(?!\.\d|-\d)|(?<=[=:]) *(?:\*{{3,}}|null\b|none\b)", re.I | re.A
)
_WITH_COMMA = re.compile(r"(?<![\d.,])(\d+,\d+(e[-+]?\d+)?|\d{1,3}(,\d{3})+(\.\d+)?)$", re.I)
_GAMES = re.compile(
    r"Wins: (?P<wins>\d+), Losses: (?P<losses>\d+)"  # fastchess
    r"|^Score of .+ vs .+: (?P<won>\d+) - (?P<lost>\d+) - \d+",  # cutechess-cli
    re.M,
)


class Unreadable(Exception):
    """The output holds no usable result. The measurement fails, and the run goes on."""


class Result(NamedTuple):
    """A loss or a gradient; for a match, plus less minus. `source` is the text that gave it."""

    value: float | list[float]
    source: str
    measured: dict[str, float] | None = None
    counts_games: bool = False  # then more is better, whichever way the study goes


class Reader:
    """Reads by the user's pattern or JSON key, or else by the default rule."""

    def __init__(self, pattern: str | None, key: str | None, measured: Sequence[str] = ()) -> None:
        if pattern is not None and key is not None:
            raise InputError("give --pattern or --key, not both")
        try:
            self._pattern = None if pattern is None else re.compile(pattern, re.M)
        except re.error as error:
            raise InputError(f'--pattern: "{pattern}" is no regular expression: {error}') from None
        self._key = key
        self._labels = {
            name: re.compile(
                rf"""(?<!\w){re.escape(name)}["']?\s*[:=]\s*({_NUMBER}(,\d+)?)""", re.I
            )
            for name in measured
        }

    def new_output(self, match: bool) -> Output:
        chosen = [self._pattern] if self._pattern else [_GAMES] if match else []
        return Output([*chosen, *self._labels.values()])

    def loss(self, output: Output) -> Result:
        result = self._chosen(output) or _by_key(output, "loss", required=False)
        if result is None:
            text = output.text
            for label in self._labels.values():
                text = label.sub("", text)
            result = _last_number(text)
        return result._replace(measured=self._measured(output))

    def gradient(self, output: Output, size: int) -> Result:
        slopes = (_last_object(output.text, "gradient") or {}).get("gradient")
        if not isinstance(slopes, list) or len(slopes) != size:
            raise Unreadable(f'it printed no JSON object whose "gradient" has {size} numbers')
        gradient = [read_number(str(slope)) for slope in slopes]
        return Result(gradient, '"gradient"', self._measured(output))

    def match(self, output: Output) -> Result:
        """A match program prints many numbers, so the last is taken only from a line of its own."""
        if result := self._chosen(output):
            return result
        if games := output.last(_GAMES):
            return _games(games["wins"] or games["won"], games["losses"] or games["lost"], games[0])
        if (told := _last_object(output.text, "wins")) and "losses" in told:
            return _games(str(told["wins"]), str(told["losses"]), '"wins" and "losses"')
        line = output.text.rstrip().rpartition("\n")[2].strip()
        if not re.fullmatch(_NUMBER, line, re.I):
            raise Unreadable("it printed no wins and losses, and its last line is not one number")
        return Result(read_number(line), line)

    def _chosen(self, output: Output) -> Result | None:
        if self._pattern is None:
            return None if self._key is None else _by_key(output, self._key, required=True)
        found = output.last(self._pattern)
        if found is None:
            raise Unreadable(f'nothing that it printed matches "{self._pattern.pattern}"')
        if {"wins", "losses"} <= self._pattern.groupindex.keys():
            return _games(found["wins"] or "", found["losses"] or "", found[0])
        text = (found[1] or "" if self._pattern.groups else found[0]).strip()
        if re.fullmatch(r"[-+]?\d+,\d+(e[-+]?\d+)?", text, re.I) and not re.search(
            r",\d{3}$", text
        ):
            text = text.replace(",", ".")
        return _last_number(text)._replace(source=found[0])

    def _measured(self, output: Output) -> dict[str, float] | None:
        measured = {}
        for name, label in self._labels.items():
            if (found := output.last(label)) is None:
                raise Unreadable(f'"{name}" is constrained, but it printed no "{name} = NUMBER"')
            measured[name] = read_number(found[1])
        return measured or None


def read_number(text: str) -> float:
    with suppress(ValueError):
        value = float(re.sub(r"[dD]|(?<=\d)(?=[-+])", "e", text))
        if math.isfinite(value) and abs(value) <= MAX_MEASURED_VALUE:
            return value
    raise Unreadable(f'its result "{text.strip()[:80]}" is not a finite number')


def _games(wins: str, losses: str, source: str) -> Result:
    return Result(read_number(wins) - read_number(losses), source, counts_games=True)


def _last_number(text: str) -> Result:
    for line in reversed(text.splitlines()):
        if found := last_match(_ON_ITS_OWN, line):
            if unclear := _WITH_COMMA.search(line, max(0, found.start() - 40), found.end()):
                raise Unreadable(
                    f'"{unclear[0]}" can be read in two ways; pick the number with --pattern'
                )
            shown = line[max(0, found.start() - 60) : found.end() + 20].strip()
            return Result(read_number(found[0]), shown)
    raise Unreadable("it printed no number")


def _by_key(output: Output, key: str, required: bool) -> Result | None:
    """A key is taken whole if it is there, and else as a path such as stats.errors.0."""
    path = key.split(".")
    value: Any = _last_object(output.text, key) or _last_object(output.text, path[0])
    if value is None and not required:
        return None
    try:
        for step in [key] if key in value else path:
            value = value[int(step) if isinstance(value, list) else step]
    except (LookupError, TypeError, ValueError):
        raise Unreadable(f'it printed no JSON object with the key "{key}"') from None
    return Result(read_number(str(value)), f'"{key}": {value}')


def _last_object(text: str, key: str) -> dict[str, Any] | None:
    """The last JSON object that begins a line and has the key. It may span lines."""
    if f'"{key}"' not in text and key.isascii():
        return None
    found, end = None, 0
    for start in re.finditer(r'^[ \t\ufeff]*(?=\{\s*")', text, re.M):
        if start.end() >= end:
            with suppress(ValueError, RecursionError):
                value, end = json.JSONDecoder().raw_decode(text, start.end())
                found = value if key in value else found
    return found
