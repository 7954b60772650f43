"""Which column of a table of trials holds what."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from spsa_tuner import checks
from spsa_tuner.errors import InputError
from spsa_tuner.files.results import FIRST_COLUMNS, LAST_COLUMNS, MARK_COLUMNS, RENAMED, distinct
from spsa_tuner.files.table import SEPARATORS, Line, Table, first_lines, folded
from spsa_tuner.files.text import check_decoded, quoted
from spsa_tuner.text import from_spreadsheet_cell

_OWN_COLUMNS = {*FIRST_COLUMNS, *LAST_COLUMNS, *MARK_COLUMNS}
_SIGNS_OF_AN_EXPORT = {"position", "pair", "side", "y", "failure"}
_UNIT = re.compile(r"[\[(][^\[(]*[\])]$")  # as in "Kp [1/s]"
_MOST_LISTED = 10

_Key: TypeAlias = tuple[str, str]  # "parameter", "measured" or "role", and a name
_ROLES = ("y", "stderr", "failure", "discarded")
_LOSS = ("role", "y")
_OTHER_TITLES = {_LOSS: "loss", ("role", "failure"): "failed"}


@dataclass
class Wanted:
    """The names that columns are sought for."""

    parameters: Sequence[str]
    measured: Sequence[str]
    titles: Mapping[str, str]  # of the columns that the user has assigned
    constants: Collection[str]  # the parameters whose value the user has given

    def __post_init__(self) -> None:
        names = [*self.parameters, *self.measured, "loss", *_ROLES]
        checks.known("name in --column", self.titles, names)

    def sought(self, in_an_export: bool) -> dict[_Key, str]:
        """The title to look for. An export gives names that clash an ending, in this order."""
        keys = [("parameter", name) for name in self.parameters]
        keys += [("measured", name) for name in self.measured]
        fixed = (*FIRST_COLUMNS, *LAST_COLUMNS) if in_an_export else ()
        titles = dict(zip(keys, distinct([name for _, name in keys], fixed), strict=True))
        taken = list(titles.values())
        for role in _ROLES:
            titles["role", role] = distinct([role], taken)[0] if role in MARK_COLUMNS else role
        return {key: self.titles.get(self._word(key), title) for key, title in titles.items()}

    def is_needed(self, key: _Key) -> bool:
        kind, name = key
        is_tuned = kind == "parameter" and name not in self.constants
        return is_tuned or key == _LOSS or self.is_assigned(key)

    def is_assigned(self, key: _Key) -> bool:
        return self._word(key) in self.titles

    def _word(self, key: _Key) -> str:
        """What the user calls it. The loss is "loss" too, since a parameter may be named "y"."""
        kind, name = key
        if kind != "role":
            return name
        words = ("loss", "y") if key == _LOSS else (name,)
        free = (w for w in words if w not in self.parameters and w not in self.measured)
        return next((word for word in free if word in self.titles), "")


@dataclass
class Columns:
    """Indices from 0. `is_export` says that the table is a history that we wrote."""

    parameters: dict[str, int]
    measured: dict[str, int]
    loss: int
    stderr: int | None
    failure: int | None
    discarded: int | None
    is_export: bool
    refusal: InputError | None = None  # where parameters have no column, if the study needs them
    instead_of_loss: list[int] = field(default_factory=list)  # a difference or a gradient
    metrics: dict[str, int] = field(default_factory=dict)

    def by_name(self) -> dict[str, int | None]:
        roles = {"y": self.loss, "stderr": self.stderr, "failure": self.failure}
        return {**self.metrics, **roles, **self.measured, **self.parameters}

    def numeric(self) -> set[int]:
        named = (self.parameters, self.measured, self.metrics)
        stderr = [] if self.stderr is None else [self.stderr]
        return {self.loss, *stderr, *(i for columns in named for i in columns.values())}

    def sort_the_rest(self, table: Table, holds_numbers: Callable[[int], bool]) -> None:
        """Any further column of numbers is a metric, as in `Tuner.add_many`."""
        taken, unused = {*self.numeric(), self.failure, self.discarded}, []
        for i, title in enumerate(table.titles):
            name = from_spreadsheet_cell(title)
            if i in taken or not name:
                continue
            if self.is_export and (name == "difference" or _is_gradient(name, table.titles)):
                self.instead_of_loss.append(i)
            elif self.is_export and name in _OWN_COLUMNS:
                continue
            elif name.isprintable() and holds_numbers(i):
                if self.is_export and name.removesuffix(RENAMED) in table.titles:
                    name = name.removesuffix(RENAMED)
                (name,) = distinct([name], [*self.parameters, *self.measured, *self.metrics])
                self.metrics[name] = i
            else:
                unused.append(title)
        if self.metrics:
            table.notes.append(f"kept as metrics, and not tuned: {_listed(list(self.metrics))}")
        if unused:
            table.notes.append(f"not used, as not a column of numbers: {_listed(unused)}")


def has_trials(text: str, wanted: Wanted) -> bool:
    try:
        return find_trials(text, wanted)[1].refusal is None
    except InputError:
        return False


def find_trials(text: str, wanted: Wanted) -> tuple[Table, Columns]:
    """The header is the first line that has the most of the columns that are sought."""
    lines = first_lines(text)
    if not lines:
        raise InputError("it is empty")
    header = None
    for candidate in _candidates(lines, wanted):
        if header is None or len(candidate.missing) < len(header.missing):
            header = candidate
        if not header.missing:
            break
    if header is None:
        raise InputError(
            f"found no header with the columns {_listed([*wanted.parameters, 'y'])}; line "
            f"{lines[0].number} is {quoted(lines[0].text)}. For other titles, use --column"
        )
    columns = header.columns()
    table = Table(text, header.separator, header.titles, header.line + 1)
    table.skip_titles([line for line in lines if line.number < header.line], columns.numeric())
    table.notes += header.notes
    found = {*columns.parameters, *columns.measured, *wanted.constants}
    if absent := [name for name in (*wanted.parameters, *wanted.measured) if name not in found]:
        table.notes.append(f"there is no column for {_listed(absent)}")
    return table, columns


def _candidates(lines: list[Line], wanted: Wanted) -> Iterator[_Header]:
    for line in lines:
        for separator in (each for each in SEPARATORS if each in line.text):
            header = _Header(line, separator, wanted)
            is_prose = line.is_comment and separator == " " and header.free
            if header.found and not is_prose:
                yield header


class _Header:
    """Matches names to titles: exactly, then in any case, then without a unit in brackets."""

    def __init__(self, line: Line, separator: str, wanted: Wanted) -> None:
        self.line, self.separator, self._wanted = line.number, separator, wanted
        self.titles = titles = line.as_header(separator)
        self.free = {i: from_spreadsheet_cell(title) for i, title in enumerate(titles) if title}
        self._is_export = set(titles) >= _SIGNS_OF_AN_EXPORT
        self._doubles: list[tuple[str, list[int]]] = []
        self._sought = wanted.sought(self._is_export)
        self.found: dict[_Key, int] = {}
        self.notes: list[str] = []
        others = {key: title for key, title in _OTHER_TITLES.items() if not wanted.is_assigned(key)}
        for simplify in (str, folded, _without_unit):
            self._match(self._sought, simplify)
            self._match(others, simplify)
        self.missing = [k for k in self._sought if k not in self.found and wanted.is_needed(k)]

    def _match(self, sought: dict[_Key, str], simplify: Callable[[str], str]) -> None:
        columns: dict[str, list[int]] = {}
        for i, title in self.free.items():
            columns.setdefault(simplify(title), []).append(i)
        keys: dict[str, list[_Key]] = {}
        for key, title in sought.items():
            if key not in self.found:
                keys.setdefault(title if simplify is str else folded(title), []).append(key)
        for word in keys.keys() & columns.keys():
            key, *rivals = keys[word]
            # "KP" is neither of "kp" and "Kp". A parameter outranks a role of the same name.
            if all(kind == "role" for kind, _ in rivals):
                self.found[key] = columns[word][0]
                title = self.free.pop(columns[word][0])
                if simplify is _without_unit:
                    self.notes.append(f'the column {quoted(title)} is read as "{key[1]}"')
                if len(columns[word]) > 1:
                    self._doubles.append((key[1], columns[word]))

    def _of(self, kind: str) -> dict[str, int]:
        return {
            key[1]: self.found[key] for key in self._sought if key[0] == kind and key in self.found
        }

    def columns(self) -> Columns:
        """Only the study knows which parameters may be left out: fixed ones, and later ones."""
        if any(key == _LOSS or self._wanted.is_assigned(key) for key in self.missing):
            raise self._refusal()
        if self.missing and not self._of("parameter"):
            raise self._refusal()
        if self._doubles:
            name, (one, other, *_) = min(self._doubles)
            raise InputError(
                f'line {self.line}: columns {one + 1} and {other + 1} could both be "{name}"; '
                "keep one, or say which with --column"
            )
        roles = self._of("role")
        return Columns(
            self._of("parameter"),
            self._of("measured"),
            roles["y"],
            roles.get("stderr"),
            roles.get("failure"),
            roles.get("discarded"),
            is_export=self._is_export,
            refusal=self._refusal() if self.missing else None,
        )

    def _refusal(self) -> InputError:
        for i, title in self.free.items():
            check_decoded(f"line {self.line}, column {i + 1}", title)
        kind, name = self.missing[0]
        if self.missing == [_LOSS]:
            lacking, advice = "for the loss", 'give it the title "loss", or use --column loss=TITLE'
        else:
            lacking = _listed([self._sought[key] for key in self.missing])
            advice = f"name it with --column {name}=TITLE"
            advice += f", or give the value that it had as {name}=NUMBER" * (kind == "parameter")
        others = f", only {_listed(list(self.free.values()))}" * bool(self.free)
        return InputError(f"line {self.line}: there is no column {lacking}{others}; {advice}")


def _is_gradient(title: str, titles: list[str]) -> bool:
    return title.startswith("gradient ") and titles.index(title) < titles.index("failure")


def _without_unit(title: str) -> str:
    return folded(_UNIT.sub("", title))


def _listed(titles: list[str]) -> str:
    more = f" and {len(titles) - _MOST_LISTED} more" * (len(titles) > _MOST_LISTED)
    return ", ".join(map(quoted, titles[:_MOST_LISTED])) + more
