"""The checks before the first write: the plant file, the study and the device must agree."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from spsa_tuner import checks
from spsa_tuner.errors import InputError
from spsa_tuner.plants.device import Device
from spsa_tuner.plants.losses import KINDS
from spsa_tuner.plants.plant_file import PlantFile
from spsa_tuner.plants.read_back import ReadBack
from spsa_tuner.plants.tags import NumberFormat, Tag
from spsa_tuner.space.parameters import Parameters
from spsa_tuner.study.settings import Settings


def check_study(file: PlantFile, settings: Settings) -> None:
    """Raise InputError unless the two have the same parameters and measured constraints."""
    for what, section, in_file, in_study in (
        ("parameter", "parameters", file.parameters, settings.parameters.names),
        ("measured constraint", "measured", file.measured, settings.measured_names),
    ):
        try:
            checks.known(what, in_file, in_study)
        except InputError as error:
            raise InputError(f"[{section}] must match the study: {error}") from None
        for name in in_study:
            if name not in in_file:
                raise InputError(f'{section}.{name} is missing: the study has the {what} "{name}"')
    if "values" not in settings.method.feedback:
        raise InputError(f'a plant gives losses, which "{settings.method.kind}" cannot use')


def inspect_tags(file: PlantFile, device: Device[Any]) -> dict[Tag, NumberFormat]:
    """Raises InputError for a tag that is unknown, is no number, or lacks the access it needs."""
    return {tag: device.inspect(tag, writable=tag in file.written) for tag in file.tags}


def read_back_for(file: PlantFile, parameters: Parameters) -> ReadBack:
    tags = [file.parameters[name] for name in parameters.names]
    spans = (parameters.upper - parameters.lower).tolist()
    return ReadBack(file.tolerance, dict(zip(tags, spans, strict=True)))


def check_formats(
    file: PlantFile,
    parameters: Parameters,
    formats: Mapping[Tag, NumberFormat],
    held: Mapping[Tag, float],
) -> None:
    """Raise InputError if a tag cannot hold some value that it would be given."""
    read_back = read_back_for(file, parameters)

    def holds(tag: Tag, value: float) -> bool:
        stored = formats[tag].raw(value) * formats[tag].scale if formats[tag].fits(value) else None
        return stored is not None and read_back.agrees(tag, value, stored)

    first, second = (parameters.grid.value(np.full(len(parameters), i)) for i in (0.0, 1.0))
    for i, name in enumerate(parameters.names):
        tag, lower, upper = file.parameters[name], parameters.lower[i], parameters.upper[i]
        for value in (parameters.start[i], lower, upper):
            if math.isfinite(value) and not formats[tag].fits(value):
                raise InputError(f"{tag}: {value:g} does not fit in its type, {formats[tag].type}")
        if (resolution := formats[tag].resolution) > 2 * file.tolerance.get(tag, 0.0):
            allowed = parameters.values[i] or (first[i], second[i])
            if lower == upper:
                allowed = (lower,)
            is_listable = parameters.grid.discrete[i] or lower == upper
            if not (is_listable and all(holds(tag, v) for v in allowed if formats[tag].fits(v))):
                raise InputError(
                    f"{tag} holds only multiples of {resolution:g}, so it would round the values: "
                    f"give the parameter step = {resolution:g} in the study, with a lower bound "
                    "that is such a multiple"
                )
    if (step := file.experiment.step) and not holds(step.signal, held[step.signal] + step.by):
        raise InputError(
            f"experiment.step: {step.signal} cannot hold {held[step.signal] + step.by:.9g}, "
            f"since its type is {formats[step.signal].type}"
        )


def cautions(file: PlantFile, parameters: Parameters, held: Mapping[Tag, float]) -> Iterator[str]:
    """What is allowed, but is more often a slip than a choice."""
    if not file.abort:
        yield f"{file.path} has no [abort] limits, so nothing cuts a bad experiment short"
    for term in itertools.chain(file.loss, *file.measured.values(), *file.metrics.values()):
        if term.reference is not None and not KINDS[term.kind].needs_reference:
            yield f'the kind "{term.kind}" uses "{term.signal}" alone, and ignores the reference'
    for i, name in enumerate(parameters.names):
        start, now = parameters.start[i], held[file.parameters[name]]
        if not math.isclose(start, now, rel_tol=1e-3):
            yield f'the study starts "{name}" at {start:g}, but the plant holds {now:g}'
        if not math.isfinite(parameters.upper[i] - parameters.lower[i]):
            yield f'"{name}" lacks a bound, so nothing limits what is written to the plant'
    has_move_limits = np.isfinite([parameters.max_step, parameters.max_distance]).any()
    if has_move_limits and not file.experiment.ramp:
        yield (
            "the study has move limits, but each experiment jumps from the safe values to its "
            "point and back; experiment.ramp makes that gradual"
        )
    if step := file.experiment.step:
        target = held[step.signal] + step.by
        followers = [term.signal for term in file.loss if term.reference == step.signal.name]
        for tag, (lower, upper) in file.abort.items():
            if tag.name in (step.signal.name, *followers) and not lower < target < upper:
                yield f'the step goes to {target:g}, beyond the abort limit of "{tag.name}"'
