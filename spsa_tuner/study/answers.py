"""What a study is told, and the checks on it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

from spsa_tuner import checks
from spsa_tuner.errors import InputError
from spsa_tuner.limits import MAX_MEASURED_VALUE, MAX_REASON_LENGTH, check_limit
from spsa_tuner.methods.method import Feedback
from spsa_tuner.study.observation import check_stderr
from spsa_tuner.study.pairs import SIDES
from spsa_tuner.study.settings import Settings

# "counted": taken in. "repeated": the same answer was already in. "late": the pair was also given
# to another worker, who answered first, or it was given up; this answer is not used.
Outcome: TypeAlias = Literal["counted", "repeated", "late"]
Named: TypeAlias = dict[str, tuple[float, ...]]  # for each name, a number for each side

_HOW_TO_TELL = {
    "values": "a loss for each point",
    "difference": "a difference, through tell_difference",
    "gradients": "a gradient for each point, as an array",
}


@dataclass(frozen=True)
class Failed:
    """Told in place of a loss, for a point that gave no result.

        opt.tell(Failed("the loop tripped"), y_minus)

    The point costs no budget, and the other side of its pair is kept. The default method learns
    to stay away from where points fail.

    Attributes:
        reason: Text for the history, or an exception.
    """

    reason: str = "no reason was given"

    def __post_init__(self) -> None:
        object.__setattr__(self, "reason", checks.reason(self.reason))


class Answer(NamedTuple):
    """One tell, in the user's units: values, gradients, a difference, or a failure.

    Each tuple has an item for each side that is answered. Sides that are not alike, as when only
    one has failed, come as an answer each.
    """

    pair: int
    side: int | None = None  # 0 for plus, 1 for minus, None for both
    values: tuple[float, ...] | None = None
    difference: float | None = None
    gradients: tuple[tuple[float, ...], ...] | None = None
    measured: Named | None = None
    stderr: tuple[float, ...] | None = None
    metrics: Named | None = None
    failure: str | None = None

    @property
    def sides(self) -> tuple[int, ...]:
        return (0, 1) if self.side is None else (self.side,)

    @property
    def has_result(self) -> bool:
        return bool(self.values or self.gradients) or self.difference is not None

    def at(self, side: int) -> Answer:
        """The part that concerns one of its sides."""
        if self.side is not None:
            return self
        own = slice(side, side + 1)
        return Answer(
            self.pair,
            side,
            self.values and self.values[own],
            self.difference,
            self.gradients and self.gradients[own],
            self.measured and {name: told[own] for name, told in self.measured.items()},
            self.stderr and self.stderr[own],
            self.metrics and {name: told[own] for name, told in self.metrics.items()},
            self.failure,
        )

    def joined(self, other: Answer) -> Answer:
        """What a method learns from, out of the results of a pair's two sides."""
        plus, minus = (self, other) if self.side == 0 else (other, self)
        more, unknown = minus.measured or {}, (math.nan,)
        return Answer(
            self.pair,
            values=plus.values and plus.values + (minus.values or ()),
            gradients=plus.gradients and plus.gradients + (minus.gradients or ()),
            measured=plus.measured and {n: told + more[n] for n, told in plus.measured.items()},
            stderr=(plus.stderr or minus.stderr)
            and (plus.stderr or unknown) + (minus.stderr or unknown),
        )

    @classmethod
    def restore(cls, row: Sequence[Any]) -> Answer:
        """From storage, which gives lists for tuples."""
        return cls(*map(_with_tuples, row))

    def __str__(self) -> str:
        if self.failure is not None:
            return f"Failed({self.failure!r})"
        extras = {"measured": self.measured, "stderr": self.stderr, "metrics": self.metrics}
        shown = "".join(f", {field} {told}" for field, told in extras.items() if told)
        return f"{self.values or self.gradients or self.difference}{shown}"


def _with_tuples(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: tuple(told) for name, told in value.items()}
    if isinstance(value, list):
        return tuple(map(tuple, value) if value and isinstance(value[0], list) else value)
    return value


def check_answer(answer: Answer, settings: Settings, confirming: bool) -> None:
    """Refuse an answer that is not finite, or is not what this study learns from."""
    _, side, values, _, _, measured, stderr, metrics, failure = answer
    if failure is not None:
        if answer.has_result or side is None:
            raise InputError("failure: expected it for one side, and in place of a result")
        check_limit("length of the failure's reason", len(failure), MAX_REASON_LENGTH)
    else:
        feedback = _checked_feedback(answer, settings)
        accepted = ("values", "difference") if confirming else settings.feedback
        if feedback not in accepted:
            who = "a confirmation run" if confirming else f'method "{settings.method.kind}"'
            wanted = " or ".join(_HOW_TO_TELL[each] for each in accepted)
            raise InputError(f"{who} is told {wanted}; got {_HOW_TO_TELL[feedback]}")
    if measured or settings.measured:
        checks.known("measured constraint", measured or (), settings.measured_names)
        for name in settings.measured_names:
            if measured and name in measured:
                _check_each(f'measured "{name}"', measured[name], side)
            elif failure is None:
                raise InputError(f'measured: "{name}" is constrained, so tell it with each loss')
    if stderr:
        if not values:
            raise InputError("stderr: it belongs to a loss, and none was told")
        _check_each("stderr", stderr, side, check_stderr)
    if metrics:
        for name, told in metrics.items():
            _check_each(f'metric "{checks.name("metrics", name)}"', told, side)


def _checked_feedback(answer: Answer, settings: Settings) -> Feedback:
    _, side, values, difference, gradients, _, _, _, _ = answer
    if values and difference is None and not gradients:
        is_finite = abs(values[0]) <= MAX_MEASURED_VALUE >= abs(values[-1])
        if not is_finite or len(values) != (2 if side is None else 1):
            _check_each("y", values, side, check_loss)
        return "values"
    if difference is not None and not values and not gradients and side is None:
        checks.number("d", difference)
        return "difference"
    if gradients and not values and difference is None and len(gradients) == len(answer.sides):
        size = len(settings.parameters)
        for gradient in gradients:
            if len(gradient) != size:
                raise InputError(f"gradient: got {len(gradient)} values for {size} parameters")
            for slope in gradient:
                checks.number("gradient", slope)
        return "gradients"
    raise InputError("result: expected a value or a gradient for each point, or one difference")


def check_loss(field: str, value: object) -> float:
    """One finite number. The refusal says how to report a point that gave none."""
    try:
        return checks.number(field, value)
    except InputError as error:
        raise InputError(f'{error}; for a point that gave no result, tell Failed("why")') from None


def _check_each(
    field: str,
    values: tuple[float, ...],
    side: int | None,
    check: Callable[[str, float], object] = checks.number,
) -> None:
    fields = [f"{field}_{each}" for each in SIDES] if side is None else [field]
    if len(values) != len(fields):
        raise checks.refusal(field, "one number for each point", values)
    for each, value in zip(fields, values, strict=True):
        check(each, value)
