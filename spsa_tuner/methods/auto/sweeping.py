"""The form for many parameters: O(p) time and memory, and a step after every pair."""

import math

import numpy as np

from spsa_tuner.arrays import Vector
from spsa_tuner.draw import Draw
from spsa_tuner.methods.auto.widths import WidthLimits
from spsa_tuner.methods.method import Insight, Method, Probe, Result, Task
from spsa_tuner.methods.parts.basis import Basis
from spsa_tuner.methods.parts.robust_scale import RobustScale
from spsa_tuner.methods.parts.signal import Signal

_WIDE, _NARROW, _CHECK = range(3)  # the kinds of pair
_NARROW_EVERY, _NARROWER = 6, 0.25
_WIDTHS = (0.02, 8.0)  # the least and the most, times the first


class Sweeping(Method):
    """θ ← θ − gain · (y₊ − y₋) / 2 · d, along directions d that are at right angles.

    Now and then a pair lies along the way that the centre has lately come. If the loss still
    falls there the gain was too small, and if it rises the gain was too large. A few narrow pairs
    show how much of a difference is noise, which sets the width. A probe's memo is its kind.
    """

    stored = (
        *("asked", "due", "mark", "gain", "width", "noise"),
        *("squares", "counts", "differences", "signal", "steps", "mean", "widths"),
    )

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._limits = WidthLimits(task.space, task.crn)
        self._unit = self._limits.first * 0.4
        self._basis = Basis(task.space, self._unit)
        angles = np.arange(self._basis.size) * (2 * np.pi / self._basis.size)
        self._wave = np.cos(angles) + np.sin(angles)
        self.asked = self.steps = 0
        self.due, self.mark = 12, self.centre  # when the next check comes, and the way's start
        self.gain, self.width = 0.0, 1.0
        self.mean, self.widths = self.centre, self._widths()
        self.noise: float | None = None
        self.squares, self.counts = [0.0, 0.0], [0, 0]  # of half-differences, by kind
        self.differences, self.signal = RobustScale(first=5), Signal(task.crn)

    def begin(self, centre: Vector, widths: Vector | None, waiting: int) -> None:
        """Start from this centre, with pairs about this wide."""
        self.centre = self.mean = self.mark = centre
        self.width = 1.0 if widths is None else float(np.mean(widths / self._unit))
        self.widths = self._widths()

    @property
    def has_stepped(self) -> bool:
        return self.steps > 0

    def propose(self, draw: Draw) -> Probe:
        kind, direction = self._direction(draw)
        offset = self._basis.offset(_NARROWER if kind == _NARROW else 1.0, direction)
        offset *= self.widths.mean() if kind == _CHECK else self.widths
        return Probe(self.space.probe(self.centre, offset, draw), draw.number, kind)

    def _widths(self) -> Vector:
        """In units of the first."""
        least, most = self._limits.widths(self.centre)
        widths: Vector = (self.width * self._unit).clip(least, np.maximum(least, 0.7 * most))
        return widths / self._unit

    def _direction(self, draw: Draw) -> tuple[int, Vector]:
        p = self._basis.size
        if self.steps >= self.due:
            way = self._basis.components(self.centre - self.mark)
            self.due, self.mark = self.steps + max(6, min(self.steps // 25, p)), self.centre
            if length := float(np.linalg.norm(way)):
                return _CHECK, (way * (math.sqrt(p) / length)).clip(-3, 3)
        if draw.number % _NARROW_EVERY == _NARROW_EVERY - 1:
            return _NARROW, draw.signs(p)
        # The rows of the Hartley transform are orthogonal, and each costs O(p).
        cycle, row = divmod(self.asked, p)
        self.asked += 1
        signs = Draw(draw.seed, cycle).signs(p, stream=1)
        return _WIDE, signs * self._wave[np.arange(p) * row % p]

    def learn(self, probe: Probe, result: Result) -> None:
        kind, slope = probe.memo, result.difference / 2
        if kind is None:  # the pair is not one of its own
            return
        if not self.signal.seen:
            self.signal.add(result)
        usual = self.differences.recent
        if kind == _WIDE:
            slope *= self.differences.add(abs(slope))
        elif usual:
            slope = min(max(slope, -8 * usual), 8 * usual)
        if kind == _CHECK and usual:
            rate = 0.1 + 0.2 / (1 + self.steps / 100)
            self.gain *= math.exp(-rate * min(max(slope / usual, -2), 2))
        elif kind != _CHECK:
            self._adapt_width(kind, slope)
        if not self.differences.settled:
            return
        if not self.gain:  # as if the optimum lay about two widths away
            self.gain = 2.0 / (self.differences.recent * math.sqrt(self._basis.size))
        share = min(max(self.gain * slope, -1.0), 1.0)
        half = (probe.points[0] - probe.points[1]) / 2
        self.centre = self.space.step(self.centre, self.centre - share * half)
        self.steps += 1
        memory = (self.steps - self._basis.size) / 6  # the first sweep is all descent
        if memory > 1:
            self.mean = self.space.reach(
                self.centre, self.mean + (self.centre - self.mean) / memory
            )
        else:
            self.mean = self.centre

    def _adapt_width(self, kind: int, slope: float) -> None:
        """Widen while noise makes up most of a difference, and narrow when it hardly shows."""
        self.squares[kind] += slope * slope
        self.counts[kind] += 1
        if self.counts[_NARROW] < 10 or not self.counts[_WIDE]:
            return
        wide, narrow = (total / n for total, n in zip(self.squares, self.counts, strict=True))
        self.noise = math.sqrt(2 * max(narrow - wide * _NARROWER**2, 0) / (1 - _NARROWER**2))
        factor = 1.3 if wide <= 4 * narrow else 0.8 if wide > 16 * narrow else 1.0
        self.width = min(max(self.width * factor, _WIDTHS[0]), _WIDTHS[1])
        before, self.widths = self.widths, self._widths()
        self.gain *= float((before @ before) / (self.widths @ self.widths))
        self.width = min(self.width, float(self.widths.max()))
        self.squares, self.counts = [0.0, 0.0], [0, 0]

    @property
    def recommendation(self) -> Vector:
        return self.mean

    def insight(self) -> Insight:
        widths = self.widths * self._unit
        return Insight(
            self.steps,
            {"c_k": float(widths.mean())},
            widths,
            self.noise,
            no_signal=self.signal.absent,
        )
