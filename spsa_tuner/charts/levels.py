"""The horizontal lines of a chart, by their labels: what is expected, and what is asked for."""

from spsa_tuner.study.settings import Settings
from spsa_tuner.study.status import Status

AT_START, AT_RECOMMENDATION = "expected at the start", "expected at the recommendation"


def loss_levels(status: Status) -> dict[str, float]:
    return _known(
        {
            AT_START: status.expected_start.y if status.expected_start else None,
            AT_RECOMMENDATION: status.expected.y if status.expected else None,
            "target": status.target,
        }
    )


def named_levels(status: Status, settings: Settings, name: str) -> dict[str, float]:
    """Of a measured constraint. A metric has none."""
    for limit in settings.measured:
        if limit.name == name:
            expected = status.expected.measured.get(name) if status.expected else None
            ends = {"lower limit": limit.lower, "upper limit": limit.upper}
            return _known({AT_RECOMMENDATION: expected, **ends})
    return {}


def _known(levels: dict[str, float | None]) -> dict[str, float]:
    return {label: level for label, level in levels.items() if level is not None}
