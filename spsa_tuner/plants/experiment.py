"""One experiment: write the parameters, settle, step and sample, watching the plant throughout."""

import threading
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from spsa_tuner.arrays import Vector
from spsa_tuner.errors import TunerError
from spsa_tuner.plants import clock
from spsa_tuner.plants.device import Aborted, ConnectionLost, Device
from spsa_tuner.plants.losses import Trace
from spsa_tuner.plants.plant_file import PlantFile, Range, Steady
from spsa_tuner.plants.read_back import POLL_INTERVAL, ReadBack
from spsa_tuner.plants.tags import Tag

# A pause between two samples hides a part of the response if it exceeds all of these.
_GAP_IN_INTERVALS, _GAP_IN_DURATIONS, _GAP_IN_SECONDS = 3, 0.1, 0.25


class _Sample(NamedTuple):
    time: float
    readings: dict[Tag, float]


class SetpointTaken(TunerError):
    """Someone else has moved the stepped signal, and it is theirs from now on."""

    def __init__(self, tag: Tag, value: float) -> None:
        super().__init__(
            f"someone else has set {tag} to {value:.9g}, so the run stops and leaves it there"
        )
        self.tag = tag


def check_ranges(ranges: Mapping[Tag, Range], readings: Mapping[Tag, float]) -> None:
    """Raise Aborted if a signal is outside its abort range."""
    for tag, (lower, upper) in ranges.items():
        if not lower <= (value := readings[tag]) <= upper:
            side, limit = ("below", lower) if value < lower else ("above", upper)
            raise Aborted(f'"{tag.name}" is {value:.6g}, {side} its abort limit of {limit:.6g}')


class Experiment:
    """Starts from a plant that holds the `safe` values. The caller puts them back afterwards.

    Its methods raise Aborted if the point is to blame, ConnectionLost if samples are missing, and
    Interrupted once `stop` is set.
    """

    def __init__(
        self,
        file: PlantFile,
        device: Device[Any],
        read_back: ReadBack,
        safe: Mapping[Tag, float],
        stop: threading.Event | None,
    ) -> None:
        self._file, self._device, self._read_back, self._stop = file, device, read_back, stop
        self._procedure, self._safe = file.experiment, safe
        self._written = dict(safe)  # the last value that each tag was given
        self._confirmed = dict(safe)  # of those, the ones that the tags are known to have taken
        self._samples: list[_Sample] | None = None  # a list while it records

    def run(self, values: Mapping[Tag, float]) -> Trace:
        self.settle_at(values)
        trace = self._record()
        with suppress(ConnectionLost, clock.Interrupted):  # the trace is complete all the same
            self._ramp_to({tag: self._safe[tag] for tag in values})
        return trace

    def settle_at(self, values: Mapping[Tag, float]) -> None:
        self._ramp_to(values)
        # What a tag may go on showing for a moment, behind a gateway or a scan cycle.
        stale = {tag: (self._safe[tag], self._written[tag]) for tag in values}
        self._write(values)
        self._confirm(stale)
        self._watch_for(self._procedure.settle)
        if self._procedure.steady:
            self._wait_until(self._procedure.steady)

    def _ramp_to(self, values: Mapping[Tag, float]) -> None:
        """Go in a straight line, up to the last write, which is the caller's."""
        start = dict(self._written)
        for elapsed in clock.ticks(self._procedure.interval, self._stop):
            if elapsed >= self._procedure.ramp:
                return
            share = elapsed / self._procedure.ramp
            self._write({tag: start[tag] + share * (v - start[tag]) for tag, v in values.items()})
            self._sample()

    def _write(self, values: Mapping[Tag, float]) -> None:
        self._confirmed = {tag: v for tag, v in self._confirmed.items() if tag not in values}
        self._written.update(values)
        self._device.write(values)

    def _confirm(self, stale: Mapping[Tag, tuple[float, float]]) -> None:
        """Read the tags back, and wait for each that still shows a value in its stale range."""
        for elapsed in clock.ticks(min(self._procedure.interval, POLL_INTERVAL), self._stop):
            readings, is_late = self._sample(), elapsed >= self._file.connection.timeout
            for tag in stale.keys() - self._confirmed.keys():
                if self._read_back.agrees(tag, self._written[tag], readings[tag]):
                    self._confirmed[tag] = self._written[tag]
                elif is_late or not self._read_back.is_between(tag, stale[tag], readings[tag]):
                    raise self._mismatch(tag, readings[tag])
            if stale.keys() <= self._confirmed.keys():
                return

    def _sample(self) -> dict[Tag, float]:
        """Read every tag: the written ones too, since a device may limit them a moment later."""
        asked = clock.now()
        readings = self._device.read(self._file.tags)
        if self._samples is not None:
            self._samples.append(_Sample(_arrival_time(asked), readings))
        check_ranges(self._file.abort, readings)
        for tag, value in self._confirmed.items():
            if not self._read_back.agrees(tag, value, readings[tag]):
                raise self._mismatch(tag, readings[tag])
        return readings

    def _mismatch(self, tag: Tag, held: float) -> TunerError:
        written = self._written[tag]
        found = f"{tag} holds {held:.9g}, not the {written:.9g} that was written"
        if tag.section == "parameters":
            return Aborted(
                f"{found}. If the device clamps it, narrow its bounds; if it rounds it, give the "
                "parameter a step in the study, or a [tolerance] in the plant file"
            )
        # A device that clamps or rounds the step misses its target by less than the step's size.
        if self._read_back.is_between(tag, (self._safe[tag], 2 * written - self._safe[tag]), held):
            return TunerError(f"{found}; if the device clamps or rounds it, choose another step")
        return SetpointTaken(tag, held)

    def _watch_for(self, seconds: float) -> None:
        """The samples are evenly spaced, and the last one falls on the end."""
        if seconds > 0:
            interval = seconds / np.ceil(seconds / self._procedure.interval - 1e-6)
            for elapsed in clock.ticks(float(interval), self._stop):
                self._sample()
                if elapsed >= seconds - 1e-6 * interval:
                    return

    def _wait_until(self, steady: Steady) -> None:
        recent: deque[tuple[float, float]] = deque()
        for elapsed in clock.ticks(self._procedure.interval, self._stop):
            recent.append((elapsed, self._sample()[steady.signal]))
            while len(recent) > 1 and recent[1][0] <= elapsed - steady.window:
                recent.popleft()
            spread = float(np.ptp([value for _, value in recent]))
            if elapsed >= steady.window and spread <= steady.band:
                return
            if elapsed >= steady.window + self._procedure.max_wait:
                raise Aborted(
                    f'"{steady.signal.name}" is not steady after {elapsed:.3g} s: '
                    f"it moves by {spread:.3g}, and its band is {steady.band:g}"
                )

    def _record(self) -> Trace:
        step, asked = self._procedure.step, clock.now()
        if step:
            try:
                self._write({step.signal: self._safe[step.signal] + step.by})
            except Aborted as error:  # it would be the same at any point
                raise TunerError(f"{error}; choose another step") from None
        start, samples = _arrival_time(asked), list[_Sample]()
        self._samples = samples
        if step:
            self._confirm({step.signal: (self._safe[step.signal], self._safe[step.signal])})
        self._watch_for(start + self._procedure.duration - clock.now())
        self._samples = None
        times, signals = self._resample(samples, start)
        if step:  # its first readings may date from before the step
            signals[step.signal.name][:] = self._written[step.signal]
        return Trace(times, signals, step.by if step else 0.0)

    def _resample(self, samples: list[_Sample], start: float) -> tuple[Vector, dict[str, Vector]]:
        """Put the ends at exactly 0 and the duration, so that every loss covers the same span."""
        duration, interval = self._procedure.duration, self._procedure.interval
        taken = np.array([sample.time - start for sample in samples])
        gap = float(np.diff([0.0, *taken, duration]).max())
        allowed = max(_GAP_IN_INTERVALS * interval, _GAP_IN_DURATIONS * duration, _GAP_IN_SECONDS)
        if gap > allowed or not samples:
            raise ConnectionLost(f"readings are missing: there were none for {gap:.3g} s")
        times = np.array([0.0, *taken[(taken > 0) & (taken < duration)], duration])
        return times, {
            name: np.interp(times, taken, [sample.readings[tag] for sample in samples])
            for name, tag in self._file.signals.items()
        }


def _arrival_time(asked: float) -> float:
    """When a request that has just been answered most likely reached the device."""
    return (asked + clock.now()) / 2
