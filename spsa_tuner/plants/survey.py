"""A dry run: every check that needs no write, and what a run would do."""

from contextlib import closing
from typing import NamedTuple

from spsa_tuner.errors import ConflictError
from spsa_tuner.files.text import blaming
from spsa_tuner.plants import preflight
from spsa_tuner.plants.device import Aborted
from spsa_tuner.plants.experiment import check_ranges
from spsa_tuner.plants.plant_file import PlantFile
from spsa_tuner.plants.safe_values import SafeValuesFile
from spsa_tuner.plants.session import open_device
from spsa_tuner.plants.tags import listed
from spsa_tuner.study.settings import Settings


class TagSurvey(NamedTuple):
    """`lowest` and `highest` bound its trial values, and are None if it is never written."""

    name: str
    address: str
    type: str
    value: float | None  # None if the reading is bad
    lowest: float | None
    highest: float | None


class Survey(NamedTuple):
    url: str
    tags: list[TagSurvey]
    seconds: float  # the least that a measurement takes
    cautions: list[str]


def survey(file: PlantFile, settings: Settings) -> Survey:
    """Raises what a run would raise before its first write."""
    parameters, procedure, cautions = settings.parameters, file.experiment, _earlier_runs(file)
    with blaming(file.path):
        preflight.check_study(file, settings)
    with closing(open_device(file.connection)) as device:
        device.connect()
        with blaming(file.path):
            formats = preflight.inspect_tags(file, device)
            held = device.read(file.written)
            preflight.check_formats(file, parameters, formats, held)
        for tag in file.signals.values():
            try:
                held |= device.read([tag])
                check_ranges({tag: file.abort[tag]} if tag in file.abort else {}, held)
            except Aborted as error:
                cautions.append(f"no experiment could start now: {error}")
    cautions += preflight.cautions(file, parameters, held)

    bounds = zip(
        parameters.names, parameters.lower.tolist(), parameters.upper.tolist(), strict=True
    )
    plans = {file.parameters[name]: (lower, upper) for name, lower, upper in bounds}
    if step := procedure.step:
        plans[step.signal] = (held[step.signal] + step.by, held[step.signal] + step.by)
    tags = [
        TagSurvey(
            tag.name, tag.address, formats[tag].type, held.get(tag), *plans.get(tag, (None, None))
        )
        for tag in file.tags
    ]
    waiting = procedure.settle + (procedure.steady.window if procedure.steady else 0.0)
    seconds = 2 * procedure.ramp + waiting + procedure.duration
    return Survey(file.connection.url, tags, seconds, cautions)


def _earlier_runs(file: PlantFile) -> list[str]:
    record = SafeValuesFile(file)
    try:
        with record.lock():
            pending = record.load()
    except ConflictError as error:
        return [str(error)]
    if not pending:
        return []
    return [
        f"an earlier run was cut short, so the next first puts back {listed(pending)}; "
        f"to keep what the plant holds now, delete {record.path}"
    ]
