"""How what an earlier release stored becomes what this one reads."""

from collections.abc import Callable
from typing import Any

Parts = dict[str, Any]  # a study's parts, decoded

# What a study of format 1 would have held, had it known of these.
_STATE_NEW_IN_FORMAT_2 = {
    "confirmation.discarded": 0,
    "goal.reason": "",
    "goal.reviews": 0,
    "goal.in_a_row": 0,
    "goal.is_lifted": False,
    "note": "",
    "added": 0,
    "added_before.sorted": None,
    "guesses": None,
    "guessed_before.sorted": None,
    "metrics": [],
    "edits": 0,
    "unused": [],
}


def _from_format_1(parts: Parts) -> Parts:
    settings = parts["settings"] | {"target": None, "tolerance": None, "prior": [], "revision": 0}
    state = parts["state"] | _STATE_NEW_IN_FORMAT_2
    was_extended = state["budget"] not in (None, settings["budget"])
    state["extensions"] = [state["budget"]] if was_extended else []
    pairs = {key: _pair_of_format_1(row) for key, row in parts.items() if key.startswith("pair/")}
    return parts | pairs | {"settings": settings, "earlier settings": [], "state": state}


def _pair_of_format_1(row: list[Any]) -> list[Any]:
    """A side that was told kept its lease. The points in the user's units were not stored."""
    id, probe, seeds, confirming, leases, holders, half, abandoned = row
    leases = [None if half and half[1] == side else lease for side, lease in enumerate(leases)]
    return [id, probe, seeds, confirming, leases, holders, half, abandoned, None]


def record_of_format_1(row: list[Any]) -> list[Any]:
    """A failure stood beside the answer, and did not say which point was to blame."""
    position, answer, failure, confirming, seeds, points, worker, rivals, time = row
    blame = [] if failure is None else [1 / len(seeds)] * len(seeds)
    answer = [*answer, None, None, failure]
    return [position, answer, confirming, seeds, points, worker, rivals, time, blame, None, []]


# MIGRATIONS[n] turns the parts of format n into those of format n + 1.
MIGRATIONS: dict[int, Callable[[Parts], Parts]] = {1: _from_format_1}
