"""What a study is told, and the checks on it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

from spsa_tuner import checks
from spsa_tuner.errors import InputError
from spsa_tuner.methods.method import Feedback
from spsa_tuner.study.pairs import SIDES
from spsa_tuner.study.settings import Settings

# "counted": taken in. "repeated": the same answer was already in. "late": the pair was also given
# to another worker, who answered first, or it was given up; this answer is not used.
Outcome: TypeAlias = Literal["counted", "repeated", "late"]

_HOW_TO_TELL = {
    "values": "a loss for each point",
    "difference": "a difference, through tell_difference",
    "gradients": "a gradient for each point, as an array",
}


class Answer(NamedTuple):
    """One tell, in the user's units: values, gradients or a difference. Rows go by side."""

    pair: int
    side: int | None = None  # 0 for plus, 1 for minus, None for both
    values: tuple[float, ...] | None = None
    difference: float | None = None
    gradients: tuple[tuple[float, ...], ...] | None = None
    measured: dict[str, tuple[float, ...]] | None = None

    @property
    def sides(self) -> tuple[int, ...]:
        return (0, 1) if self.side is None else (self.side,)

    def at(self, side: int) -> Answer:
        """The part that concerns one of its sides."""
        i = self.sides.index(side)
        return Answer(
            self.pair,
            side,
            self.values and self.values[i : i + 1],
            self.difference,
            self.gradients and self.gradients[i : i + 1],
            self.measured and {name: told[i : i + 1] for name, told in self.measured.items()},
        )

    def joined(self, other: Answer) -> Answer:
        """The whole pair's answer, from those of its two sides."""
        plus, minus = (self, other) if self.side == 0 else (other, self)
        more = minus.measured or {}
        return Answer(
            self.pair,
            values=plus.values and plus.values + (minus.values or ()),
            gradients=plus.gradients and plus.gradients + (minus.gradients or ()),
            measured=plus.measured and {n: told + more[n] for n, told in plus.measured.items()},
        )

    @classmethod
    def restore(cls, row: Sequence[Any]) -> Answer:
        pair, side, values, difference, gradients, measured = row
        return cls(
            pair,
            side,
            values and tuple(values),
            difference,
            gradients and tuple(map(tuple, gradients)),
            measured and {name: tuple(told) for name, told in measured.items()},
        )


def check_answer(answer: Answer, settings: Settings, confirming: bool) -> None:
    """Refuse an answer that is not finite, or is not what this study learns from."""
    side, feedback = answer.side, _checked_feedback(answer, len(settings.parameters))
    accepted = ("values", "difference") if confirming else settings.method.feedback
    if feedback not in accepted:
        who = "a confirmation run" if confirming else f'method "{settings.method.kind}"'
        wanted = " or ".join(_HOW_TO_TELL[each] for each in accepted)
        raise InputError(f"{who} is told {wanted}; got {_HOW_TO_TELL[feedback]}")
    if settings.measured or answer.measured:
        told, names = answer.measured or {}, [each.name for each in settings.measured]
        checks.known("measured constraint", told, names)
        for name in names:
            if name not in told:
                raise InputError(f'measured: "{name}" is constrained, so tell it with each loss')
            _check_values(f'measured "{name}"', told[name], side)


def _checked_feedback(answer: Answer, size: int) -> Feedback:
    _, side, values, difference, gradients, _ = answer
    if values and difference is None and not gradients:
        _check_values("y", values, side)
        return "values"
    if difference is not None and not values and not gradients and side is None:
        checks.number("d", difference)
        return "difference"
    if gradients and not values and difference is None and len(gradients) == len(answer.sides):
        for gradient in gradients:
            if len(gradient) != size:
                raise InputError(f"gradient: got {len(gradient)} values for {size} parameters")
            for slope in gradient:
                checks.number("gradient", slope)
        return "gradients"
    raise InputError("result: expected a value or a gradient for each point, or one difference")


def _check_values(field: str, values: tuple[float, ...], side: int | None) -> None:
    if len(values) != (2 if side is None else 1):
        raise checks.refusal(field, "one number for each point", values)
    if side is None:
        checks.number(f"{field}_{SIDES[0]}", values[0])
        checks.number(f"{field}_{SIDES[1]}", values[1])
    else:
        checks.number(field, values[0])
