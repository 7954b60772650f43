"""`spsa-tuner ask`, `tell` and `fail`: one step a command, for scripts and for people at a rig.

The process ends between an ask and its tell, so the points are held under a lasting worker's name.
"""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import click

from spsa_tuner import Failed, InputError, NothingToAskError, Pair, Point, Tuner, checks
from spsa_tuner.cli.arguments import NEGATIVE_NUMBERS, assignments, number
from spsa_tuner.cli.options import json_option, study_flags, study_options
from spsa_tuner.cli.output import note, print_json, print_table
from spsa_tuner.files.text import blaming
from spsa_tuner.program.matches import difference_of_games
from spsa_tuner.study.pairs import SIDES
from spsa_tuner.tuner.worker import nothing_to_ask

_ID = click.IntRange(0, 2**62)
_GAMES = click.IntRange(0, 10**9)
_LONGEST_LEASE = 30 * 86400  # seconds
_WAIT = 30.0  # seconds in one call; `ask --wait` repeats it
_NO_REASON = Failed().reason

_worker_option = click.option(
    "--worker",
    default="command line",
    envvar="SPSA_TUNER_WORKER",
    show_envvar=True,
    callback=lambda context, option, value: checks.name("--worker", value),
    help="Who measures, where several share a study.",
)
_pair_option = click.option(
    "--pair", type=_ID, metavar="ID", help="It may be left out while only one is waiting."
)


@click.command()
@study_options
@click.option("--one", is_flag=True, help="A single point instead of a pair.")
@click.option(
    "--count", type=click.IntRange(min=1), metavar="N", help="Up to N; JSON has one a line."
)
@click.option("--again", is_flag=True, help="Show what this worker has waiting, and nothing new.")
@click.option(
    "--lease",
    type=click.FloatRange(0, _LONGEST_LEASE, min_open=True),
    metavar="SECONDS",
    help="After this long, others may take the points. By default they are held until told.",
)
@click.option("--wait", is_flag=True, help="If none is free, wait for one or for the study's end.")
@_worker_option
@json_option
def ask(
    opt: Tuner,
    one: bool,
    count: int | None,
    again: bool,
    lease: float | None,
    wait: bool,
    worker: str,
    as_json: bool,
) -> None:
    """Get the next pair of points to measure.

    Asking again before telling gives a further pair. The exit code is 3 if none is free, which
    ends a shell's loop:

    \b
      while pair=$(spsa-tuner ask --storage runs.db --json); do ...; done
    """
    opt, count = opt.as_worker(worker, lease=lease), count or 1
    one = one or opt.settings.method.points == 1
    if again:
        held = opt.held()
        if not held:
            raise NothingToAskError("nothing is waiting; ask without --again")
        one = one or len(held) < 2 * len(_pairs(held))
        count = len(held if one else _pairs(held))
        if opt.progress().state != "paused":
            opt.release()  # what is free is handed out first
    elif own := {hold.pair for hold in opt.waiting() if hold.worker == worker}:
        note(f"still waiting: pair {_listed(own)}; `ask --again` shows the points")
    take = opt.ask_points if one else opt.ask_many
    jobs: Sequence[Pair | Point] = take(count)
    while wait and not jobs and not opt.done:
        jobs = take(count, wait=_WAIT)
    if not jobs:
        raise nothing_to_ask(opt.progress(), "; see --again, --one and --wait")
    for job in jobs:
        if as_json:
            print_json(_job_object(job))
        else:
            _print_job(job)


def _job_object(job: Pair | Point) -> dict[str, Any]:
    if isinstance(job, Point):
        own = {"pair": job.pair, "side": SIDES[job.id % 2], "x": job.values, "seed": job.seed}
    else:
        own = {"x_plus": job.values_plus, "x_minus": job.values_minus}
        own |= {"seed_plus": job.seed_plus, "seed_minus": job.seed_minus}
    return {"id": job.id, **own, "confirming": job.confirming}


def _print_job(job: Pair | Point) -> None:
    if isinstance(job, Point):
        header = [f"point {job.id}", f"{SIDES[job.id % 2]} of pair {job.pair}"]
        sides, seeds = [job.values], [job.seed]
    else:
        header = [f"pair {job.id}", *SIDES]
        sides, seeds = [job.values_plus, job.values_minus], [job.seed_plus, job.seed_minus]
    rows = [[name, *(repr(side[name]) for side in sides)] for name in sides[0]]
    print_table([header, *rows, ["(seed)", *seeds]])


@click.command(context_settings=NEGATIVE_NUMBERS)
@click.argument("losses", nargs=-1, metavar="[Y_PLUS Y_MINUS | Y]")
@study_flags
@_pair_option
@click.option("--point", type=_ID, metavar="ID", help="As --pair, after `ask --one`.")
@click.option("--difference", metavar="D", help="Plus less minus, for a system that only compares.")
@click.option("--wins", type=_GAMES, metavar="N", help="Games that plus won against minus.")
@click.option("--losses", "defeats", type=_GAMES, metavar="N", help="Games that it lost.")
@click.option("--reason", help='Why a side has "failed" in place of its loss.')
@click.option(
    "--measured",
    multiple=True,
    metavar="NAME=PLUS,MINUS",
    help="A measured constraint's value at each point.",
)
@click.option("--stderr", metavar="PLUS,MINUS", help="The standard error of each loss.")
@click.option(
    "--metric",
    multiple=True,
    metavar="NAME=PLUS,MINUS",
    help="A further number, which is kept and not tuned.",
)
@_worker_option
@json_option
def tell(
    opt: Tuner,
    losses: tuple[str, ...],
    pair: int | None,
    point: int | None,
    difference: str | None,
    wins: int | None,
    defeats: int | None,
    reason: str | None,
    measured: tuple[str, ...],
    stderr: str | None,
    metric: tuple[str, ...],
    worker: str,
    as_json: bool,
) -> None:
    """Report what was measured. It is on disk when the command ends.

    \b
      spsa-tuner tell --storage runs.db 12.5 11.9 --measured overshoot=4.2,3.1
      spsa-tuner tell --storage runs.db failed 11.9 --reason "it tripped" --measured overshoot=,3.1
      spsa-tuner tell --storage runs.db --pair 7 --wins 5 --losses 3

    With --pair or --point, the same command again is safe and counts once. A method that learns
    from gradients takes each as [0.1,-2].
    """
    opt, told = opt.as_worker(worker), [_loss(text, reason) for text in losses]
    forms = [len(told) in (1, 2), difference is not None, wins is not None and defeats is not None]
    if sum(forms) != 1 or len(told) > 2 or (wins is None) != (defeats is None):
        raise InputError("give two losses, or one, or --difference, or --wins and --losses")
    if point is not None and (pair is not None or len(told) != 1):
        raise InputError("--point goes with one loss, and without --pair")
    if reason is not None and not any(isinstance(y, Failed) for y in told):
        raise InputError('--reason goes with "failed" in place of a loss')
    if stderr is not None and not told:
        raise InputError("--stderr goes with losses, not with a difference")
    read = partial(_for_each_side, sides=len(told) or 2)
    more: dict[str, Any] = {
        "measured": assignments("--measured", measured, read) or None,
        "metrics": assignments("--metric", metric, read) or None,
    }
    if stderr is not None:
        with blaming("--stderr"):
            more["stderr"] = read(stderr)
    if len(told) == 1:
        point = _only_point(opt, pair) if point is None else point
        pair, outcome = point // 2, opt.tell_one(told[0], point=point, **more)
    else:
        pair = _only("pair", _pairs(opt.held())) if pair is None else pair
        if told:
            outcome = opt.tell(told[0], told[1], pair=pair, **more)
        else:
            lead = difference_of_games(opt.settings, (wins or 0) - (defeats or 0))
            d = checks.number("--difference", lead if difference is None else number(difference))
            outcome = opt.tell_difference(d, pair=pair, **more)
    _print_outcome(opt, pair, outcome, as_json)


def _loss(text: str, reason: str | None) -> float | list[float] | Failed:
    if text.lower() == "failed":
        return Failed(reason or _NO_REASON)
    if text.startswith("[") and text.endswith("]"):
        return [number(slope) for slope in text[1:-1].split(",")]
    if text.lower().lstrip("+-") in ("nan", "inf", "infinity"):
        raise InputError(f'expected a finite number, got "{text}"; if there is none, say "failed"')
    return number(text)


def _for_each_side(text: str, sides: int) -> float | list[float | None] | None:
    """PLUS,MINUS for a pair, or one number for a point. A side may be left empty."""
    values = [number(each) if each.strip() else None for each in text.split(",")]
    if len(values) != sides:
        wanted = "PLUS,MINUS" if sides == 2 else "one number for one point"
        raise InputError(f'expected {wanted}, with a decimal point if any, got "{text}"')
    return values if sides == 2 else values[0]


def _print_outcome(opt: Tuner, pair: int, outcome: str, as_json: bool) -> None:
    now = opt.progress()
    if as_json:
        print_json({"pair": pair, "outcome": outcome, "done": now.done, **now._asdict()})
    else:
        budget = "" if now.budget is None else f" of {now.budget}"
        end = f"; the study has {now.state}" if now.done else ""
        click.echo(f"pair {pair}: {outcome}; {now.measurements}{budget} measurements{end}")


@click.command()
@study_options
@_pair_option
@click.option("--reason", default=_NO_REASON, help="For the history.")
@_worker_option
@json_option
def fail(opt: Tuner, pair: int | None, reason: str, worker: str, as_json: bool) -> None:
    """Give up a whole pair that could not be measured. The study goes on.

    If only one side failed, keep the other: `spsa-tuner tell failed 11.9`.
    """
    opt = opt.as_worker(worker)
    pair = _only("pair", _pairs(opt.held())) if pair is None else pair
    opt.fail(pair, reason)
    if as_json:
        print_json({"pair": pair, "outcome": "failed", "done": opt.done})
    else:
        click.echo(f"pair {pair}: failed")


def _pairs(points: Iterable[int]) -> set[int]:
    return {point // 2 for point in points}


def _only_point(opt: Tuner, pair: int | None) -> int:
    points = {point for point in opt.held() if pair in (None, point // 2)}
    if len(points) == 2 and len(_pairs(points)) == 1:
        raise InputError(
            f"pair {min(points) // 2} has two points: give both losses, or say which with "
            f"--point {min(points)} (plus) or --point {max(points)} (minus)"
        )
    return _only("point", points)


def _only(what: str, ids: set[int]) -> int:
    if len(ids) == 1:
        return ids.pop()
    if not ids:
        raise InputError(f"this worker has no {what} waiting; ask first, or give --{what}")
    raise InputError(f"{len(ids)} {what}s are waiting ({_listed(ids)}); say which with --{what}")


def _listed(ids: set[int]) -> str:
    return ", ".join(map(str, sorted(ids)[:10])) + ", …" * (len(ids) > 10)
