"""Values that come with labels, as from pandas, are matched to parameters by those labels."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

from spsa_tuner.errors import InputError

Labels: TypeAlias = tuple[Hashable, ...]


def labels_of(given: Any, axis: str = "index") -> Labels:
    """The keys of a mapping, or a pandas object's labels along an axis; else none."""
    if isinstance(given, Mapping):
        return tuple(given)
    if not hasattr(given, "iloc"):
        return ()
    return tuple(getattr(given, axis, given.index))


def positions(field: str, labels: Labels, names: Sequence[Hashable]) -> list[int]:
    """Where each parameter stands among the labels. Row numbers match by position."""
    position = {label: i for i, label in enumerate(labels)}
    if len(labels) == len(names) and position.keys() == set(names):
        return [position[name] for name in names]
    if not all(any(isinstance(each, str) for each in side) for side in (labels, names)):
        return list(range(len(labels)))
    unknown = [f'"{label}" is not a parameter' for label in position.keys() - set(names)]
    absent = [f'"{name}" is missing' for name in names if name not in position]
    cause = min(unknown or absent or ["one of them comes twice"])
    raise InputError(f"{field}: its labels must be the names of the parameters, but {cause}")


def in_order(field: str, given: Any, names: Sequence[Hashable]) -> Any:
    """The items or rows of a labelled object as a list, in the order of the names."""
    if not (labels := labels_of(given)):
        return given
    items = list(given.values() if isinstance(given, Mapping) else given.to_numpy())
    return [items[i] for i in positions(field, labels, names)]
