"""Gathers the arrays and texts for the picture of a result. It loads matplotlib, so import late."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from mcls.errors import InputError
from mcls.integration import display
from mcls.integration.result import Result
from mcls.plots.result import QUANTILES, PlottedOutput, plot_outputs, plot_path

_MOST_OUTPUTS = 6


def figure_of(
    result: Result,
    path: str | os.PathLike[str] | None = None,
    outputs: Sequence[str] = (),
    thresholds: Sequence[float] = (),
) -> Any:
    """The figure of `Result.plot`, with `thresholds` marked on the distribution."""
    file = None if path is None else plot_path(path)
    if (answers := result.answers) is None:
        raise InputError(
            "this result has no sample of f to draw. Plot a result of `integrate` without log=True."
        )
    sample = answers.sample
    count = sample.values.shape[1]
    quantiles = _with_intervals(answers.quantile(QUANTILES), (len(QUANTILES), count))
    first, total = (answers.sobol(total) for total in (False, True))
    indices = np.stack([_with_intervals(index, (count, -1)) for index in (first, total)])
    spreads = np.ravel(answers.std().value)
    places = ("f" + str(list(index) or "") for index in np.ndindex(np.shape(result.value)))
    names = (list(outputs) or list(places))[:_MOST_OUTPUTS]
    rows = [
        PlottedOutput(
            name,
            spreads[k],
            sample.values[:, k],
            sample.predictions[:, k],
            answers.draws[:, k],
            quantiles[:, :, k],
            indices[:, :, k],
        )
        for k, name in enumerate(names)
    ]
    estimates = zip(names, display.one_line_each(result), strict=False)
    notes = [
        *(f"Estimate for {name}: {text}." for name, (_, text) in estimates),
        f"{result.evaluations:,} evaluations by {result.method}.",
        f"Grey bands and black lines are {100 * result.level:g}% intervals.",
    ]
    warnings = []
    if len(names) < np.size(result.value):
        warnings.append(
            f"Only the first {len(names)} of {np.size(result.value)} outputs are drawn."
        )
    if result.status != "ok":
        warnings.append(f"Status {result.status}: {result.message}")
    return plot_outputs(
        rows,
        sample.weights / sample.weights.sum(),
        first.names,
        thresholds,
        notes=notes,
        warnings=warnings,
        file=file,
        file_title=f"mcls, {result.method}",
    )


def _with_intervals(answer: Result, shape: tuple[int, ...]) -> np.ndarray:
    """The value, the lower end and the upper end, each of this shape."""
    return np.stack([np.reshape(part, shape) for part in (answer.value, *answer.interval)])
