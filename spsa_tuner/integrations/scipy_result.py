"""SciPy's result of a study on a database, in a form that a process pool can return."""

from typing import Any

from scipy.optimize import OptimizeResult


class StoredResult(OptimizeResult):  # type: ignore[misc]
    """A connection cannot be pickled, so a pickled result holds a copy of the study in memory."""

    def __reduce__(self) -> tuple[Any, ...]:
        return OptimizeResult, ({**self, "tuner": self["tuner"].copy()},)
