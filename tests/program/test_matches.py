"""A match is scored for the right side, and counts only if its games say something."""

import threading

import pytest

from spsa_tuner import Failed, InputError, Tuner
from spsa_tuner.program.invocation import Invocation
from spsa_tuner.program.program import Program

PLUS = ["-engine", "name=new", "option.{name}={plus}"]
MINUS = ["-engine", "name=old", "option.{name}={minus}"]
WON = "Results of new vs old (8+0.08, 1t, 16MB):\nGames: 2, Wins: 2, Losses: 0, Draws: 0, Points: 2"
MATED = "Finished game 1 (new vs old): 1-0 {White mates}\n"
FLAGGED = "Finished game 2 (old vs new): 0-1 {White loses on time (2ms overrun)}\n"


@pytest.fixture
def play(tmp_path):
    """Plays one match, whose program prints a given text. Its notes gather in `play.notes`."""

    def play(printed, arguments=(*PLUS, *MINUS), stream=1, **options):
        (tmp_path / "log").write_text(printed + "\n")
        (tmp_path / "match.sh").write_text(f"cat {tmp_path}/log >&{stream}")
        how = Invocation(["sh", str(tmp_path / "match.sh"), *arguments], **options)
        program = Program(how, play.notes.append)
        opt = Tuner({"Margin": {"start": 75}}, method="spsa", maximize=True)
        program.check(opt.settings)
        program.start()
        try:
            return program.compare(opt.ask(), threading.Event())
        finally:
            program.restore()

    play.notes = []
    return play


@pytest.mark.parametrize(
    ("printed", "arguments", "lead"),
    [
        (WON, [*PLUS, *MINUS, "-each", "tc=8+0.08"], 2),
        ("Score of minus vs plus: 3 - 0 - 1  [0.875] 4", [*PLUS, *MINUS], 3),
        ("Score of a vs b: 1 - 0 - 0\nScore of a vs b: 1 - 3 - 0", ["{plus}", "{minus}"], -2),
        ("Score of minus vs plus: 3 - 0 - 1  [0.875] 4", ["{minus}", "{plus}"], -3),
        ("Score of a vs b: 0 - 0 - 2  [0.500] 2", ["{plus}", "{minus}"], 0),
        ('{"wins": 1, "losses": 4}', ["{minus}", "{plus}"], -3),
        ("played 12\n0.5", ["{plus}", "{minus}"], 0.5),
    ],
)
def test_the_lead_is_that_of_plus(play, printed, arguments, lead):
    assert play(printed, arguments).y == lead


@pytest.mark.parametrize(
    "arguments",
    [
        [*MINUS, *PLUS],
        [" ".join([*MINUS, *PLUS])],
        ["-engine", "name=base", *PLUS, *MINUS],
        [*PLUS, "-engine", "name=old", "-each", "option.{name}={minus}"],
    ],
)
def test_engines_in_another_order_are_refused(play, arguments):
    with pytest.raises(InputError, match="scores the engine that is listed first"):
        play(WON, arguments)


@pytest.mark.parametrize(
    ("printed", "options", "reason"),
    [
        ("Score of a vs b: 0 - 0 - 0  [0.000] 0", {}, "no game was played"),
        ("Games: 0, Wins: 0, Losses: 0, Draws: 0", {}, "no game was played"),
        ('{"wins": 0, "losses": 0, "draws": 0}', {}, "no game was played"),
        ("0/0/0", {"pattern": r"(?P<wins>\d)/(?P<losses>\d)/(?P<draws>\d)"}, "no game was played"),
        (f"Warning; new doesn't have option Mragin\n{WON}", {}, "have option Mragin"),
        (f"Warning; Invalid value for option Margin; -3\n{WON}", {}, "option Margin; -3"),
        ("Warning: new doesn't have option Mragin", {"stream": 2}, "did not take an option"),
        (FLAGGED + WON, {}, 'every game was forfeited, the last with "White loses on time'),
        (f"{WON}\n{MATED}", {}, "after its last score"),
        (WON, {"arguments": ["{minus}", "{plus}"]}, "the score of either side"),
        ("Elo: 12.5", {}, "no wins and losses"),
    ],
)
def test_a_match_that_says_nothing_fails(play, printed, options, reason):
    result = play(printed, **options)
    assert isinstance(result, Failed)
    assert reason in result.reason


def test_a_forfeit_among_played_games_counts_with_a_warning(play):
    assert play(MATED + FLAGGED + WON).y == 2
    assert ["loses on time" in note for note in play.notes] == [True]
