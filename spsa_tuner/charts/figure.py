"""The figure behind `Tuner.plot`."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from spsa_tuner.arrays import Vector
from spsa_tuner.charts.levels import AT_RECOMMENDATION, AT_START, loss_levels, named_levels
from spsa_tuner.charts.paths import most_important, paths
from spsa_tuner.charts.sample import Read, Sample
from spsa_tuner.charts.series import Kind, Series, loss_series, named_series
from spsa_tuner.extras import needs_extra
from spsa_tuner.study.settings import Settings
from spsa_tuner.study.status import Status
from spsa_tuner.text import tuned_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PARAMETERS, _MOST_QUANTITIES = 9, 6
_BLUE, _AMBER, _RED, _GREEN, _VIOLET = "#2563eb", "#b45309", "#c52a2a", "#137a45", "#7c3aed"
_LEVEL_COLOURS = {AT_START: "0.5", AT_RECOMMENDATION: _GREEN}
_STYLES: dict[Kind, dict[str, Any]] = {
    "measured": {"marker": ".", "color": "0.6", "markersize": 4},
    "added": {"marker": "D", "color": _VIOLET, "markersize": 3},
    "corrected": {"marker": "o", "color": _GREEN, "markerfacecolor": "none"},
    "discarded": {"marker": "x", "color": "0.35"},
    "failed": {"marker": "|", "color": _RED, "markersize": 9},
}


def plot(status: Status, settings: Settings, read: Read) -> Figure:
    """The loss above; below it the most important parameters, the constraints and the metrics."""
    with needs_extra("plot", "plot()"):
        from matplotlib import pyplot

    parameters = settings.parameters
    sample = Sample(read, len(parameters))
    sample.update(status.rows)
    shown = most_important(status, _MOST_PARAMETERS)
    quantities = [*(limit.name for limit in settings.measured), *status.metrics][:_MOST_QUANTITIES]
    count = len(shown) + len(quantities)
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    figure = pyplot.figure(figsize=(9, 3.8 + 1.9 * rows), layout="constrained")
    grid = figure.add_gridspec(1 + rows, columns, height_ratios=[2] + [1] * rows)
    some = f", {len(shown)} of {len(parameters):,} parameters" * (len(shown) < len(parameters))
    title = f"{status.name}: {status.measurements:,} measurements{some}"
    figure.suptitle(title, parse_math=False)  # a name with dollar signs is still text
    top = figure.add_subplot(grid[0, :])
    panels = [
        figure.add_subplot(grid[1 + k // columns, k % columns], sharex=top) for k in range(count)
    ]

    loss = loss_series(sample, status.maximize)
    top.set(xlabel="Position in the history", ylabel=loss.title)
    _draw_series(top, loss, loss_levels(status) if loss.is_loss else {})
    measured = paths(sample, parameters, shown, 80)
    for k, i in enumerate(shown.tolist()):
        curves = (each[:, k] for each in measured[1:])
        panels[k].set_yscale("log" if parameters.log[i] else "linear")
        _draw_parameter(panels[k], status, i, measured.positions, *curves)
    for axes, name in zip(panels[len(shown) :], quantities, strict=True):
        axes.set_title(name, fontsize="medium", loc="left", parse_math=False)
        _draw_series(axes, named_series(sample, name), named_levels(status, settings, name))
    for axes in figure.axes:
        for k, change in enumerate(status.changes):
            label = None if k else "settings changed"
            axes.axvline(change.position - 0.5, color="0.3", linestyle=":", label=label)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    if loss.marks:
        top.legend(
            frameon=False, fontsize="small", ncols=4, loc="lower left", bbox_to_anchor=(0, 1)
        )
    return figure


def _draw_series(axes: Axes, series: Series, levels: dict[str, float]) -> None:
    if not series.marks:
        axes.text(0.5, 0.5, "No measurements yet", ha="center", transform=axes.transAxes)
        return
    axis = series.axis(*levels.values())
    axes.set(yscale="log" if axis.log else "linear", ylim=axis[:2])
    wild = {mark.position: mark.value or 0.0 for mark in series.beyond(axis)}
    for kind, style in _STYLES.items():
        if marks := [m for m in series.marks if m.kind == kind and m.position not in wild]:
            positions = [mark.position for mark in marks]
            values = np.clip([axis.low if m.value is None else m.value for m in marks], *axis[:2])
            axes.plot(positions, values, linestyle="", clip_on=False, label=kind, **style)
    for edge, marker, extreme in [(axis.high, "^", max), (axis.low, "v", min)]:
        if there := {at: y for at, y in wild.items() if extreme(y, edge) == y}:
            furthest = extreme(there.values())
            shown = tuned_number(furthest, furthest - edge, digits=3)
            label = f"{len(there)} beyond the axis, to {shown}"
            edges = [edge] * len(there)
            axes.plot(list(there), edges, marker, color=_RED, clip_on=False, label=label)
    if len(series.trend[0]):
        axes.plot(*series.trend, color=_BLUE, linewidth=2, label="trend")
    for name, level in levels.items():
        colour = _LEVEL_COLOURS.get(name, _AMBER)
        label = f"{name}: {tuned_number(level, axis.high - axis.low, digits=3)}"
        axes.axhline(level, color=colour, linestyle="--", linewidth=1, label=label)


def _draw_parameter(
    axes: Axes, status: Status, i: int, positions: Vector, mean: Vector, low: Vector, high: Vector
) -> None:
    x, lower, upper = status.x[i], status.lower[i], status.upper[i]
    title = f"{status.names[i]} = {status.shown_value(x, i, digits=4)}"
    axes.set_title(title, fontsize="medium", loc="left", parse_math=False)
    axes.fill_between(positions, low, high, color=_BLUE, alpha=0.15, linewidth=0)
    axes.plot(positions, mean, color=_BLUE)
    axes.plot(status.rows, x, "o", color=_BLUE)
    bottom, top = axes.get_ylim()
    for bound in (lower, upper):
        if bottom <= bound <= top:
            axes.axhline(bound, color=_AMBER, linestyle="--", linewidth=1)
