"""A plant as something that turns a point into a result.

The plant holds values of ours only during an experiment, while its signals are being watched. The
safe values are on the disk from before each experiment until they are seen to be back.
"""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress

from spsa_tuner.errors import TunerError
from spsa_tuner.files.text import blaming
from spsa_tuner.limits import MAX_MEASURED_VALUE
from spsa_tuner.plants import clock, preflight
from spsa_tuner.plants.device import Aborted, ConnectionLost
from spsa_tuner.plants.experiment import Experiment, SetpointTaken, check_ranges
from spsa_tuner.plants.losses import Trace, weighted_sum
from spsa_tuner.plants.plant_file import PlantFile
from spsa_tuner.plants.read_back import ReadBack
from spsa_tuner.plants.restorer import Restorer
from spsa_tuner.plants.safe_values import SafeValuesFile
from spsa_tuner.plants.session import Session
from spsa_tuner.plants.tags import NumberFormat, Tag, listed
from spsa_tuner.runner.evaluator import Evaluator, Result
from spsa_tuner.space.parameters import Parameters
from spsa_tuner.study.answers import Failed
from spsa_tuner.study.pairs import Point
from spsa_tuner.study.settings import Settings

MAX_ATTEMPTS = 3  # of an experiment that loses its connection; then the point may be the cause


class Plant(Evaluator):
    """`apply` leaves the recommendation on the plant after a good end. `note` tells the user."""

    def __init__(self, file: PlantFile, note: Callable[[str], None], apply: bool = False) -> None:
        self.file, self._note, self.applies = file, note, apply
        self._session, self._safe_values_file = Session(file, note), SafeValuesFile(file)
        self._restorer = Restorer(self._session, self._safe_values_file)
        self._parameters: Parameters | None = None
        self._read_back = ReadBack(file.tolerance)
        self._formats: dict[Tag, NumberFormat] = {}
        self._safe: dict[Tag, float] = {}
        self._is_upset = False  # an experiment was cut short, and the plant has not rested since
        self._resources = ExitStack()

    @property
    def identity(self) -> str:
        """Equal for two plant files whose losses can be compared."""
        file = self.file
        procedure = file.experiment._replace(max_wait=0.0)
        terms = (file.loss, sorted(file.measured.items()))
        return ascii([file.connection.url, sorted(map(str, file.tags)), procedure, terms])

    def check(self, settings: Settings) -> None:
        with blaming(self.file.path):
            preflight.check_study(self.file, settings)
        is_first, self._parameters = self._parameters is None, settings.parameters
        self._read_back = preflight.read_back_for(self.file, settings.parameters)
        self._check_device(is_first)

    def start(self) -> None:
        device = self._session.device
        with ExitStack() as resources:
            resources.enter_context(self._safe_values_file.lock())
            resources.callback(device.close)
            if pending := self._restorer.connect_and_recover():
                self._is_upset = True
                self._note(f"an earlier run was cut short; the plant is back at {listed(pending)}")
            with blaming(self.file.path):
                self._formats = preflight.inspect_tags(self.file, device)
            self._safe = device.read(self.file.written)
            self._check_device(is_first=True)
            self._resources = resources.pop_all()

    def _check_device(self, is_first: bool) -> None:
        """It needs both the study and the device, and a worker meets the device first."""
        if self._parameters is not None and self._safe:
            with blaming(self.file.path):
                preflight.check_formats(self.file, self._parameters, self._formats, self._safe)
                if is_first:
                    self._session.device.prove_writable(self._safe)
            for caution in preflight.cautions(self.file, self._parameters, self._safe):
                self._note(caution)

    def measure(self, point: Point, stop: threading.Event) -> Result | Failed:
        for _ in range(MAX_ATTEMPTS):
            try:
                outcome = self._try(point.values, stop)
            except clock.Interrupted:
                return Failed("interrupted")
            if not isinstance(outcome, ConnectionLost):
                return outcome
        return Failed(f"in each of {MAX_ATTEMPTS} attempts: {outcome}")

    def _try(
        self, point: Mapping[str, float], stop: threading.Event
    ) -> Result | Failed | ConnectionLost:
        self._restorer.put_back()
        self._wait_until_fit(stop)
        try:
            values = self._by_tag(point)
            with self._experiment(stop) as experiment:
                trace = experiment.run(values)
        except Aborted as error:
            return Failed(str(error))
        except ConnectionLost as error:
            return error
        finally:
            try:
                self._restorer.put_back()
            except TunerError as error:  # the outcome is still told; the next call ends the run
                self._note(str(error))
        return self._result(trace)

    def _by_tag(self, point: Mapping[str, float]) -> dict[Tag, float]:
        values = {tag: float(point[name]) for name, tag in self.file.parameters.items()}
        for tag, value in values.items():
            if not self._formats[tag].fits(value):
                raise Aborted(
                    f"{tag}: {value:g} does not fit in its type, {self._formats[tag].type}"
                )
        return values

    @contextmanager
    def _experiment(self, stop: threading.Event) -> Iterator[Experiment]:
        """From here on the safe values are pending."""
        self._restorer.remember(self._safe)
        self._is_upset = True
        try:
            yield Experiment(self.file, self._session.device, self._read_back, self._safe, stop)
        except ConnectionLost as error:
            self._session.mark_lost(error)
            raise
        except SetpointTaken as error:
            self._restorer.leave(error.tag)
            raise
        self._is_upset = False

    def _result(self, trace: Trace) -> Result | Failed:
        loss = weighted_sum(self.file.loss, trace)
        measured, metrics = (
            {name: weighted_sum(terms, trace) for name, terms in section.items()}
            for section in (self.file.measured, self.file.metrics)
        )
        if not all(
            abs(v) <= MAX_MEASURED_VALUE for v in (loss, *measured.values(), *metrics.values())
        ):
            return Failed("the signals are too large to give a loss")
        terms = " and ".join(f'{term.kind} of "{term.signal}"' for term in self.file.loss)
        source = f"{terms}, over {self.file.experiment.duration:g} s"
        return Result(loss, measured or None, metrics=metrics or None, source=source)

    def _wait_until_fit(self, stop: threading.Event) -> None:
        """Wait with the safe values in place, so that no point is blamed for an earlier upset.

        The plant is fit once its signals are good and in range: after an upset, for `settle`
        seconds on end. Raises TunerError if that takes too long, or the safe values are gone.
        """
        procedure, fit_since, is_noted = self.file.experiment, None, False
        for elapsed in clock.ticks(procedure.interval, stop):
            try:
                readings = self._session.read(self.file.tags, stop)
                check_ranges(self.file.abort, readings)
            except Aborted as error:
                if elapsed >= procedure.max_wait:
                    raise TunerError(
                        f"the plant is not fit for an experiment after {elapsed:.0f} s with its "
                        f"safe values: {error}"
                    ) from None
                if not is_noted:
                    self._note(f"waiting up to {procedure.max_wait:g} s for the plant: {error}")
                self._is_upset, fit_since, is_noted = True, None, True
                continue
            fit_since = elapsed if fit_since is None else fit_since
            if changed := self._read_back.differing(self._safe, readings):
                if elapsed - fit_since >= self.file.connection.timeout:
                    raise TunerError(
                        f"someone else has set {changed[0]} to {readings[changed[0]]:.9g}, so the "
                        "run stops and leaves it there"
                    )
            elif not self._is_upset or elapsed - fit_since >= procedure.settle:
                return

    def finish(self, recommendation: Mapping[str, float], stop: threading.Event) -> None:
        self._restorer.put_back()
        try:
            if self.applies:
                self._leave_at(recommendation, stop)
        finally:
            self._restorer.put_back()
        self.restore()

    def _leave_at(self, recommendation: Mapping[str, float], stop: threading.Event) -> None:
        """Bring the values in as an experiment does, and keep them if the plant stays in range."""
        try:
            self._wait_until_fit(stop)
            values = self._by_tag(recommendation)
            with self._experiment(stop) as experiment:
                experiment.settle_at(values)
        except clock.Interrupted:
            return
        except TunerError as error:
            raise TunerError(f"the recommendation was not applied: {error}") from None
        self._restorer.leave_all()
        before = {tag: self._safe[tag] for tag in values}
        self._note(f"the recommendation is applied, in place of {listed(before)}")

    def restore(self) -> None:
        with self._resources:
            self._restorer.put_back()
            self._report()

    def _report(self) -> None:
        """Say what the plant is left with, as read from it."""
        tags, self._safe = list(self._safe), {}  # so that it is said once
        with suppress(TunerError):
            if tags:
                self._note(f"the plant is left with {listed(self._session.device.read(tags))}")
