"""From the default method's state in format 1, where the refinement was all there was."""

from collections.abc import Mapping
from typing import Any

import numpy as np

State = dict[str, Any]

# Today's names for those that have moved, in the Newton steps.
_MOVED = {
    **{name: f"schedule.{name}" for name in ("asked", "told", "out", "due", "stages")},
    **{name: f"findings.{name}" for name in ("is_level", "noise", "importance", "uncertainty")},
    "hessian": "findings.hessian",
    "reach": "trust.radius",
    "last_step": "trust.last_step",
}


def is_format_1(state: Mapping[str, Any], prefix: str) -> bool:
    return f"{prefix}level.rows" not in state and f"{prefix}is_refining" not in state


def _under(prefix: str, state: Mapping[str, Any]) -> State:
    return {k.removeprefix(prefix): value for k, value in state.items() if k.startswith(prefix)}


def _prefixed(prefix: str, state: State) -> State:
    return {prefix + name: value for name, value in state.items()}


def _local_method(old: State) -> State:
    """The state of the Newton steps, or of the sweeps."""
    if "window.blocks" not in old:
        return {name.replace("typical.", "differences."): value for name, value in old.items()}
    blocks = (f"window.{i}" for i in range(old["window.blocks"]))
    with_variances = {name: np.pad(old[name], ((0, 0), (0, 1))) for name in blocks}
    return {_MOVED.get(name, name): value for name, value in (old | with_variances).items()}


def refinement_of_format_1(state: Mapping[str, Any], prefix: str, fresh: State) -> State:
    """`fresh` is the state of a new `Refinement`, which supplies what format 1 lacked."""
    old = _under(prefix, state)
    if penalised := _under("inner.", old):  # a penalty for measured constraints stood around it
        inner = old | _prefixed("inner.", _local_method(penalised))
    else:
        inner = _local_method(old)
    own = {"centre": old["centre"], "stop_reason": old["stop_reason"]}
    return fresh | _prefixed("inner.", inner) | own


def stages_of_format_1(state: Mapping[str, Any], prefix: str, fresh: State) -> State:
    """`fresh` is the state of a new `Stages`. The study goes on in its refinement."""
    refinement = refinement_of_format_1(state, prefix, _under("refinement.", fresh))
    old = _under(prefix, state)
    old = _under("inner.", old) or old
    counts = {"budget": 2 * old["planned"] or None, "spent": 2 * old["told"], "out": old["out"]}
    return (
        fresh
        | _prefixed("refinement.", refinement)
        | {"centre": refinement["centre"], "is_refining": True, "refinements": 1, **counts}
    )
