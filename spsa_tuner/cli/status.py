"""The commands that only look: `status`, `result`, `list`, `watch` and `predict`."""

import sys
import time
from pathlib import Path

import click

from spsa_tuner import InputError, Tuner, TunerError
from spsa_tuner.cli.arguments import assignments, number
from spsa_tuner.cli.options import (
    Location,
    json_option,
    location_options,
    study_flags,
    study_options,
)
from spsa_tuner.cli.output import (
    print_json,
    print_status,
    print_table,
    progress_bar,
    progress_line,
)
from spsa_tuner.files import results
from spsa_tuner.program.placeholders import Filling
from spsa_tuner.program.template import Template
from spsa_tuner.text import tuned_number


@click.command()
@study_options
@click.option("--waiting", is_flag=True, help="List the points that are out, and who has them.")
@json_option
def status(opt: Tuner, waiting: bool, as_json: bool) -> None:
    """Show a study's progress, what it has learnt, and warnings."""
    if not waiting:
        print_status(opt, as_json)
    elif as_json:
        print_json([hold._asdict() for hold in opt.waiting()])
    else:
        rows = [[*hold[:3], _clock(hold.since), _clock(hold.until)] for hold in opt.waiting()]
        print_table([["pair", "side", "worker", "since", "until"], *rows])


def _clock(seconds: float | None) -> str:
    return "" if seconds is None else time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(seconds))


@click.command()
@study_options
@click.option(
    "--format",
    "form",
    type=click.Choice(["csv", *results.LIST_FORMS], case_sensitive=False),
    help="A table that starts a further study, or a list for a chess engine's tools.",
)
@click.option("--template", type=click.Path(path_type=Path), help="Print this file, filled in.")
@json_option
def result(opt: Tuner, form: str | None, template: Path | None, as_json: bool) -> None:
    """Print the recommended values, in full and ready to use.

    \b
      spsa-tuner result --storage runs.db --template filter.cir > tuned.cir
      spsa-tuner result --storage runs.db --format openbench
    """
    if as_json + (form is not None) + (template is not None) > 1:
        raise InputError("give only one of --format, --template and --json")
    values = opt.values
    if as_json:
        print_json({"x": values})
    elif template:
        click.echo(Template(template).filled(Filling({"value": values}, {"seed": 1})), nl=False)
    elif form == "csv":
        results.write_csv(sys.stdout, results.parameter_table(values, opt.settings))
    elif form:
        click.echo("\n".join(results.chess_list(form, values, opt.settings)))
    else:
        click.echo("\n".join(f"{name} = {value}" for name, value in values.items()))


@click.command("list")
@location_options
@json_option
def list_studies(location: Location, as_json: bool) -> None:
    """List the studies in a storage or on a server."""
    with location.studies() as studies:
        found = studies.list()
    if as_json:
        print_json([{"name": name, **now._asdict()} for name, now in found.items()])
    else:
        columns = ("state", "measurements", "budget", "waiting", "failed")
        rows = [[name, *(getattr(now, c) for c in columns)] for name, now in found.items()]
        print_table([["name", *columns], *rows])


@click.command()
@study_options
@json_option
def watch(opt: Tuner, as_json: bool) -> None:
    """Follow a study until it ends: a bar on a terminal, else a line for each change."""
    now = opt.progress()
    if as_json or not (sys.stdout.isatty() and sys.stderr.isatty()):
        for now in opt.watch():
            if as_json:
                print_json({"name": opt.name, **now._asdict()})
            else:
                click.echo(progress_line(opt.name, now))
    else:
        with progress_bar(opt.name, now.measurements, now.budget) as show:
            for now in opt.watch():
                remark = f"{now.state}, {now.waiting} waiting, {now.failed} failed"
                show(now.measurements, now.budget, remark)
        print_status(opt, as_json=False)
    if now.state == "failed":
        raise TunerError("the study has stopped, since too many pairs in a row failed")


@click.command()
@click.argument("values", nargs=-1, metavar="[NAME=VALUE]...")
@study_flags
@json_option
def predict(opt: Tuner, values: tuple[str, ...], as_json: bool) -> None:
    """Show what the study expects at a point, by default at the recommendation.

    \b
      spsa-tuner predict kp=3 ki=0.2 --storage runs.db
    """
    prediction = opt.predict(assignments("parameter", values, number) or None)
    if as_json:
        print_json(prediction)
        return
    rows = [("loss", prediction.y, prediction.stderr)] if prediction.y is not None else []
    rows += [(n, y, prediction.measured_stderr.get(n)) for n, y in prediction.measured.items()]
    print_table(
        [
            ["", "expected", "standard error"],
            *([name, tuned_number(y, s), s and f"{s:.2g}"] for name, y, s in rows),
        ]
    )
