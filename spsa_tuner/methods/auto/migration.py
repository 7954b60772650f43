"""From the default method's state in format 1, where the refinement was all there was."""

from collections.abc import Mapping
from typing import Any

State = dict[str, Any]


def is_format_1(state: Mapping[str, Any], prefix: str) -> bool:
    return f"{prefix}level.rows" not in state and f"{prefix}is_refining" not in state


def _under(prefix: str, state: Mapping[str, Any]) -> State:
    return {k.removeprefix(prefix): value for k, value in state.items() if k.startswith(prefix)}


def refinement_of_format_1(state: Mapping[str, Any], prefix: str, fresh: State) -> State:
    """`fresh` is the state of a new `Refinement`, which supplies what format 1 lacked."""
    old = _under(prefix, state)
    inner = {f"inner.{name}": value for name, value in old.items()}
    return fresh | inner | {"centre": old["centre"], "stop_reason": old["stop_reason"]}


def stages_of_format_1(state: Mapping[str, Any], prefix: str, fresh: State) -> State:
    """`fresh` is the state of a new `Stages`. The study goes on in its refinement."""
    refinement = refinement_of_format_1(state, prefix, _under("refinement.", fresh))
    old = _under(prefix, state)
    old = _under("inner.", old) or old  # a penalty for measured constraints stood around it
    counts = {"budget": 2 * old["planned"] or None, "spent": 2 * old["told"], "out": old["out"]}
    return (
        fresh
        | {f"refinement.{name}": value for name, value in refinement.items()}
        | {"centre": refinement["centre"], "is_refining": True, "refinements": 1, **counts}
    )
