"""One run of an evaluator, which ends in `finish` or `restore` whatever happens."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, Self

from spsa_tuner.errors import UnavailableError
from spsa_tuner.runner.evaluator import Evaluator
from spsa_tuner.runner.loop import Loop, MeasurementsFailed
from spsa_tuner.study.pairs import Pair, Point
from spsa_tuner.study.warnings import broken_limits
from spsa_tuner.system.processes import STOP_SIGNALS
from spsa_tuner.tuner.tuner import Tuner


class Run:
    """Starts the evaluator, and takes a batch system's SIGTERM for a Ctrl-C. For the main thread.

        with Run(evaluator, print) as run, run.measuring(opt, workers=4) as loop:
            for step in loop.steps():
                print(step)

    Attributes:
        signal: The first signal that asked it to stop, if any did.
    """

    def __init__(self, evaluator: Evaluator, notify: Callable[[str], None]) -> None:
        self._evaluator, self._notify = evaluator, notify
        self._stop = threading.Event()
        self._has_ended = self._is_shielded = False
        self.signal: int | None = None

    def __enter__(self) -> Self:
        with ExitStack() as handlers:
            for number in STOP_SIGNALS:
                before = signal.getsignal(number)
                if before is not signal.SIG_IGN:  # as under nohup
                    signal.signal(number, self._on_signal)
                elif number == signal.SIGINT:
                    # A program would inherit SIG_IGN, and then could not be asked to clean up.
                    signal.signal(number, lambda *_: None)
                handlers.callback(signal.signal, number, before)
            self._evaluator.start()
            self._handlers = handlers.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        with self._handlers:
            self._restore()

    @contextmanager
    def measuring(
        self, opt: Tuner, workers: int = 1, max_time: float | None = None
    ) -> Iterator[Loop]:
        """If the block ends well, the evaluator gets the recommendation. Else it is restored.

        Raises:
            MeasurementsFailed: The study has stopped because its measurements kept failing, or
                the recommendation is to be applied although it breaks a measured constraint.
        """
        evaluator, settings, threads = self._evaluator, opt.settings, ThreadPoolExecutor(workers)
        evaluator.check(settings)

        def submit(job: Pair | Point) -> Future[Any]:
            nonlocal settings
            if (current := opt.settings).revision != settings.revision:
                evaluator.check(settings := current)
            if isinstance(job, Pair):
                return threads.submit(evaluator.compare, job, self._stop)
            return threads.submit(evaluator.measure, job, self._stop)

        loop = Loop(
            opt,
            submit,
            workers=workers,
            whole_pairs=evaluator.compares_pairs,
            max_time=max_time,
            notify=self._notify,
        )
        try:
            yield loop
            threads.shutdown()
            self._finish(opt)
        except BaseException as error:
            self._is_shielded = True
            self._stop.set()
            if not all(future.done() for future in loop.running):
                self._notify("stopping; waiting until the measurements have cleaned up")
            threads.shutdown()
            try:
                self._restore()  # first, since the study may be out of reach for a long time
            finally:
                self._is_shielded = False
                loop.hand_back(reachable=not isinstance(error, UnavailableError))
            raise

    def _finish(self, opt: Tuner) -> None:
        now, recommendation = opt.progress(), opt.values
        if now.state == "failed":
            raise MeasurementsFailed("the study has stopped, since too many pairs in a row failed")
        if now.failed and not now.measurements:
            raise MeasurementsFailed("no measurement has succeeded")
        if self._evaluator.applies and opt.settings.measured:
            for broken in broken_limits(opt.settings, opt.status().measured):
                raise MeasurementsFailed(f"the recommendation was not applied: {broken}")
        self._is_shielded = True
        self._evaluator.finish(recommendation, self._stop)
        if self._stop.is_set():
            raise KeyboardInterrupt
        self._has_ended, self._is_shielded = True, False

    def _restore(self) -> None:
        if not self._has_ended:
            self._has_ended = self._is_shielded = True
            self._evaluator.restore()

    def _on_signal(self, number: int, frame: object) -> None:
        """After the first signal, further ones wait until the system is safe."""
        self.signal = self.signal or number
        self._stop.set()
        if not self._is_shielded:
            self._is_shielded = True
            raise KeyboardInterrupt
