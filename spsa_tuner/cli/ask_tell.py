"""`spsa-tuner ask`, `tell` and `fail`: one step a command, for scripts and for people at a rig.

The process ends between an ask and its tell, so the points are held under a worker's name, where a
`Tuner` would hold them for as long as its process lives.
"""

import os
import re
from collections.abc import Sequence
from typing import Any

import click

from spsa_tuner import InputError, NothingToAskError, Pair, Point, Tuner, checks
from spsa_tuner.cli.options import (
    Location,
    json_option,
    location_options,
    name_option,
    study_options,
)
from spsa_tuner.cli.output import note, print_json, print_table
from spsa_tuner.files.cells import parse_number
from spsa_tuner.study.answers import Answer
from spsa_tuner.study.pairs import SIDES
from spsa_tuner.tuner.arguments import read_answer, read_measured
from spsa_tuner.tuner.backend import Claim
from spsa_tuner.tuner.worker import nothing_to_ask

_ID = click.IntRange(0, 2**62)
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
    type=click.FloatRange(0, 30 * 86400, min_open=True),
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
    backend, count = opt._backend, count or 1
    one = one or opt._settings.method.points == 1
    held = _held(opt, worker, or_free=again)
    pairs = {point // 2 for point in held}
    if again:
        if not held:
            raise NothingToAskError("nothing is waiting; ask without --again")
        one = one or len(held) < 2 * len(pairs)
        count = len(held if one else pairs)
        if backend.progress().state != "paused":
            backend.release(worker, vanished=False)  # what is free is handed out first
    elif held:
        note(f"still waiting: pair {_listed(pairs)}; `ask --again` shows the points")
    take = backend.ask_points if one else backend.ask_pairs
    claim = Claim(worker, os.urandom(8).hex(), lease, outlives_process=True)
    jobs: Sequence[Pair | Point] = take(count, claim, 0.0)
    while wait and not jobs and not opt.done:
        jobs = take(count, claim, 30.0)
    if not jobs:
        raise nothing_to_ask(backend.progress(), "; see --again, --one and --wait")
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


@click.command(context_settings={"ignore_unknown_options": True})  # so that -1.5 is a loss
@click.argument("losses", nargs=-1, metavar="[Y_PLUS Y_MINUS | Y]")
@name_option
@location_options
@_pair_option
@click.option("--point", type=_ID, metavar="ID", help="As --pair, after `ask --one`.")
@click.option("--difference", metavar="D", help="Plus less minus, for a system that only compares.")
@click.option(
    "--wins", type=click.IntRange(0, 10**9), metavar="N", help="Games that plus won against minus."
)
@click.option(
    "--losses", "defeats", type=click.IntRange(0, 10**9), metavar="N", help="Games that it lost."
)
@click.option(
    "--measured",
    multiple=True,
    metavar="NAME=PLUS,MINUS",
    help="A measured constraint's value at each point.",
)
@_worker_option
@json_option
def tell(
    location: Location,
    name: str | None,
    losses: tuple[str, ...],
    pair: int | None,
    point: int | None,
    difference: str | None,
    wins: int | None,
    defeats: int | None,
    measured: tuple[str, ...],
    worker: str,
    as_json: bool,
) -> None:
    """Report what was measured. It is on disk when the command ends.

    \b
      spsa-tuner tell --storage runs.db 12.5 11.9
      spsa-tuner tell --storage runs.db --pair 7 --wins 5 --losses 3

    With --pair or --point, the same command again is safe and counts once. A method that learns
    from gradients takes each as [0.1,-2].
    """
    from spsa_tuner.program.loop import difference_of_games

    told, levels = [_loss(text) for text in losses], dict(map(_measured, measured)) or None
    forms = [len(told) in (1, 2), difference is not None, wins is not None and defeats is not None]
    if sum(forms) != 1 or len(told) > 2 or (wins is None) != (defeats is None):
        raise InputError("give two losses, or one, or --difference, or --wins and --losses")
    if point is not None and (pair is not None or len(told) != 1):
        raise InputError("--point goes with one loss, and without --pair")
    with location.study(name) as opt:
        settings, side = opt._settings, None
        if len(told) == 1:
            pair, side = divmod(_only_point(opt, worker, pair) if point is None else point, 2)
        elif pair is None:
            pair = _only_pair(opt, worker)
        if told:
            answer = read_answer(settings, pair, side, told, levels)
        else:
            lead = difference_of_games(settings, (wins or 0) - (defeats or 0))
            d = checks.number("--difference", lead if difference is None else _number(difference))
            answer = Answer(pair, difference=d, measured=levels and read_measured(levels, 2))
        (outcome,) = opt._backend.tell([answer], worker)
        now = opt._backend.progress()
    if as_json:
        print_json({"pair": pair, "outcome": outcome, "done": now.done, **now._asdict()})
    else:
        budget = "" if now.budget is None else f" of {now.budget}"
        end = f"; the study has {now.state}" if now.done else ""
        click.echo(f"pair {pair}: {outcome}; {now.measurements}{budget} measurements{end}")


@click.command()
@study_options
@_pair_option
@click.option("--reason", default="no reason was given", help="For the history.")
@_worker_option
@json_option
def fail(opt: Tuner, pair: int | None, reason: str, worker: str, as_json: bool) -> None:
    """Give up a pair that could not be measured. The study goes on."""
    pair = _only_pair(opt, worker) if pair is None else pair
    opt._backend.fail(pair, reason.encode(errors="backslashreplace").decode(), worker)
    if as_json:
        print_json({"pair": pair, "outcome": "failed", "done": opt.done})
    else:
        click.echo(f"pair {pair}: failed")


def _number(text: str) -> float:
    """Commas are refused: in "1,250" one can mark a fraction, thousands or a second number."""
    if re.fullmatch(r"--?[a-z][-a-z]*(=.*)?", text) and text not in ("-inf", "-nan"):
        known = click.get_current_context().command.params
        checks.known("option", [text.partition("=")[0]], [o for p in known for o in p.opts])
    value = None if "," in text else parse_number(text.strip())
    if value is None:
        raise InputError(f'expected a finite number, with a decimal point if any, got "{text}"')
    return value


def _loss(text: str) -> float | list[float]:
    if text.startswith("[") and text.endswith("]"):
        return [_number(slope) for slope in text[1:-1].split(",")]
    return _number(text)


def _measured(text: str) -> tuple[str, list[float]]:
    name, equals, values = text.rpartition("=")
    if not equals:
        raise checks.refusal("--measured", "NAME=PLUS,MINUS, or NAME=VALUE for a point", text)
    return name, [_number(value) for value in values.split(",")]


def _held(opt: Tuner, worker: str, or_free: bool = True) -> set[int]:
    """The ids of the worker's points; without any, of the free ones, as after an import."""
    holds = opt.waiting()
    own = [hold for hold in holds if hold.worker == worker]
    found = own or [hold for hold in holds if or_free and hold.worker is None]
    return {hold.point for hold in found}


def _only_pair(opt: Tuner, worker: str) -> int:
    return _only("pair", {point // 2 for point in _held(opt, worker)})


def _only_point(opt: Tuner, worker: str, pair: int | None) -> int:
    points = {point for point in _held(opt, worker) if pair in (None, point // 2)}
    if len(points) == 2 and min(points) // 2 == max(points) // 2:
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
