"""The rules by which a result is read from what a program printed."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from spsa_tuner.errors import InputError
from spsa_tuner.program import matches
from spsa_tuner.program.json_objects import JsonObjects
from spsa_tuner.program.numbers import (
    Found,
    continuation,
    is_spoilt,
    last_number,
    number_at,
    read_number,
)
from spsa_tuner.program.output import KEPT, Output, has_cut_line, last_match
from spsa_tuner.program.output import Unreadable as Unreadable
from spsa_tuner.runner.evaluator import Result

_GROUPS_OF_VALUES = ("measured", "constraints", "metrics")  # where JSON may keep a named number
_SHORTEST_CASE_BLIND = 4  # letters; T and t, or Re and re, are different things


class Reader:
    """Reads by the user's pattern or JSON key, or else by the default rule.

    Args:
        measured: The names of the measured constraints.
        stderr, metrics: The names under which it prints the standard error and further numbers.
    """

    def __init__(
        self,
        pattern: str | None,
        key: str | None,
        measured: Sequence[str] = (),
        stderr: str | None = None,
        metrics: Sequence[str] = (),
    ) -> None:
        if pattern is not None and key is not None:
            raise InputError("give --pattern or --key, not both")
        try:
            self._pattern = None if pattern is None else re.compile(pattern, re.M)
        except (re.error, OverflowError, RecursionError) as error:
            raise InputError(f'--pattern: "{pattern}" is no regular expression: {error}') from None
        self._key, self._measured, self._stderr, self._metrics = key, measured, stderr, metrics
        names = [*measured, *([] if stderr is None else [stderr]), *metrics]
        self._labels = {name: _label(name, names) for name in names}
        self._first: Found | None = None

    def new_output(self, match: bool, size: int = KEPT) -> Output:
        keys = ["loss", "gradient", "wins"]
        if self._key is not None:
            keys += [self._key, self._key.partition(".")[0]]
        mentions = [re.compile(rf'"{re.escape(key)}"\s*:') for key in keys]
        chosen = [self._pattern] if self._pattern else []
        watched = matches.WATCHED if match else self._labels.values()
        return Output([*chosen, *mentions, *watched], size)

    def loss(self, output: Output) -> Result:
        text = output.text
        objects = JsonObjects(text, output.is_cut)
        holders: list[dict[str, Any]] = []
        if self._pattern:
            y, source = _by_pattern(self._pattern, text)
        elif self._key is not None:
            y, source, holders = _by_key(objects, self._key)
        elif (result := objects.last_with("loss", among_words=False)) is not None:
            y, source, holders = _json_number(result["loss"]), _shown("loss", result), [result]
        else:
            y, source = self._by_default(objects.on_single_lines())
        return self._with_named_numbers(Result(y, source=source), objects, holders)

    def gradient(self, output: Output, size: int) -> Result:
        objects = JsonObjects(output.text, output.is_cut)
        result = objects.last_with("gradient") or {}
        if not isinstance(slopes := result.get("gradient"), list) or len(slopes) != size:
            raise Unreadable(f'it printed no JSON object whose "gradient" has {size} numbers')
        gradient = Result([_json_number(slope) for slope in slopes], source='"gradient"')
        return self._with_named_numbers(gradient, objects, [result])._replace(stderr=None)

    def match(self, output: Output) -> matches.Score | Result:
        """Games that were won and lost, or else a difference.

        A match program prints many numbers, so the last is taken only from a line of its own.
        """
        text = output.text
        if self._pattern and {"wins", "losses"} <= self._pattern.groupindex.keys():
            found = _last_of(self._pattern, text)
            counts = [found.groupdict().get(name) for name in ("wins", "losses", "draws")]
            return matches.Score.read(counts[0] or "", counts[1] or "", counts[2], found[0])
        objects = JsonObjects(text, output.is_cut)
        if self._pattern:
            y, source = _by_pattern(self._pattern, text)
        elif self._key is not None:
            y, source, _ = _by_key(objects, self._key)
        elif score := matches.printed_score(text) or matches.json_score(objects.last_with("wins")):
            return score
        else:
            source = text.rstrip().rpartition("\n")[2].strip()
            try:
                y = read_number(source)
            except Unreadable:
                raise Unreadable(
                    "it printed no wins and losses, and its last line is not one number"
                ) from None
        return Result(y, source=source)

    def _by_default(self, text: str) -> tuple[float, str]:
        """The last number that has none of the known names."""
        if has_cut_line(text):
            raise Unreadable(f"it printed a line above the limit of {KEPT >> 20} MiB")
        for label in self._labels.values():
            text = _without_values(label, text)
        if (found := last_number(text)) is None:
            raise Unreadable("it printed no number")
        # A run that breaks off ends in some other number, such as a count of steps.
        first = self._first = self._first or found
        wording = found.label, found.unit
        if wording != (first.label, first.unit) and wording != ("", ""):
            raise Unreadable(
                f'its last number is in "{found.source}", but the first result was in '
                f'"{first.source}"; if both are losses, say so with --pattern'
            )
        return found.value, found.source

    def _with_named_numbers(
        self, result: Result, objects: JsonObjects, holders: list[dict[str, Any]]
    ) -> Result:
        """`holders` are the JSON objects that the loss stands in, the innermost first."""
        measured = {name: self._named(name, objects, holders) for name in self._measured}
        metrics = _numbers_among(holders[0].get("metrics")) if holders else {}
        for name in self._metrics:
            with suppress(Unreadable):  # nothing is tuned by it, so the loss is still good
                metrics[name] = self._named(name, objects, holders)
        if self._stderr is not None:
            stderr: float | None = self._named(self._stderr, objects, holders)
        else:  # under this key, some programs pass on the text of their standard error stream
            stderr = _numbers_among(holders[0]).get("stderr") if holders else None
        if stderr is not None and stderr < 0:
            raise Unreadable(f"its standard error, {stderr:g}, is negative")
        metrics = {name: value for name, value in metrics.items() if name not in measured}
        return result._replace(measured=measured or None, stderr=stderr, metrics=metrics or None)

    def _named(self, name: str, objects: JsonObjects, holders: list[dict[str, Any]]) -> float:
        """From the loss's own JSON object, or else `NAME = NUMBER`, or else other JSON."""
        try:
            for holder in holders:
                for group in (holder, *(holder.get(key) for key in _GROUPS_OF_VALUES)):
                    if isinstance(group, dict) and name in group:
                        return _json_number(group[name])
            if (value := _labelled(name, self._labels[name], objects.blanked())) is not None:
                return value
            if (other := objects.last_with(name)) is not None and not (holders and "loss" in other):
                return _json_number(other[name])
        except Unreadable as error:
            raise Unreadable(f'for "{name}", {error}') from None
        raise Unreadable(f'it printed no "{name} = NUMBER", and no such key in JSON')


def _last_of(pattern: re.Pattern[str], text: str) -> re.Match[str]:
    if (found := last_match(pattern, text)) is None:
        raise Unreadable(f'nothing that it printed matches "{pattern.pattern}"')
    return found


def _by_pattern(pattern: re.Pattern[str], text: str) -> tuple[float, str]:
    found, group = _last_of(pattern, text), min(pattern.groups, 1)
    taken, source = (found[group] or "").strip(), found[0].strip()[:200]
    if re.fullmatch(r"[-+]?\d+,(?!\d{3}$)\d+(?:[eE][-+]?\d+)?", taken):
        taken = taken.replace(",", ".")
    if (number := last_number(taken)) is None:
        raise Unreadable(f'the pattern matches "{source}", but "{taken[:100]}" is no number')
    if rest := _rest_of_the_number(found, group):
        raise Unreadable(f'the pattern takes "{taken[:100]}", which is only a part of "{rest}"')
    # A pattern that admits only digits skips a last "cost = nan", and finds an earlier cost.
    label = text[found.start() : found.start(group)].strip()
    if label and (later := text.rfind(label, found.end())) >= 0:
        line = text[later : later + len(label) + 100]
        if is_spoilt(line[len(label) :]):
            shown = line.partition("\n")[0]
            raise Unreadable(f'"{shown}" follows the last match, and is not a finite number')
    return number.value, source


def _rest_of_the_number(found: re.Match[str], group: int) -> str | None:
    """The whole number, if the group has cut off its sign, some digits or its exponent."""
    (start, end), taken = found.span(group), found[group]
    before, after = found.string[max(0, start - 40) : start], found.string[end : end + 40]
    head = tail = ""
    if re.match(r"[.\d]", taken):
        # A dash that the pattern spells out is the user's separator, and no sign.
        sign = "" if "-(" in found.re.pattern else r"|(?<![\w-])-"
        cut = re.search(rf"(?:-?[\d.]*\d(?:\.|[eEdD][-+]?)?|(?<![\w.])\.{sign})\Z", before)
        head = cut[0] if cut else ""
    if end == found.end() and " " not in taken.lstrip():  # else the pattern says what follows
        tail = continuation(taken.strip(), after)
    return head + taken[:100] + tail if head or tail.strip(".") else None


def _by_key(objects: JsonObjects, key: str) -> tuple[float, str, list[dict[str, Any]]]:
    """A key is taken whole if it is there, and else as a path such as stats.errors.0."""
    value: Any = objects.last_with(key)
    path = [key] if value is not None else key.split(".")
    value = value or objects.last_with(path[0])
    holders: list[dict[str, Any]] = []
    try:
        for step in path:
            holders = [value, *holders] if isinstance(value, dict) else holders
            value = value[int(step)] if isinstance(value, list) else value[step]
    except (LookupError, TypeError, ValueError):
        raise Unreadable(f'it printed no JSON object with the key "{key}"') from None
    return _json_number(value), _shown(key, {key: value}), holders


def _shown(key: str, holder: Mapping[str, Any]) -> str:
    return f'"{key}": {holder[key]}'


def _json_number(value: Any) -> float:
    if isinstance(value, list | dict):
        raise Unreadable("it printed a list or an object, not one number")
    return read_number(value if isinstance(value, str) else json.dumps(value))


def _numbers_among(values: Any) -> dict[str, float]:
    numbers = {}
    for name, value in values.items() if isinstance(values, dict) else ():
        if isinstance(value, float):
            with suppress(Unreadable):
                numbers[name] = _json_number(value)
    return numbers


def _label(name: str, names: Iterable[str]) -> re.Pattern[str]:
    """Matches `NAME =` up to the value. `max_NAME`, `max-NAME` and `max.NAME` are other names."""
    is_unique = [other.lower() for other in names].count(name.lower()) == 1
    flags = re.I if is_unique and len(name) >= _SHORTEST_CASE_BLIND else re.NOFLAG
    return re.compile(
        rf"""(?<!\w)(?<!\w[-./])({re.escape(name)})["']?[ \t]*+[:=]\s*+["']?""", flags
    )


def _labelled(name: str, label: re.Pattern[str], text: str) -> float | None:
    """The number after the label's last match, if possible in the name's own case."""
    found = list(label.finditer(text))
    found = [each for each in found if each[1] == name] or found
    if not found:
        return None
    if (word := _word_before(found[-1])) and any(_word_before(each) != word for each in found):
        raise Unreadable(f'"{word} {found[-1][1]}" may be another quantity; rename one of them')
    return number_at(text, found[-1].end())


def _word_before(found: re.Match[str]) -> str:
    """As "max" in "max temp = 100". A unit after a number is none."""
    before = found.string[max(0, found.start() - 40) : found.start()]
    word = re.search(r"(?<!\d )(?<!\w)([^\W\d]+) \Z", before)
    return word[1] if word else ""


def _without_values(label: re.Pattern[str], text: str) -> str:
    """The text without the label's numbers, so that none is taken for the loss.

    One with a remark, as in "temp = 7 K (max 9)", stays, and shows that the 9 is no loss either.
    """
    value, no_remark = r"[^\s,;)}\]]*+", r"(?!(?: [^\s\d]{1,5})? \((?:[^()\n]{0,80}[ =:])?[-+]?\d)"
    return re.sub(label.pattern + value + no_remark, " ", text, flags=label.flags)
