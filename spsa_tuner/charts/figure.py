"""The figure behind `Tuner.plot`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from spsa_tuner.charts.trace import Read, Series, Trace, foremost
from spsa_tuner.extras import needs_extra
from spsa_tuner.space.parameters import Parameters
from spsa_tuner.study.status import Status

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PARAMETERS = 9
_COLOUR, _BOUND_COLOUR = "#2563eb", "#b45309"


def plot(status: Status, parameters: Parameters, read: Read) -> Figure:
    """The loss above, and below it a panel for each of the foremost parameters."""
    with needs_extra("plot", "plot()"):
        from matplotlib import pyplot

    trace = Trace(read, parameters)
    trace.update(status.rows)
    shown = np.sort(foremost(status, _MOST_PARAMETERS))
    columns = 2 if len(shown) == 4 else min(len(shown), 3)
    rows = -(-len(shown) // columns)
    figure = pyplot.figure(figsize=(9, 3.4 + 1.9 * rows), layout="constrained")
    grid = figure.add_gridspec(1 + rows, columns, height_ratios=[2] + [1] * rows)
    some = f", {len(shown)} of {len(parameters):,} parameters" * (len(shown) < len(parameters))
    title = f"{status.name}: {status.measurements:,} measurements{some}"
    figure.suptitle(title, parse_math=False)  # a name with dollar signs is still text
    top = figure.add_subplot(grid[0, :])
    _draw_series(top, trace.series(status.maximize))

    paths = trace.paths(shown, 80)
    for k, i in enumerate(shown.tolist()):
        axes = figure.add_subplot(grid[1 + k // columns, k % columns], sharex=top)
        name = f"{status.names[i]} = {status.x[i]:.5g}"
        axes.set_title(name, fontsize="medium", loc="left", parse_math=False)
        axes.set_yscale("log" if parameters.log[i] else "linear")
        band = paths.low[:, k], paths.high[:, k]
        axes.fill_between(paths.positions, *band, color=_COLOUR, alpha=0.15, linewidth=0)
        axes.plot(paths.positions, paths.mean[:, k], color=_COLOUR)
        axes.plot(status.rows, status.x[i], "o", color=_COLOUR)
        low, high = axes.get_ylim()
        for bound in (status.lower[i], status.upper[i]):
            if low <= bound <= high:
                axes.axhline(bound, color=_BOUND_COLOUR, linestyle="--", linewidth=1)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    return figure


def _draw_series(axes: Axes, series: Series) -> None:
    axes.set(xlabel="Measurement", ylabel=series.title)
    if not len(series.values):
        axes.text(0.5, 0.5, "No measurements yet", ha="center", transform=axes.transAxes)
        return
    low, high, log = series.limits()
    axes.set(yscale="log" if log else "linear", ylim=(low, high))
    axes.plot(series.positions, series.values, ".", color="0.7", markersize=3, label="measured")
    axes.plot(*series.trend(), color=_COLOUR, linewidth=2, label="trend")
    axes.legend(frameon=False)
