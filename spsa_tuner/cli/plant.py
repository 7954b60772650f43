"""What `run` and `worker` print for `--plant` with `--dry-run`."""

from typing import Any

import click

from spsa_tuner.cli.output import note, print_json, print_table
from spsa_tuner.plants.plant import Plant
from spsa_tuner.plants.survey import Survey, TagSurvey, survey
from spsa_tuner.study.settings import Settings
from spsa_tuner.text import printable, tuned_number


def dry_run(plant: Plant, settings: Settings, as_json: bool) -> None:
    """Connect, read every tag, and show what a run would write."""
    found = survey(plant.file, settings)
    for caution in found.cautions:
        note(caution)
    if as_json:
        print_json(_as_object(found))
        return
    click.echo(printable(f"Connected to {found.url}. Nothing was written.\n"))
    rows = [(each.name, each.address, each.type, _held(each), _plan(each)) for each in found.tags]
    print_table([("name", "tag", "type", "holds", "would be written"), *rows])
    total = (
        f", and {settings.budget} take {_time(settings.budget * found.seconds)}"
        if settings.budget
        else ""
    )
    click.echo(f"\nA measurement takes at least {_time(found.seconds)}{total}.")


def _as_object(found: Survey) -> dict[str, Any]:
    return found._asdict() | {"tags": [each._asdict() for each in found.tags]}


def _held(tag: TagSurvey) -> str:
    return "no reading" if tag.value is None else tuned_number(tag.value)


def _plan(tag: TagSurvey) -> str:
    if tag.lowest is None or tag.highest is None:
        return "never"
    lowest, highest = (tuned_number(v, tag.highest - tag.lowest) for v in (tag.lowest, tag.highest))
    written = lowest if tag.lowest == tag.highest else f"values from {lowest} to {highest}"
    return f"{written}, and then {_held(tag)} again"


def _time(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.3g} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"
