"""The history as users get it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from spsa_tuner.extras import needs_extra
from spsa_tuner.study.history import Measurement

if TYPE_CHECKING:
    import pandas

_COLUMNS = (
    *("pair", "side", "y", "difference", "seed", "failure", "confirming", "worker", "time"),
    *("stderr", "added", "corrected", "original_y", "discarded", "change"),
)
_NUMBERS = ("y", "difference", "stderr", "original_y")


class History(list[Measurement]):
    """A list of `Measurement` rows, in the order of telling.

    Attributes:
        names: The parameters' names, in the order of each row's `x`.
    """

    def __init__(self, rows: Iterable[Measurement], names: tuple[str, ...]) -> None:
        super().__init__(rows)
        self.names = names

    def to_pandas(self) -> pandas.DataFrame:
        """A frame indexed by position (extra: pandas).

        Each parameter, measured constraint and metric has a column. One that is named like a fixed
        column, such as "y" or "time", gets "_value" added.
        """
        with needs_extra("pandas", "to_pandas()"):
            import pandas

        frame = pandas.DataFrame({key: [getattr(row, key) for row in self] for key in _COLUMNS})
        frame = frame.astype(dict.fromkeys(_NUMBERS, float))
        if any(row.added for row in self):  # whole numbers with gaps
            frame = frame.astype({"pair": "Int64", "seed": "Int64"})
        frame["time"] = pandas.to_datetime(frame["time"], unit="s", utc=True)
        thinned = np.full(len(self.names), np.nan)
        points = [thinned if row.x is None else row.x for row in self]
        for more in (
            pandas.DataFrame(np.reshape(points, (-1, len(self.names))), columns=self.names),
            pandas.DataFrame([row.measured for row in self]),
            pandas.DataFrame([row.metrics for row in self]),
        ):
            frame = frame.join(more.rename(columns={taken: f"{taken}_value" for taken in frame}))
        return frame.set_index(pandas.Index([row.position for row in self], name="position"))
