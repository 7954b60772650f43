"""`spsa-tuner create`, and the options by which a file and flags define a study."""

import functools
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import click

from spsa_tuner import NotFoundError, Studies, Tuner
from spsa_tuner.cli.arguments import number_type
from spsa_tuner.cli.options import (
    Location,
    json_option,
    location_options,
    name_option,
    with_options,
)
from spsa_tuner.cli.output import print_notes, print_status
from spsa_tuner.files.study_file import read_study_file
from spsa_tuner.files.text import blaming
from spsa_tuner.study.settings import Settings, read_settings
from spsa_tuner.tuner.tuner import DEFAULT_NAME


@dataclass(frozen=True)
class Definition:
    """A checked study, with flags in place of the file's keys, and where it is to be kept."""

    path: Path
    x0: Any
    keywords: dict[str, Any]
    settings: Settings
    budget_is_a_flag: bool
    location: Location
    name: str | None

    def create(self, studies: Studies, name: str, default_budget: int | None = None) -> Tuner:
        """Make the study or open it. A file does not undo a later `extend`."""
        budget = self.settings.budget or default_budget
        if not self.budget_is_a_flag:
            with suppress(NotFoundError):
                stored = studies.open(name).progress().budget
                asked = self.settings.budget
                budget = stored if stored is None or asked is None else max(stored, asked)
        keywords: Any = self.keywords | {"budget": budget}
        return studies.create(name, self.x0, **keywords)


def _read(
    path: Path, encoding: str | None, location: Location, name: str | None, **flags: Any
) -> Definition:
    file = read_study_file(path, encoding)
    keywords = file.keywords_with(**flags)
    with blaming(path):
        settings = read_settings(file.x0, keywords)
        Tuner(file.x0, **keywords)  # what only a method or a constraint refuses, before any storage
    print_notes(path, file.notes)
    if location.storage is None and location.server is None:
        location = replace(location, storage=file.storage)
    flagged = flags["budget"] is not None
    return Definition(path, file.x0, keywords, settings, flagged, location, name or file.name)


_KEYWORDS = ("budget", "seed", "method", "crn", "maximize", "target", "tolerance", "prior")
_OPTIONS = [
    click.argument("file", type=click.Path(path_type=Path)),
    click.option(
        "--budget", type=click.IntRange(min=1), metavar="N", help="The most measurements to count."
    ),
    click.option(
        "--seed", type=click.IntRange(min=0), metavar="N", help="Makes the run repeatable."
    ),
    click.option("--method", help="A method's name. Its settings go in a TOML study."),
    click.option(
        "--crn/--no-crn", default=None, help="Give both points of a pair the same {seed}."
    ),
    click.option(
        "--maximize/--minimize", default=None, help="Seek the largest value, or the smallest."
    ),
    click.option(
        "--target",
        type=number_type,
        metavar="LOSS",
        help="Stop once the result is surely this good.",
    ),
    click.option(
        "--tolerance", type=number_type, metavar="GAIN", help="Stop once a larger gain is unlikely."
    ),
    click.option(
        "--prior",
        type=click.Path(path_type=Path),
        metavar="SNAPSHOT",
        help="Begin from what a study of a similar plant has learnt.",
    ),
    click.option("--encoding", help="The code page of FILE if it is not Unicode, such as cp1252."),
    name_option,
]


def definition_options(function: Callable[..., None]) -> Callable[..., None]:
    """Add FILE, the flags that outrank it and the location, and pass them on as `definition`."""

    @functools.wraps(function)
    def with_definition(file: Path, **options: Any) -> None:
        given = {key: options.pop(key) for key in ("encoding", "location", "name", *_KEYWORDS)}
        function(definition=_read(file, **given), **options)

    return with_options(_OPTIONS, location_options(with_definition))


@click.command()
@definition_options
@json_option
def create(definition: Definition, as_json: bool) -> None:
    """Make a study from a file, for workers or for ask and tell.

    FILE is a TOML study, a table with the columns name,start,lower,upper, or a Fishtest or
    OpenBench list. The same command again changes nothing.

    \b
      spsa-tuner create study.toml --storage runs.db --budget 60
    """
    with definition.location.studies(create=True) as studies:
        print_status(definition.create(studies, definition.name or DEFAULT_NAME), as_json)
