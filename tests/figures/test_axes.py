"""Figures against d, n or an option, and the figure over many problems."""

import numpy as np
import pytest
from matplotlib.colors import to_rgb

import mcls
from mcls.study.config.figure_kinds import check_sweep, choose_figure, figure_stems

DIMENSIONS = ["sine", "sine(d=10)", "sine(d=3)"]


@pytest.fixture(scope="module")
def by_dimension(sweep_tables):
    curves = [("mc", ""), ("sobol", ""), ("mcls-c0", "0"), ("mcls-c0", "1")]
    return sweep_tables(DIMENSIONS, curves, [32, 64], 3)


@pytest.fixture(scope="module")
def by_option(sweep_tables):
    methods = [
        "mc",
        "hit-or-miss(height=10)",
        "hit-or-miss(height=1.25)",
        "hit-or-miss(height=1.5)",
    ]
    methods += [
        "antithetic",
        "antithetic(points=sobol)",
        "cubic(order=10)",
        "cubic",
        "cubic(order=3)",
    ]
    return sweep_tables(["cosine"], [(method, "") for method in methods], [64], 3)


def points(summary, query, x, y="error_median"):
    return summary.query(query).sort_values(x)[[x, y]].to_numpy(float)


@pytest.mark.parametrize(("figure", "M"), [("error(x=d)", 64), ("error(x=d, M=32)", 32)])
def test_the_error_against_the_dimension_joins_the_problems(drawn, by_dimension, figure, M):
    page = drawn(figure, *by_dimension)
    expected = points(by_dimension[1], f"method == 'sobol' and M == {M}", "d")
    assert len(page.axes) == 1 and f"M = {M}." in page.notes
    assert page.lines("sobol")[0].get_xydata() == pytest.approx(expected)
    page.assert_tidy()


def test_each_size_can_have_a_panel(drawn, by_dimension):
    page = drawn("coverage(x=d, M=all, panels=problem)", *by_dimension)
    assert [ax.get_title("left") for ax in page.axes] == ["sine, M = 32", "sine, M = 64"]


def test_own_problems_of_different_dimensions_form_one_curve(drawn, by_dimension):
    names = dict(zip(DIMENSIONS, ["rod", "bridge", "beam"], strict=True))
    page = drawn("error(x=d)", *(t.astype({"problem": str}).replace(names) for t in by_dimension))
    assert list(page.lines("mc")[0].get_xdata()) == [1, 3, 10]
    assert "rod, beam, bridge" in page.notes


def test_against_the_degree_a_method_without_one_is_level(drawn, by_dimension):
    page, summary = drawn("error(x=n)", *by_dimension), by_dimension[1]
    own = summary.query("problem == 'sine(d=10)' and M == 64")
    expected = points(own, "method == 'mcls-c0'", "n")
    assert page.lines("mcls-c0", 1)[0].get_xydata() == pytest.approx(expected)
    level = own.query("method == 'mc'")["error_median"].item()
    assert page.lines("mc", 1)[0].get_ydata() == pytest.approx([level] * 2)


def test_a_default_has_its_place_on_the_axis_of_an_option(drawn, by_option):
    line = drawn("error(x=order, statistic=rmse)", *by_option).lines("cubic")[0]
    default = mcls.methods.METHODS["cubic"].defaults["order"]
    assert list(line.get_xdata()) == sorted([3, default, 10])


def test_words_stand_side_by_side(drawn, by_option):
    (ax,) = drawn("error(x=points)", *by_option).axes
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["iid", "sobol"]


def test_shades_follow_the_numbers_and_defaults_are_named(drawn, by_option):
    keys = drawn("error", *by_option).keys
    heights = [f"hit-or-miss(height={height})" for height in (1.25, 1.5, 10)]
    orders = [f"cubic(order={order})" for order in (3, 4, 10)]
    for names in (heights, orders):
        assert [key for key in keys if key in names] == names
        assert (np.diff([sum(to_rgb(keys[name].get_color())) for name in names]) < -0.3).all()
    assert {"antithetic(points=iid)", "antithetic(points=sobol)"} <= set(keys)


def test_a_relative_error_is_divided_by_the_reference(drawn, by_option):
    line = drawn("error(relative=true)", *by_option).lines("mc")[0]
    absolute = by_option[1].query("method == 'mc'")["error_median"].item()
    assert line.get_ydata() == pytest.approx([absolute * np.pi / 2])


def test_the_standard_error_stands_beside_the_true_one(drawn, by_dimension):
    cells, summary = by_dimension
    estimated, true = drawn("standard-error(panels=problem)", cells, summary).lines("mc")
    own = cells.query("problem == 'sine' and method == 'mc'")
    squares = (own[["stderr", "error"]] ** 2).groupby(own["M"]).mean()
    assert estimated.get_ydata() == pytest.approx(np.sqrt(squares["stderr"]))
    assert true.get_ydata() == pytest.approx(np.sqrt(squares["error"]))


def test_the_profile_counts_the_problems_within_each_factor(drawn, by_dimension):
    cells, summary = by_dimension
    summary = summary.query("M == 64 and n_rule == ''").copy()
    # On the three problems: a win for mc, a tie in rounding, and no result for sobol.
    summary["error_median"] = [1e-3, 5e-2, 0.0, 4e-16, 0.1, np.nan]
    summary["failed"] = [0, 0, 0, 0, 0, 3]
    page = drawn("profile", cells, summary)

    def share(method, factor):
        x, y = page.lines(method)[0].get_data()
        return y[x <= factor][-1]

    assert share("mc", 1) == 1
    assert [3 * share("sobol", factor) for factor in (1, 49, 51, 1e9)] == [1, 1, 2, 2]
    assert "no result" in page.notes


def test_an_axis_or_a_size_that_the_sweep_lacks_is_refused():
    check_sweep(choose_figure("error(x=share, M=64)"), ["share"], [64])
    with pytest.raises(mcls.InputError, match="Choose from: evaluations, M, work, d, n, share"):
        check_sweep(choose_figure("error(x=time)"), ["share"], [64])
    with pytest.raises(mcls.InputError, match="no M = 60"):
        check_sweep(choose_figure("profile(M=60)"), [], [64])


def test_a_second_figure_of_a_kind_has_its_own_file():
    figures = map(choose_figure, ["error", "coverage", "error(x=d)"])
    assert list(figure_stems(figures)) == ["error", "coverage", "error-2"]
