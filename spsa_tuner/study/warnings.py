"""What a status warns of, in plain words."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from spsa_tuner.methods.method import Insight
from spsa_tuner.study.settings import Settings
from spsa_tuner.study.study import Study
from spsa_tuner.text import tuned_number

_MOST_NAMED = 5  # parameters in one warning
_NEAR_A_BOUND = 1e-3  # of the scale

# By the names in `Study.unused`.
_UNUSED = {
    "added": 'Method "{method}" cannot use added measurements. They are only kept in the history.',
    "stderr": 'Method "{method}" cannot use stderr. It is only kept in the history.',
    "edits": (
        'Method "{method}" cannot undo what it has learnt. Rows that were corrected or discarded '
        "are marked in the history, but their first values still bear on the recommendation."
    ),
    "outside": (
        "Some added measurements cannot be used, and are only kept in the history: they have "
        "another value of a fixed parameter, or a value of 0 or less on a log scale."
    ),
    "guesses": "An enqueued guess was dropped, because a change of the settings ruled it out.",
}


def warnings(study: Study, insight: Insight, levels: Mapping[str, float]) -> Iterator[str]:
    """`levels` are those of the measured constraints."""
    if insight.no_signal:
        yield (
            "There is no signal: the measurements do not depend on the parameters by more than "
            "their noise. Check that the values reach the system. If they do, give a larger scale, "
            "or a smaller one if all but a narrow range of values is equally bad."
        )
    yield from (_with_names(study, warning) for warning in insight.warnings)
    if study.measurements:
        yield from _at_bounds(study)
    yield from broken_limits(study.settings, levels)
    yield from (_UNUSED[what].format(method=study.settings.method.kind) for what in study.unused)
    if study.failed:
        yield f"{study.failed} of {study.next_id} pairs failed. The last: {study.last_failure}"


def _with_names(study: Study, warning: str) -> str:
    """A method knows no names, and writes {0} for its first parameter."""
    names, free = study.settings.parameters.names, np.flatnonzero(study.space.coordinates.free)
    return re.sub(r"\{(\d+)\}", lambda found: names[free[int(found[1])]], warning)


def broken_limits(settings: Settings, levels: Mapping[str, float]) -> Iterator[str]:
    is_modelled = "measured constraints" in settings.method.supports
    verb = "is expected to be" if is_modelled else "averages"
    for limit in settings.measured:
        if (level := levels.get(limit.name)) is None:
            continue
        for word, end, sign in (("above", limit.upper, 1), ("below", limit.lower, -1)):
            if end is not None and sign * (level - end) > 0:
                shown = tuned_number(level, 100 * (level - end), digits=4)
                yield f'"{limit.name}" {verb} {shown}, {word} its limit of {end:.15g}.'


def _at_bounds(study: Study) -> Iterator[str]:
    space, names = study.space, study.settings.parameters.names
    free = np.flatnonzero(space.coordinates.free)
    theta = space.coordinates.to_working(study.x)
    for side, bound in (("lower", space.lower), ("upper", space.upper)):
        if len(there := free[np.abs(theta - bound) <= _NEAR_A_BOUND * space.scale]):
            shown = ", ".join(f'"{names[i]}"' for i in there[:_MOST_NAMED])
            more = f" and {len(there) - _MOST_NAMED} more" if len(there) > _MOST_NAMED else ""
            sit = "sits on its" if len(there) == 1 else "sit on their"
            yield f"{shown}{more} {sit} {side} bound: a better value may lie beyond it."
