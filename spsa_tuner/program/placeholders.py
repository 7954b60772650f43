"""Filling in {kp} and {seed}. Braces around anything else are the program's own, and stay."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from spsa_tuner.errors import InputError

Values = Mapping[str, float]
ONE_POINT, BOTH_SIDES = ("value",), ("plus", "minus")

# ${kp} is a shell's variable. After a colon may come one of Python's formats for numbers.
_BRACES = re.compile(r"(?<!\$)\{([^{}\n]+)\}")
_FORMATTED = re.compile(r"(.+):([<>]?[+ ]?\d{0,3}(?:\.\d{1,2})?[eEfgG]|[<>]?[+ ]?\d{0,3}d)")


def number_text(value: float) -> str:
    """Exact. Without an exponent where it can be: option parsers take -1e-05 for an option."""
    if isinstance(value, int) or not 1e-20 < abs(value) < 1e20:
        return repr(value)
    return np.format_float_positional(value, trim="0")


@dataclass(frozen=True)
class Filling:
    """What the placeholders stand for in one run of a program.

    Attributes:
        sides: The values under "value" for a point, or under "plus" and "minus" for a match.
        extras: Such as the seed. A parameter of the same name hides one.
    """

    sides: Mapping[str, Values]
    extras: Mapping[str, float | str]

    def fill(self, pieces: Iterable[str]) -> Iterator[str]:
        """Fill arguments or lines. One with {value}, {plus} or {minus} repeats by parameter."""
        known: dict[str, float | str] = dict(self.extras)
        for side, values in self.sides.items():
            prefix = "" if side == "value" else f"{side}."
            known |= {prefix + name: value for name, value in values.items()}
        for piece in pieces:
            if not (words(piece) & self.sides.keys()) - known.keys():
                yield _substitute(piece, known, {})
                continue
            for name in next(iter(self.sides.values())):
                own = {side: values[name] for side, values in self.sides.items()}
                yield _substitute(piece, known, {"name": name, **own})


def words(text: str) -> set[str]:
    """Whatever stands in braces, with and without what may be a format."""
    found = {_normal(word) for word in _BRACES.findall(text)}
    return found | {match[1] for word in found if (match := _FORMATTED.fullmatch(word))}


def _normal(word: str) -> str:
    return unicodedata.normalize("NFC", word).strip()


def _substitute(text: str, known: Mapping[str, float | str], own: Mapping[str, float | str]) -> str:
    def replacement(braces: re.Match[str]) -> str:
        word, form = _normal(braces[1]), ""
        if word not in known and (match := _FORMATTED.fullmatch(word)):
            word, form = match.groups()
        value = known.get(word, own.get(word))
        if value is None or isinstance(value, str):
            return braces[0] if value is None else value
        if form:
            return format(round(value) if form.endswith("d") else value, form)
        return number_text(value)

    return _BRACES.sub(replacement, text)


def sides_in(text: str, names: Collection[str]) -> list[str]:
    """For each placeholder such as {plus} or {minus.kp}, in order, the side that it stands for."""
    sides = []
    for braces in _BRACES.finditer(text):
        for word in words(braces[0]):
            side, _, name = word.partition(".")
            if word not in names and side in BOTH_SIDES and (not name or name in names):
                sides.append(side)
    return sides


def _own_words(names: Iterable[str], side: str) -> list[str]:
    return [name if side == "value" else f"{side}.{name}" for name in names]


def unreached(used: set[str], names: Collection[str], sides: Iterable[str]) -> list[str]:
    """The placeholders that should be among those used, and are not."""
    missing = []
    for side in sides:
        own = _own_words(names, side)
        if side not in used or side in own:
            missing += [word for word in own if word not in used]
    return missing


def check_spelling(
    used: set[str], missing: list[str], names: Collection[str], sides: Collection[str]
) -> None:
    """Refuse a word in braces that is no placeholder, but is close to one that is missing."""
    valid = {"seed", "template", "folder", "name", *sides}
    valid.update(*(_own_words(names, side) for side in sides))
    strays = {word.lower(): word for word in used - valid if not _FORMATTED.fullmatch(word)}
    for word in missing[:100]:
        if near := difflib.get_close_matches(word.lower(), strays, n=1, cutoff=0.65):
            raise InputError(
                f"{{{strays[near[0]]}}} is no placeholder, and nothing passes {{{word}}} to the "
                "program; did you mean that?"
            )
