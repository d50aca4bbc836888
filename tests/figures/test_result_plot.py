"""The picture of one result."""

import dataclasses
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import mcls
from mcls.integration.picture import figure_of

DOMAIN = {"idle": "norm()", "small": "norm()", "large": "norm()"}


@pytest.fixture(scope="module")
def linear():
    """f is normal with mean 100 and standard deviation 5, and the shares are 16:9:0."""
    return mcls.integrate("100 + 4*large + 3*small", DOMAIN, "mcls-c0", 256, 1, seed=1)


@pytest.fixture
def plotted(page_of):
    yield lambda result, **options: page_of(figure_of(result, **options))
    pyplot.close("all")


def test_the_panels_show_the_density_the_indices_and_the_fit(plotted, linear):
    page = plotted(linear, thresholds=[125])
    distribution, indices, fit = page.axes
    x, density = distribution.lines[0].get_data()
    assert density == pytest.approx(stats.norm(100, 5).pdf(x), abs=0.002)
    marked = [line.get_xdata()[0] for line in distribution.lines[1:]]
    assert marked == pytest.approx([125, *stats.norm(100, 5).ppf([0.05, 0.5, 0.95])], abs=0.05)
    assert distribution.get_xlim()[1] > 125
    assert [tick.get_text() for tick in indices.get_yticklabels()] == ["large", "small", "idle"]
    widths = [bar.get_width() for bar in indices.patches]
    assert widths == pytest.approx([0.64, 0.36, 0] * 2, abs=1e-6)
    values, predictions = fit.lines[1].get_data()
    assert len(values) == 256 and predictions == pytest.approx(values)
    page.assert_tidy()


def test_an_output_with_few_values_has_one_bar_per_value(plotted):
    result = mcls.integrate("floor(4*x1^2)", [(0, 1)], "sobol", 128, seed=1, replicates=1)
    page = plotted(result)
    bars = page.axes[0].containers[0]
    assert [bar.get_center()[0] for bar in bars] == pytest.approx(range(4))
    assert bars.datavalues == pytest.approx(np.diff(np.sqrt(np.arange(5) / 4)), abs=0.02)
    assert "the fit" not in page.keys


def test_a_doubtful_result_and_a_poor_fit_say_so(plotted):
    result = mcls.integrate("sin(90*x1*x2)", [(0, 1)] * 2, "mcls-c0", 64, 1, seed=1)
    page = plotted(dataclasses.replace(result, status="odd", message="Take care."))
    assert "is poor" in page.notes and "Status odd: Take care." in page.notes
    assert "the fit" not in page.keys


@pytest.mark.filterwarnings("ignore::mcls.IntegrationWarning")
def test_awkward_outputs_and_many_inputs_stay_tidy(plotted):
    def f(x):
        return np.column_stack([0 * x[:, 0], 1e9 + 1e-3 * x[:, 0], 1e-200 * x[:, 1], x[:, 2] > 0.5])

    domain = {f"input_{'long_' * j}{j}": (0, 1) for j in range(14)}
    page = plotted(mcls.integrate(f, domain, "mcls-c0", 64, 1, seed=1), outputs=list("$ab_"))
    assert len(page.axes) == 12 and "12 largest of 14" in page.notes
    page.assert_tidy()


def test_a_path_gives_a_file_and_leaves_pyplot_alone(linear, tmp_path):
    figure_of(linear, tmp_path / "new" / "answer.SVG")
    assert ElementTree.parse(tmp_path / "new" / "answer.SVG").getroot().tag.endswith("svg")
    assert not pyplot.get_fignums()
    with pytest.raises(mcls.InputError, match=r"\.png, \.svg or \.pdf"):
        figure_of(linear, tmp_path / "answer.doc")
