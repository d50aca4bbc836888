import functools
import warnings
from dataclasses import dataclass

import numpy as np
import pytest
from matplotlib.text import Text
from scipy import stats
from threadpoolctl import threadpool_limits

import mcls
from mcls.plots.style import Style
from mcls.problems import builtin_problem
from mcls.study.cells import Curve
from mcls.study.config.figure_kinds import choose_figure
from mcls.study.settings import Settings
from mcls.study.stages import plot
from mcls.study.stages.aggregate import aggregate
from mcls.study.stages.illustrations import illustration_table
from mcls.study.stages.plot import figure_tables
from mcls.study.stages.reference import write_reference
from mcls.study.stages.run import run_cells

FITZHUGH_NAGUMO = 0.1175444495070526


@dataclass
class Runs:
    """The results of one cell over its seeds."""

    results: list
    exact: float

    def field(self, name):
        return np.array([getattr(result, name) for result in self.results])

    @property
    def errors(self):
        return np.abs(self.field("value") - self.exact)

    @property
    def median(self):
        return np.median(self.errors)

    @property
    def rmse(self):
        return np.sqrt(np.mean(self.errors**2))

    @property
    def cond(self):
        return np.median(self.field("cond"))

    @property
    def variance(self):
        """Of one evaluation, from the error bars."""
        return np.mean(self.field("stderr") ** 2 * self.field("evaluations"))

    def has_mse(self, expected, rounding=0.03):
        """Within the 99.9% range of the sampling error, and the rounding of the known value."""
        low, high = stats.chi2(len(self.results)).interval(0.999)
        squares = np.sum(self.errors**2) / expected
        return low * (1 - rounding) < squares < high * (1 + rounding)


@functools.cache
def _runs(problem, method, M, n=None, seeds=32):
    problem = builtin_problem(problem)
    # Fits this small are slower on several threads.
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore", mcls.IntegrationWarning)
        results = [
            mcls.integrate(problem.f, problem.domain, method, M, n, seed=1000 * M + seed)
            for seed in range(seeds)
        ]
    return Runs(results, FITZHUGH_NAGUMO if problem.exact is None else problem.exact)


@pytest.fixture(scope="session")
def runs():
    return _runs


@pytest.fixture(scope="session")
def slope():
    def fitted(problem, method, sizes, n=None, seeds=32):
        cells = [_runs(problem, method, M, n, seeds) for M in sizes]
        costs = [cell.results[0].evaluations for cell in cells]
        return np.polyfit(np.log(costs), np.log([cell.rmse for cell in cells]), 1)[0]

    return fitted


@pytest.fixture(scope="session")
def illustration():
    """An illustration's series by name, each as its rows x, y and z."""

    def series(kind, *problems):
        table = illustration_table(choose_figure(kind), list(map(builtin_problem, problems)), 1)
        return {name: rows[["x", "y", "z"]].to_numpy().T for name, rows in table.groupby("series")}

    return series


@pytest.fixture(scope="session")
def sweep_tables(tmp_path_factory):
    """The cells and the summary of a small sweep, as the real stages write them."""

    def compute(problems, curves, sizes, seeds):
        folder, settings = tmp_path_factory.mktemp("sweep"), Settings(seed=1)
        runs, references = [], []
        for problem in problems:
            references.append(folder / f"reference-{len(references)}.parquet")
            write_reference(problem, settings, 1, references[-1])
            for method, n_rule in curves:
                runs.append(folder / f"run-{len(runs)}.parquet")
                curve = Curve(problem, method, n_rule)
                run_cells(curve, sizes, range(seeds), settings, 1, runs[-1])
        aggregate(runs, references, folder)
        return next(figure_tables(["error"], folder))[1:]

    return compute


class Page:
    """A figure as it was laid out."""

    def __init__(self, figure):
        self.figure, self.axes = figure, figure.axes

    @property
    def texts(self):
        return [text.get_text() for text in self.figure.findobj(Text) if text.get_text()]

    @property
    def notes(self):
        return " ".join(" ".join(text.get_text().split()) for text in self.figure.texts)

    @property
    def keys(self):
        """The legend's sample for each label."""
        return {
            text.get_text(): handle
            for legend in self.figure.legends
            for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True)
        }

    def lines(self, label, panel=0):
        """The lines of a panel that have the colour of this entry of the legend."""
        colour = self.keys[label].get_color()
        return [line for line in self.axes[panel].lines if line.get_color() == colour]

    def assert_tidy(self):
        """Nothing is cut off, and the legend and notes keep clear of the panels."""
        figure, whole = self.figure, self.figure.bbox.padded(1)
        around = [artist.get_window_extent() for artist in (*figure.legends, *figure.texts)]
        panels = [ax.get_tightbbox() for ax in self.axes]
        for box in around + panels:
            assert whole.contains(*box.min) and whole.contains(*box.max)
        assert not any(box.overlaps(panel) for box in around for panel in panels)


@pytest.fixture
def drawn(tmp_path):
    """Draws a figure. It is saved, as `v1.2.png` and so on, only if `formats` is given."""

    def draw(kind, table, summary=None, heading="Title", **style):
        stem, style = tmp_path / "v1.2", Style(**{"formats": (), **style})
        with warnings.catch_warnings():
            # Matplotlib and numpy only warn about many things that spoil a figure.
            warnings.simplefilter("error")
            # What they deprecate in their own dependencies is no fault of a figure.
            warnings.filterwarnings("ignore", category=DeprecationWarning, module="(?!mcls)")
            sheet = plot.draw(choose_figure(kind), table, summary, heading, stem, style)
        return Page(sheet.figure)

    return draw


@pytest.fixture
def page_of():
    return Page
