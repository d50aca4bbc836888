"""The picture of one result: the distribution of f, the inputs that matter, and the fit."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcls.atomic import atomically
from mcls.errors import InputError
from mcls.plots.page import labels
from mcls.plots.page.files import save
from mcls.plots.page.scales import write_ticks_in_full
from mcls.plots.page.sheet import Sheet
from mcls.plots.page.theme import BLUE, DASHED_RULE, DOTS, GREY, INK, ORANGE, RULE, Look, styled
from mcls.plots.style import DEFAULT_STYLE, FORMATS

QUANTILES = (0.05, 0.5, 0.95)
_MOST_INPUTS, _MOST_DOTS, _LONGEST_NAME = 12, 2000, 18
# A fit that misses more than this share of the spread has a distribution quite unlike that of f.
_POOR_FIT = 0.3
# An output with at most this many values gets one bar per value.
_MOST_LEVELS = 100
_BARS: Look = {"color": BLUE, "alpha": 0.35}
_THRESHOLD: Look = {"color": "#CC3311", "linewidth": 1.2}


@dataclass
class PlottedOutput:
    """What one row of panels shows. An axis of "ends" has the value, then its interval."""

    name: str
    spread: float
    values: np.ndarray  # of f, at the sample's points
    predictions: np.ndarray  # of the same, by a fit that did not see them
    draws: np.ndarray  # from the fit
    quantiles: np.ndarray  # (ends, QUANTILES)
    indices: np.ndarray  # (first and total, ends, inputs)


def plot_outputs(
    outputs: Sequence[PlottedOutput],
    weights: np.ndarray,
    inputs: Sequence[str],
    thresholds: Sequence[float],
    *,
    notes: Sequence[str],
    warnings: Sequence[str],
    file: Path | None,
    file_title: str,
) -> Figure:
    """`weights` are the points', and sum to 1. Without a `file`, the figure belongs to pyplot."""
    misses = [_share_missed(output.values, output.predictions, weights) for output in outputs]
    titles = [
        title
        for output, missed in zip(outputs, misses, strict=True)
        for title in (
            f"Distribution of {output.name}\n"
            f"standard deviation {labels.scientific(output.spread, 3)}",
            "Which inputs matter\nSobol′ indices",
            f"The fit at held-out points\n{_verdict(missed)}",
        )
    ]
    figure = None if file else _pyplot_figure()
    with styled(DEFAULT_STYLE):
        sheet = Sheet(titles, columns=3, width=8.4, aspect=0.95, figure=figure)
        sheet.area_key("evaluations of f", "distribution", **_BARS)
        for k, output in enumerate(outputs):
            distribution, sensitivity, fit = sheet.axes[3 * k : 3 * k + 3]
            offset, minus = _offset(output.values)
            values, predictions = output.values - offset, output.predictions - offset
            draws = output.draws - offset if misses[k] < _POOR_FIT else np.array([])
            if _is_discrete(values, draws):
                _probabilities(distribution, values, weights)
            else:
                _histogram(sheet, distribution, values, weights, draws)
            _marks(sheet, distribution, output.quantiles - offset, np.subtract(thresholds, offset))
            distribution.set_xlabel(output.name + minus)
            _indices(sheet, sensitivity, inputs, output.indices)
            _held_out(fit, values, predictions)
            fit.set(xlabel=output.name + minus, ylabel=f"prediction{minus}")
        if poor := [output.name for k, output in enumerate(outputs) if misses[k] >= _POOR_FIT]:
            sheet.warn(f"The fit of {', '.join(poor)} is poor, so its indices are rough. Raise M.")
        sheet.note(*notes)
        sheet.warn(*warnings)
        sheet.lay_out("")
        if file:
            with atomically(file) as partial:
                save(sheet.figure, partial, file_title)
    return sheet.figure


def plot_path(path: str | os.PathLike[str]) -> Path:
    """Check a figure's file name. That is best done before any evaluation is spent."""
    file = Path(path).expanduser()
    if file.suffix.lower().lstrip(".") not in FORMATS:
        raise InputError(f"cannot draw to {file}. End its name with .png, .svg or .pdf.")
    return file


def _pyplot_figure() -> Figure:
    """Made outside `styled`, which would undo what a notebook's first figure switches on."""
    from matplotlib import pyplot

    return pyplot.figure(facecolor="white")


def _share_missed(values: np.ndarray, predictions: np.ndarray, weights: np.ndarray) -> float:
    """The fit's root mean square error over the standard deviation of f."""
    scale = np.ptp(values)
    if scale == 0:
        return np.nan
    errors, deviations = (values - predictions) / scale, (values - weights @ values) / scale
    return float(np.sqrt((weights @ errors**2) / (weights @ deviations**2)))


def _verdict(missed: float) -> str:
    if np.isnan(missed):
        return "the values are constant"
    share = "under 0.1%" if missed < 0.001 else f"{missed:.1%}"
    return f"error {share} of the spread"


def _offset(values: np.ndarray) -> tuple[float, str]:
    """What to subtract from values that agree in their first digits, and how a label says so."""
    spread, middle = np.ptp(values), np.median(values)
    if not 0 < spread < 1e-3 * abs(middle):
        return 0.0, ""
    offset = float(f"{middle:.{int(np.log10(abs(middle) / spread)) - 1}e}")
    return offset, f" {'−' if offset > 0 else '+'} {abs(offset):.15g}"


def _limits(values: np.ndarray, margin: float) -> tuple[float, float]:
    low, high = values.min(), values.max()
    spare = margin * (high - low) if high > low else abs(high) or 1.0
    return low - spare, high + spare


def _is_discrete(values: np.ndarray, draws: np.ndarray) -> bool:
    """A sum over discrete inputs visits each value only once, but then the fit's draws repeat."""
    step = 1e-9 * np.ptp(values) or 1.0
    return any(
        0 < len(np.unique(np.round(sample / step))) <= min(len(sample) / 3, _MOST_LEVELS)
        for sample in (values, draws)
    )


def _probabilities(ax: Axes, values: np.ndarray, weights: np.ndarray) -> None:
    levels, which = np.unique(values, return_inverse=True)
    shares = np.bincount(which, weights)
    low, high = _limits(levels[shares > 1e-3 * shares.max()], 0.15)
    width = max(0.8 * np.diff(levels).min(initial=(high - low) / 8), (high - low) / 150)
    ax.bar(levels, shares, width, **_BARS)
    ax.set(xlim=(low, high), ylabel="probability")


def _histogram(
    sheet: Sheet, ax: Axes, values: np.ndarray, weights: np.ndarray, draws: np.ndarray
) -> None:
    # The outermost values of a long tail would squash the rest into one bin.
    ends = np.quantile(values, [0.002, 0.998], weights=weights, method="inverted_cdf")
    span = _limits(ends, 0.08)
    bins = int(np.clip(1.2 * (weights @ weights) ** -0.5, 8, 50))
    shares, edges = np.histogram(values, bins, _limits(ends, 0), weights=weights)
    ax.stairs(shares / np.diff(edges), edges, fill=True, linewidth=0, **_BARS)
    if draws.size:
        counts, edges = np.histogram(draws, 45, span)
        ax.plot((edges[1:] + edges[:-1]) / 2, counts / len(draws) / np.diff(edges), color=BLUE)
        sheet.key("the fit", "distribution", color=BLUE)
    ax.set(xlim=span, ylim=(0, None), ylabel="density", yticks=[])


def _marks(sheet: Sheet, ax: Axes, quantiles: np.ndarray, thresholds: np.ndarray) -> None:
    ax.set_xlim(_limits(np.r_[ax.get_xlim(), thresholds], 0.02))
    ax.grid(False)
    write_ticks_in_full(ax, "x")
    for threshold in thresholds:
        ax.axvline(threshold, **_THRESHOLD)
        sheet.key("threshold", "distribution", **_THRESHOLD)
    look: Look = DASHED_RULE | {"color": GREY}
    for value, *interval in quantiles.T:
        ax.axvline(value, **look)
        ax.axvspan(*np.clip(interval, *ax.get_xlim()), color=GREY, alpha=0.15, linewidth=0)
    shares = ", ".join(f"{share:.0%}" for share in QUANTILES)
    sheet.key(f"quantiles: {shares}", "distribution", **look)


def _indices(sheet: Sheet, ax: Axes, names: Sequence[str], indices: np.ndarray) -> None:
    shown = np.argsort(-np.nan_to_num(indices[1, 0]), kind="stable")[:_MOST_INPUTS]
    rows = np.arange(len(shown))
    kinds = (("the input alone", BLUE, -0.19), ("with its interactions", ORANGE, 0.19))
    for (value, lower, upper), (label, colour, shift) in zip(indices, kinds, strict=True):
        ax.barh(rows + shift, value[shown], 0.38, color=colour)
        ax.hlines(rows + shift, lower[shown], upper[shown], color=INK, linewidth=0.7)
        sheet.area_key(label, "indices", color=colour)
    short = [
        name[: _LONGEST_NAME - 1] + "…" if len(name) > _LONGEST_NAME else name for name in names
    ]
    ax.set_yticks(rows, [short[row] for row in shown])
    # A few inputs do not get bars as thick as the panel.
    ax.set(xlim=(0, 1.08), ylim=(max(len(shown), 4) - 0.4, -0.6), xlabel="share of the variance")
    ax.set_xticks([0, 0.5, 1], ["0%", "50%", "100%"])
    ax.tick_params(axis="y", length=0)
    ax.grid(False, axis="y")
    if len(shown) < len(names):
        sheet.warn(f"Only the {len(shown)} largest of {len(names)} indices are drawn.")


def _held_out(ax: Axes, values: np.ndarray, predictions: np.ndarray) -> None:
    # The worst misses are among the dots, however many points there are.
    order = np.argsort(np.abs(values - predictions))
    shown = order[np.linspace(0, len(order) - 1, min(len(order), _MOST_DOTS)).astype(int)]
    limits = _limits(np.r_[values, predictions], 0.05)
    ax.plot(limits, limits, **RULE)
    ax.plot(values[shown], predictions[shown], color=BLUE, alpha=0.6, **DOTS)
    ax.set(xlim=limits, ylim=limits)
    write_ticks_in_full(ax, "x")
    write_ticks_in_full(ax, "y")
