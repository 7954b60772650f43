"""How a method's memory is saved and restored."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, ClassVar, Generic, TypeVar


class Stateful:
    """An object whose memory is the attributes named in `stored`, in its class or any base.

    Each is another Stateful, an array, None, a number, text, or a list or dict of the last four.
    Tuples come back as lists. Never change a stored array in place: bind a new one. Storage
    writes a large array again only when its attribute holds another object, and everything else
    at every commit, so keep bulky data directly in attributes that seldom change.
    """

    stored: ClassVar[tuple[str, ...]] = ()
    _all_stored: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        names = (name for base in reversed(cls.__mro__) for name in vars(base).get("stored", ()))
        cls._all_stored = tuple(dict.fromkeys(names))

    def state(self, prefix: str = "") -> dict[str, Any]:
        """The stored attributes under dotted names."""
        state = {}
        for name in self._all_stored:
            value = getattr(self, name)
            if isinstance(value, Stateful):
                state.update(value.state(f"{prefix}{name}."))
            else:
                state[prefix + name] = value
        return state

    def restore(self, state: Mapping[str, Any], prefix: str = "") -> None:
        """Take up a saved state, in an object newly built from the same settings."""
        for name in self._all_stored:
            value = getattr(self, name)
            if isinstance(value, Stateful):
                value.restore(state, f"{prefix}{name}.")
            else:
                setattr(self, name, state[prefix + name])


S = TypeVar("S", bound=Stateful)


class Several(Stateful, Generic[S]):
    """A fixed row of Statefuls, stored by position."""

    def __init__(self, items: Iterable[S]) -> None:
        self._items = tuple(items)

    def __iter__(self) -> Iterator[S]:
        return iter(self._items)

    def state(self, prefix: str = "") -> dict[str, Any]:
        states = (item.state(f"{prefix}{i}.") for i, item in enumerate(self))
        return {name: value for state in states for name, value in state.items()}

    def restore(self, state: Mapping[str, Any], prefix: str = "") -> None:
        for i, item in enumerate(self):
            item.restore(state, f"{prefix}{i}.")
