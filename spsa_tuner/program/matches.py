"""Matches between two engines: whose score was printed, and whether it says anything.

fastchess and cutechess-cli score the engine that is listed first. They only warn, and exit with 0,
when an engine ignores an option or forfeits its games.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from spsa_tuner.errors import InputError
from spsa_tuner.program import placeholders
from spsa_tuner.program.numbers import read_number
from spsa_tuner.program.output import Unreadable, last_match
from spsa_tuner.study.settings import Settings

_FASTCHESS = re.compile(r"Wins: (\d+), Losses: (\d+)(?:, Draws: (\d+))?")
_CUTECHESS = re.compile(r"^Score of .{1,400}: (\d+) - (\d+) - (\d+)", re.M)
_PLAYERS = re.compile(r"^(?:Results|Score) of (.{1,200}?) vs (.{1,200}?)(?: \(|:)", re.M)
_GAME = re.compile(r"^Finished game \d+ \(.{1,400}?\): \S+ \{(.{0,200})\}", re.M)
_FORFEIT = re.compile("loses on time|disconnects|connection stalls|illegal move|unterminated")
_IGNORED_OPTION = re.compile(
    r"^Warning\b.{0,300}?(?:doesn't have option|Invalid value for option|Failed to set option).*",
    re.M,
)
_NO_BOOK = re.compile(r"^Warning\b.{0,300}played from the starting position", re.M)
WATCHED = (_FASTCHESS, _CUTECHESS, _PLAYERS, _IGNORED_OPTION)  # kept from an output of any length


class Score(NamedTuple):
    """The games of one engine. `source` is the text that gave them."""

    wins: float
    losses: float
    draws: float | None
    source: str
    players: tuple[str, str] | None = None  # that engine and its opponent, if they were named

    @classmethod
    def read(cls, wins: object, losses: object, draws: object, source: str) -> Score:
        drawn = None if draws is None else read_number(str(draws))
        score = cls(read_number(str(wins)), read_number(str(losses)), drawn, source)
        if min(score.wins, score.losses, drawn or 0) < 0:
            raise Unreadable(f'"{source}" has a negative number of games')
        if score.wins == score.losses == drawn == 0:
            raise Unreadable(f'no game was played: "{source}"')
        return score


def printed_score(text: str) -> Score | None:
    """The last score in the form of fastchess or cutechess-cli."""
    scores = filter(None, (last_match(form, text) for form in (_FASTCHESS, _CUTECHESS)))
    if (found := max(scores, key=re.Match.start, default=None)) is None:
        return None
    if _GAME.search(text, found.end()):
        raise Unreadable(f'games were finished after its last score, "{found[0]}"')
    score = Score.read(found[1], found[2], found[3], found[0])
    named = last_match(_PLAYERS, text[: found.end()])
    return score._replace(players=(named[1], named[2]) if named else ("", ""))


def json_score(told: Mapping[str, Any] | None) -> Score | None:
    if told is None or "losses" not in told:
        return None
    draws = 0 if told.get("games") == 0 else told.get("draws")
    return Score.read(told["wins"], told["losses"], draws, '"wins" and "losses"')


class Lineup:
    """The order in which a command names the two sides.

    Raises:
        InputError: It lists engines, and the first is not plus or the second is not minus.
    """

    def __init__(self, arguments: Sequence[str], names: Collection[str]) -> None:
        line = " ".join(arguments)
        engines = re.split(
            r"(?<!\S)-engine(?!\S)", re.sub(r"(?s)(?<!\S)-each\s.*?(?=\s-\w|\Z)", "", line)
        )
        sides = [set(placeholders.sides_in(engine, names)) for engine in engines[1:]]
        self._lists_engines = any(sides)
        self._begins_with_minus = placeholders.sides_in(line, names)[:1] == ["minus"]
        if self._lists_engines and sides != [{"plus"}, {"minus"}]:
            raise InputError(
                "a match program scores the engine that is listed first, so list two: the first "
                "-engine with {plus}, and the second with {minus}"
            )

    def lead_of_plus(self, score: Score) -> float:
        """The wins of plus, less its losses."""
        lead = score.wins - score.losses
        if score.players is None or self._lists_engines:
            return lead
        if score.players[0] == "minus" or score.players[1] == "plus":
            return -lead
        if self._begins_with_minus:
            raise Unreadable(
                f'"{score.source}" may be the score of either side, since {{minus}} comes before '
                "{plus} in the command; put {plus} first"
            )
        return lead


def check_games(text: str) -> None:
    """Refuse a match whose score says nothing about the parameters."""
    if ignored := _IGNORED_OPTION.search(text):
        raise Unreadable(f'an engine did not take an option: "{ignored[0][:300]}"')
    endings = _GAME.findall(text)
    if endings and all(map(_FORFEIT.search, endings)):
        raise Unreadable(f'every game was forfeited, the last with "{endings[-1]}"')


def warnings(text: str) -> Iterator[str]:
    """What the user should know of a match that counts."""
    for ending in _GAME.findall(text):
        if forfeit := _FORFEIT.search(ending):
            yield f'a game was forfeited ("{forfeit[0]}"); such games count as they were scored'
    if _NO_BOOK.search(text):
        yield "there is no opening book, so the games may all be alike; give -openings"


def difference_of_games(settings: Settings, lead: float) -> float:
    """From the wins less the losses of plus: to win is better, also where a loss is minimised."""
    return lead if settings.maximize else -lead
