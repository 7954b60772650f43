"""Finding a number in free text, and refusing it wherever it could be taken in two ways.

A line is split into tokens. Each is a number, with or without a unit; a word, which is passed
over; or a spoilt number, such as NaN or two columns that touch. A spoilt number fails the
measurement, so that an earlier number never stands in for it.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from spsa_tuner.limits import MAX_MEASURED_VALUE
from spsa_tuner.program.output import Unreadable

_CONTEXT = 200  # characters on each side of a number that can change its meaning
_LONGEST_TOKEN = 400  # a float that is written out in full has some 330 characters
_LONGEST_LINE = 100_000  # characters at the end of a line that are split into tokens

NUMBER = r"""(?x:
    [-+]?
    (?: [0-9]?\.[0-9]++ [-+][1-3][0-9]{2}\b        # Fortran leaves the E out of 0.15E-103
      | (?:[0-9]++\.?+[0-9]*+ | \.[0-9]++) (?:[eEdD][-+]?[0-9]++)?+
    ))"""

# Between digits, a colon (12:30), an apostrophe (1'500) or a no-break space does not part tokens.
_TOKEN = re.compile(r"""(?:[^\s=()\[\]{}<>"'`|;,:]|(?<=\d)[:'\u00a0\u2009\u202f](?=\d))++""")
_WITH_A_UNIT = re.compile(
    rf"[$€£¥~≈#]?(?P<number>{NUMBER})(?P<unit>[%$€£¥]|(?:°|/?[^\W\d_⁰¹²³⁴-⁹])[^.]*)?[.!]*"
)
_NO_UNIT = re.compile(
    r"""(?x)
      [kMGunpµμ] | (?i:meg)     # a multiplier, as in 4.7k
    | [ij]                      # an imaginary part
    | [eEdD][-+]?               # the start of an exponent
    | [^\W\d]\d.*               # 0x1F, 4k7, 1m30s, 1.5x10^3
    """
)
_VERSION_OR_DATE = re.compile(
    r"(?:\d{1,2}(?:\.\d{1,2}){2}|[vV]\d+(?:\.\d+)+|\d{4}-\d\d-\d\d)(?:[-+][A-Za-z].*)?[.!]?"
)
_SPOILT = re.compile(
    r"""(?x)
      [-+]?(?: (?i:[qs]?nan[qs]?|inf|infinity|\#?n/a) | ∞ | NA | NA_\w+ | NaT )[.!]?
    | \#[A-Z/0]+[!?]                        # a spreadsheet's #DIV/0!
    | [\W_]*+\d.*                           # it begins as a number: 3/4, 10^-3, 12.5-13.2
    | .*\.\d++(?:[eEdD][-+]?\d++)?\.?       # a number that touches its label
    | .*[\x00\x08\ufffd]\d.*                # digits in another encoding, or overtyped
    """
)
_OVERFLOW = re.compile(r".*\*{3}|\*\*")  # what Fortran prints in a field that is too narrow
_BANNER = re.compile(r"\s*+\*{2,}+\s*+[^\W\d]{3}")  # *** Done ***
_NO_VALUE = re.compile(r"(?i:null|none|nil|nothing|missing|undef|undefined)[.!]?")

_LOSS = r"(?i:loss|cost|objective)"
_NAMES_THE_LOSS = re.compile(rf"{_LOSS}|(?i:total)")
_LABEL_WITHOUT_A_NUMBER = re.compile(
    rf"""(?x)
      \b{_LOSS}["']?[ \t]*+[=:].*
    | \b\w++[ \t]*+ (?: = | [=:][ \t]*+(?i:error|failed|diverged|overflow|\?++|-++|\.) ) \s*+\Z
    """
)
_LOSS_WITH_A_NUMBER = re.compile(rf"""\b{_LOSS}["']?[ \t]*[=:][ \t]*{NUMBER}""")

# Each ends where the number ends, and shows that the number is only a part of what was meant.
_PART_OF_MORE = re.compile(
    rf"""(?x)
    (?: (?<![\d.,]) \d+,\d+(?:[eE][-+]?\d+)?                    # 1,5
      | (?<![\d.,]) \d{{1,3}}(?:,\d{{2,3}})*,\d{{3}}(?:\.\d+)?  # 1,234.5
      | (?<![\d.,]) \d{{1,3}}(?:\.\d{{3}})+,\d+                 # 1.234,5
      | [=:]\ *[-+]?\d{{1,3}}(?:\ \d{{3}})+(?:[.,]\d+)?         # = 1 234.5
      | (?: (?:±|\+/?-|\^\(?|\^\{{) \ *                         # 1.5 ± 0.1, s^(2)
          | \d\ +(?:[/*×x]|of)\ + | \d\.?[eEdD]\ +              # 3 / 4, 0.15E 02
          | [=:](?!>)\ *(?:-\ +|[<>]=?)                         # = - 1.5, = <0.001
          | \d\ \*\s*\n\s*                                      # MATLAB's common factor
        ) {NUMBER}
    )\Z"""
)
_GOES_ON = re.compile(r" +[eEdD][-+]?\d+\b| *(?:[×x*^]|\*\^) *[-+]?\d")  # 1.5 E-03, 1.5 × 10^3
_GROUPED = re.compile(
    r"[-+]?(?:\d+,\d[\d,.]*|\d{1,3}(?:\.\d{3})+,\d+\b(?!\.)|\d{1,3}(?:[\s'_]\d{3})+\b[.,\d]*)"
)
_BEFORE_A_REMARK = re.compile(r" ?[^\s\d]{1,5} | *")  # as in 1.5 dB (of 9 runs)
_NOT_A_VALUE = re.compile(r"\s*\[\d+\] +\S.*|\s*(?:numeric|integer)\(0\)\s*")  # as R prints them


class Found(NamedTuple):
    """A number in its line. `label` is the word before it, and `unit` the short one after it."""

    value: float
    source: str
    label: str
    unit: str


def read_number(text: str) -> float:
    """The value of a text that is one finite number and nothing else."""
    if re.fullmatch(NUMBER, text := text.strip()):
        value = float(re.sub(r"[dD]|(?<=\d)(?=[-+])", "e", text))
        if abs(value) <= MAX_MEASURED_VALUE:
            return value
    raise Unreadable(f'"{_short(text)}" is not a finite number')


def last_number(text: str) -> Found | None:
    """The last number that stands on its own, or None if there is none and no spoilt one."""
    end = len(text)
    while end > 0:
        start = text.rfind("\n", 0, end) + 1
        line = text[max(start, end - _LONGEST_LINE) : end]
        tokens = list(_candidates(line))
        if unnumbered := _LABEL_WITHOUT_A_NUMBER.search(line, tokens[-1].end() if tokens else 0):
            raise Unreadable(f'"{_short(unnumbered[0])}" has no number')
        if tokens:
            found = _read(tokens[-1], earlier=text[max(0, start - _CONTEXT) : start])
            _check_rivals(found, tokens)
            return found
        if end - start > _LONGEST_LINE:
            raise Unreadable(f"a line ends in {_LONGEST_LINE:,} characters with no number")
        end = start - 1
    return None


def number_at(text: str, position: int) -> float:
    """The number that begins at a position, as after a label."""
    line = text[position : position + _LONGEST_TOKEN + _CONTEXT].partition("\n")[0]
    if (token := _TOKEN.match(line)) is None:
        raise Unreadable(f'"{_short(line)}" is not a finite number')
    if both := _GROUPED.match(line):
        raise _two_ways(both[0])
    return _read(token, earlier="").value


def continuation(number: str, after: str) -> str:
    """As much of the text after a number as may still belong to it, such as an exponent."""
    line = number + after[:_CONTEXT].partition("\n")[0]
    forms = [re.match(rf"{NUMBER}(?:\.\d+)*", line), _GROUPED.match(line)]
    forms.append(_GOES_ON.match(line, len(number)))
    return line[len(number) : max((form.end() for form in forms if form), default=0)]


def is_spoilt(text: str) -> bool:
    """Whether a text begins with what a program prints in place of a number."""
    token = _TOKEN.search(text[:_LONGEST_TOKEN].partition("\n")[0])
    if token is None or _WITH_A_UNIT.fullmatch(token[0]):
        return False
    return any(kind.fullmatch(token[0]) for kind in (_SPOILT, _OVERFLOW, _NO_VALUE))


def _candidates(line: str) -> Iterator[re.Match[str]]:
    """The tokens that are numbers, good or spoilt."""
    is_banner, last = _BANNER.match(line), len(line.rstrip(" \t,;)]}>\"'"))
    for token in _TOKEN.finditer(line):
        word = token[0][:_LONGEST_TOKEN]
        if not _VERSION_OR_DATE.fullmatch(word) and (
            _SPOILT.fullmatch(word)
            or (not is_banner and _OVERFLOW.fullmatch(word))
            or (token.end() == last and _NO_VALUE.fullmatch(word))
        ):
            yield token


def _read(token: re.Match[str], earlier: str) -> Found:
    """`earlier` is the end of the lines above."""
    line = token.string
    parts = _WITH_A_UNIT.fullmatch(token[0]) if len(token[0]) <= _LONGEST_TOKEN else None
    if parts is None or _NO_UNIT.fullmatch(unit := parts["unit"] or "") or token[0][:2] == "1/":
        raise Unreadable(f'"{_short(token[0])}" is not a finite number')
    before = line[max(0, token.start() - _CONTEXT) : token.start()]
    after = line[token.end() : token.end() + _CONTEXT]
    source = (before[-60:] + token[0] + after[:30]).strip()
    if whole := _PART_OF_MORE.search((earlier + before)[-_CONTEXT:] + parts["number"]):
        raise _two_ways(whole[0].strip("=: ") if "," in whole[0] else source)
    if _GOES_ON.match(after):
        raise _two_ways(source)
    words = [word for word in _TOKEN.findall(before) if word.replace("_", "").isalpha()]
    if not unit and (short := re.match(r" ([^\W\d]{1,3}|%)(?!\w)", after)):
        unit = short[1]
    return Found(read_number(parts["number"]), source, words[-1] if words else "", unit)


def _check_rivals(found: Found, tokens: list[re.Match[str]]) -> None:
    """Refuse a line's last number if the line shows that another may be the result."""
    last, line = tokens[-1], tokens[-1].string
    if _NOT_A_VALUE.fullmatch(line) and len(tokens) == 1:
        raise Unreadable(f'"{_short(line.strip())}" has no number')
    if len(tokens) == 1 or _NAMES_THE_LOSS.search(found.label):
        return
    bracket = _enclosing_bracket(line, last)
    shares_a_bracket = bracket is not None and tokens[-2].start() > bracket
    is_a_remark = bracket is not None and _BEFORE_A_REMARK.fullmatch(
        line, tokens[-2].end(), bracket
    )
    if shares_a_bracket or is_a_remark or _LOSS_WITH_A_NUMBER.search(line, 0, last.start()):
        raise Unreadable(
            f'"{found.source}" has several numbers that could be the loss; '
            "choose one with --pattern or --key"
        )


def _enclosing_bracket(line: str, token: re.Match[str]) -> int | None:
    """Where the outermost bracket around a token opens; -1 if that is before this line."""
    opened: list[int] = []
    for bracket in re.finditer(r"[(\[{]|([)\]}])", line[: token.start()]):
        if bracket[1]:
            del opened[-1:]
        else:
            opened.append(bracket.start())
    if opened:
        return opened[0]
    return -1 if re.match(r"[^(\[{]*[\]}]", line[token.end() :]) else None


def _two_ways(text: str) -> Unreadable:
    return Unreadable(f'"{_short(text)}" can be read in two ways; pick the number with --pattern')


def _short(text: str) -> str:
    return text if len(text) <= 100 else text[:100] + "…"
