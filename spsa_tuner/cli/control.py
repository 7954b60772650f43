"""The commands that steer a study: `pause`, `resume`, `extend`, `confirm` and `delete`."""

import sys

import click

from spsa_tuner import InputError, Tuner
from spsa_tuner.cli.options import Location, json_option, location_options, study_options
from spsa_tuner.cli.output import print_json, print_progress


@click.command()
@study_options
@json_option
def pause(opt: Tuner, as_json: bool) -> None:
    """Hand out nothing more. Waiting pairs can still be told."""
    opt.pause()
    print_progress(opt, as_json)


@click.command()
@study_options
@json_option
def resume(opt: Tuner, as_json: bool) -> None:
    """Go on after a pause, or after too many failures in a row."""
    opt.resume()
    print_progress(opt, as_json)


@click.command()
@study_options
@click.option("--budget", type=click.IntRange(min=1), metavar="N", help="The new total.")
@click.option("--unlimited", is_flag=True, help="Run until stopped. This cannot be undone.")
@json_option
def extend(opt: Tuner, budget: int | None, unlimited: bool, as_json: bool) -> None:
    """Raise the budget. A finished study goes on from where it was."""
    if (budget is not None) == unlimited:
        raise InputError("give either --budget N or --unlimited")
    opt.extend(budget)
    print_progress(opt, as_json)


@click.command()
@study_options
@click.option(
    "--pairs",
    type=click.IntRange(min=2),
    default=20,
    show_default=True,
    metavar="N",
    help="They come on top of the budget.",
)
@json_option
def confirm(opt: Tuner, pairs: int, as_json: bool) -> None:
    """Make the next pairs compare the recommendation with the start.

    Measure them like any others, by `run`, `worker`, or `ask` and `tell`. Then `status` shows the
    improvement and its 95% interval.
    """
    opt.confirm(pairs)
    confirmation = opt.status().confirmation
    if as_json:
        print_json(confirmation)
    else:
        click.echo(f"confirmation: {confirmation}")


@click.command()
@click.argument("study", required=False, metavar="NAME")
@click.option("--name", help="The study, which is never guessed here.")
@location_options
@click.option("--yes", "-y", is_flag=True, help="Do not ask. A script must give it.")
@json_option
def delete(
    location: Location, study: str | None, name: str | None, yes: bool, as_json: bool
) -> None:
    """Remove a study and its history for good."""
    if len(names := {study, name} - {None}) != 1 or not (name := names.pop()):
        raise InputError("name the one study to delete")
    with location.studies() as studies:
        if not yes:
            count = studies.open(name).measurements
            what = f'study "{name}" and its {count} measurements'
            if not sys.stdin.isatty():
                raise InputError(f"give --yes to delete {what}")
            click.confirm(f"Delete {what}?", abort=True, err=True)
        studies.delete(name)
    if as_json:
        print_json({"deleted": name})
    else:
        click.echo(f'study "{name}": deleted')
