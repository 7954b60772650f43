"""Who holds a point, for how long, and who may take it over."""

from typing import NamedTuple

from spsa_tuner.study.pairs import SIDES


class Lease(NamedTuple):
    """A worker's hold on a point."""

    worker: str
    request: str  # the ask that took it; that worker's same request gets the same points again
    since: float
    until: float  # infinite if it has no term, as for a worker in process
    lasting: bool = False  # it is meant to outlive the process that asked


class Hold(NamedTuple):
    """One row of `Tuner.waiting()`: a point that is not yet told, and who has it, if anyone.

    Attributes:
        pair: The id of its pair.
        side: "plus" or "minus".
        worker: Who holds it; None if it is free.
        since: When it was handed out, in seconds since 1970.
        until: When its lease ends; None if it has no term.
        lasting: It is held even after the worker's process has ended.
    """

    pair: int
    side: str
    worker: str | None
    since: float | None
    until: float | None
    lasting: bool = False

    @property
    def point(self) -> int:
        """The id of its `Point`."""
        return 2 * self.pair + SIDES.index(self.side)


def may_take_over(hold: Hold, is_alive: bool | None, by_newcomer: bool) -> bool:
    """Whether a worker may free another's point before its lease ends.

    `is_alive` is what the worker can see of the holder, and None if it cannot tell. A holder
    with a lease gets the benefit of that doubt, because the lease will end by itself. A hold with
    no term would block the study for ever, so a worker that has just begun takes it for one of
    its own earlier run.
    """
    if hold.worker is None or hold.lasting:
        return False
    if is_alive is None:
        return by_newcomer and hold.until is None
    return not is_alive
