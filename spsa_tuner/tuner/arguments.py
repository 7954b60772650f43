"""From what a user passes to `tell` to an answer made of plain numbers."""

from collections.abc import Mapping, Sequence
from typing import Any

from spsa_tuner import checks
from spsa_tuner.study.answers import Answer
from spsa_tuner.study.pairs import Pair, Point
from spsa_tuner.study.settings import Settings


def pair_id(pair: Pair | int) -> int:
    if isinstance(pair, Pair):
        return pair.id
    if isinstance(pair, Point):
        raise checks.refusal("pair", "a Pair or its id (a Point goes to tell_one)", pair)
    return checks.whole_number("pair", pair)


def point_id(point: Point | int) -> int:
    return point.id if isinstance(point, Point) else checks.whole_number("point", point)


def read_answer(
    settings: Settings, pair: int, side: int | None, told: Sequence[Any], measured: Any
) -> Answer:
    """`told` holds a loss for each side, or a gradient if the method learns from those."""
    if measured is not None:
        measured = read_measured(measured, len(told))
    if "gradients" in settings.method.feedback:
        rows = [checks.numbers("gradient", each) for each in told]
        if all(row.ndim for row in rows):
            gradients = tuple(tuple(row.ravel().tolist()) for row in rows)
            return Answer(pair, side, gradients=gradients, measured=measured)
    if side is None:
        both = checks.number("y_plus", told[0]), checks.number("y_minus", told[1])
        return Answer(pair, side, both, None, None, measured)
    return Answer(pair, side, (checks.number("y", told[0]),), measured=measured)


def read_measured(measured: Any, sides: int) -> dict[str, tuple[float, ...]] | None:
    wanted = "(plus, minus)" if sides == 2 else "one number"
    if not isinstance(measured, Mapping):
        raise checks.refusal("measured", f"a dict from each name to {wanted}", measured)
    read = {}
    for name, given in measured.items():
        field = f'measured "{name}"'
        values = checks.numbers(field, given, wanted).ravel().tolist()
        if len(values) != sides:
            raise checks.refusal(field, wanted, given)
        read[checks.name("measured", name)] = tuple(checks.number(field, v) for v in values)
    return read or None
