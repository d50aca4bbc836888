"""The drawings, from tables that the real stages wrote."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex, to_rgb
from matplotlib.text import Text
from PIL import Image
from scipy import stats
from scipy.spatial.distance import pdist

import mcls
from mcls.methods import METHODS
from mcls.plots.page import labels, sheet, theme
from mcls.plots.page.scales import LogScale
from mcls.problems import Problem, builtin_problem
from mcls.study.config.figure_kinds import FIGURE_KINDS, choose_figure
from mcls.study.config.study import load_study
from mcls.study.stages.illustrations import illustration_table

GENERAL = [name for name, kind in FIGURE_KINDS.items() if not kind.illustration]
ODD_NAME = r"coût $\frac$ _5%"
SWEEPS = {
    "usual": (["runge"], [("mc", ""), ("mcls-c0", "2"), ("mcls-c0", "20")], [16, 64, 256], 8),
    "one cell": (["sine(d=2)"], [("gauss", "")], [16], 1),
    "impossible": (["sine(d=10)"], [("simpson", ""), ("antithetic(reflect=all)", "")], [4, 8], 2),
    "partly impossible": (["sine(d=3)"], [("simpson", ""), ("mc", "")], [8, 64], 2),
    "exact": (["sine(d=1)"], [("mc", ""), ("antithetic", "")], [16, 64], 4),
}


@pytest.fixture(scope="module")
def tables(sweep_tables):
    return {name: sweep_tables(*sweep) for name, sweep in SWEEPS.items()}


def lines_of(ax, method):
    colour = theme.method_colour(method).lower()
    return [line for line in ax.lines if to_hex(line.get_color()) == colour]


def height_of(ax, label):
    return ax.get_yticks()[[tick.get_text() for tick in ax.get_yticklabels()].index(label)]


@pytest.mark.parametrize("sweep", ["usual", "one cell", "impossible"])
@pytest.mark.parametrize("kind", GENERAL)
def test_every_kind_suits_every_sweep_and_names_stay_text(drawn, tables, kind, sweep):
    page = drawn(kind, *(table.assign(problem=ODD_NAME) for table in tables[sweep]), ODD_NAME)
    assert ODD_NAME in page.texts
    assert not any(text.get_parse_math() for text in page.figure.findobj(Text) if text.get_text())
    page.assert_tidy()


@pytest.mark.parametrize(
    ("kind", "problem"),
    [
        *(
            (name, "cosine")
            for name, kind in FIGURE_KINDS.items()
            if kind.illustration and name != "trajectories"
        ),
        ("trajectories", "fitzhugh-nagumo"),
        ("integrand", "sine(d=3)"),
    ],
)
def test_every_illustration_is_drawn(drawn, kind, problem):
    page = drawn(kind, illustration_table(choose_figure(kind), [builtin_problem(problem)], 0))
    assert all(ax.has_data() for ax in page.axes)
    page.assert_tidy()


@pytest.mark.parametrize(
    ("domain", "label"),
    [
        ({"span": "1:2", "load": "gamma(a=4)"}, "load"),
        ({"span": "1:2", "load": "0:span"}, "u₂ on the unit cube"),
        ({"span": "1:2", "load": "poisson(mu=3)"}, "u₂ on the unit cube"),
    ],
)
def test_the_integrand_is_drawn_by_name_or_on_the_cube(drawn, domain, label):
    problem = Problem("beam", lambda load, span: load * span**2, mcls.Domain(domain))
    page = drawn("integrand", illustration_table(choose_figure("integrand"), [problem], 0))
    assert page.axes[1].get_ylabel() == label


def test_the_files_hold_true_colours_and_are_the_same_each_time(drawn, tables, tmp_path):
    contents, formats = [], ("png", "pdf", "svg")
    for _ in range(2):
        page = drawn("error", *tables["exact"], formats=formats)
        contents.append([(tmp_path / f"v1.2.{end}").read_bytes() for end in formats])
    assert contents[0] == contents[1]
    assert contents[0][1].startswith(b"%PDF") and b"/Type3" not in contents[0][1]
    stored = np.asarray(Image.open(tmp_path / "v1.2.png").convert("RGB"), dtype=int)
    page.figure.canvas.draw()
    assert np.abs(stored - np.asarray(page.figure.canvas.buffer_rgba())[..., :3]).mean() < 0.1
    colour = np.round(255 * np.array(to_rgb(theme.method_colour("antithetic"))))
    assert (stored == colour).all(axis=2).sum() > 500


@pytest.mark.parametrize(("statistic", "column"), [("median", "error_median"), ("rmse", "rmse")])
def test_the_curve_is_the_summary(drawn, tables, statistic, column):
    errors, summary = tables["usual"]
    (line,) = lines_of(drawn(f"error(statistic={statistic})", errors, summary).axes[0], "mc")
    expected = summary.loc[summary["method"] == "mc", ["evaluations", column]].to_numpy(float)
    assert line.get_xydata() == pytest.approx(expected)


def test_a_guide_has_the_slope_it_is_labelled_with(drawn, tables):
    page = drawn("error", *tables["usual"])
    (ax,) = page.axes
    (guide,) = [line for line in ax.lines if line.get_transform() == ax.transAxes]
    ends = (ax.transAxes - ax.transData).transform(guide.get_xydata())
    run, rise = np.diff(np.log(ends), axis=0)[0]
    assert rise / run == pytest.approx(-0.5)
    assert "−1/2" in page.texts


def test_zero_errors_have_their_own_place(drawn, tables):
    errors, summary = tables["exact"]
    zeros = dict.fromkeys(["error_q25", "error_median", "error_q75"], 0.0)
    summary = summary.copy()
    summary.loc[summary["method"] == "antithetic", list(zeros)] = 0.0
    (ax,) = drawn("error", errors, summary).axes
    assert lines_of(ax, "antithetic")[0].get_ydata() == pytest.approx([height_of(ax, "0")] * 2)


def test_an_infinite_cond_has_its_own_place(drawn, tables):
    errors, summary = tables["usual"]
    (ax,) = drawn("condition", errors.assign(cond=np.inf), summary.assign(cond_median=np.inf)).axes
    assert lines_of(ax, "mc")[0].get_ydata() == pytest.approx([height_of(ax, "∞")] * 3)


def test_an_impossible_cell_is_a_cross_with_its_reason(drawn, tables):
    page = drawn("error", *tables["partly impossible"])
    (ax,) = page.axes
    (cross,) = [line for line in lines_of(ax, "simpson") if line.get_marker() == "x"]
    assert cross.get_xydata().tolist() == [[8, height_of(ax, "n/a")]]
    assert "n/a: no result (M-too-small)" in page.texts


def test_a_doubtful_cell_is_hollow_with_its_reason(drawn, tables):
    page = drawn("error", *tables["usual"])
    hollow = [line for line in page.axes[0].lines if line.get_markerfacecolor() == "white"]
    assert [line.get_xdata()[0] for line in hollow] == [16]
    assert any("underdetermined" in text for text in page.texts)


def test_the_floor_is_the_reference_uncertainty_where_that_is_larger(drawn, tables):
    errors, summary = tables["usual"]
    assert "↓ rounding floor 6×10⁻¹⁷" in drawn("error", errors, summary).texts
    page = drawn("error", errors, summary.assign(reference_uncertainty=1e-5))
    (band,) = page.axes[0].patches
    assert band.get_y() + band.get_height() == pytest.approx(1e-5)
    assert "reference uncertainty" in page.texts


def test_a_result_finer_than_its_reference_is_flagged(drawn, tables):
    errors, summary = tables["exact"]
    for kind in ("coverage", "mse-table"):
        for uncertainty, flagged in ((0.0, False), (1.0, True)):
            page = drawn(kind, errors, summary.assign(reference_uncertainty=uncertainty))
            assert any("reference-too-coarse" in text for text in page.texts) == flagged


def test_the_table_holds_the_mse_and_its_prediction_also_beyond_floating_point(drawn, tables):
    errors, summary = tables["exact"]
    runs = errors.query("method == 'mc' and M == 64")
    shown = drawn("mse-table", errors, summary).texts
    assert labels.scientific(np.mean(runs["error"] ** 2)) in shown
    assert labels.scientific(np.mean(runs["stderr"] ** 2)) in shown
    shown = drawn("mse-table", errors.assign(stderr=2e-200), summary.assign(rmse=3e200)).texts
    assert {"4.0×10⁻⁴⁰⁰", "9.0×10⁴⁰⁰"} <= set(shown)


@pytest.mark.parametrize("scale", [1, 1e60, 1e-200])
def test_estimates_are_labelled_in_full_at_any_scale(drawn, tables, scale):
    errors, summary = tables["exact"]
    columns = ["estimate", "lower", "upper", "reference"]
    errors = errors.assign(**{name: scale * (1 + 1e-7 * errors[name]) for name in columns})
    (ax,) = drawn("estimate", errors, summary).axes
    plain = str.maketrans("−⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "--0123456789")
    read = [float(t.get_text().replace("×10", "e").translate(plain)) for t in ax.get_yticklabels()]
    assert read == pytest.approx(ax.get_yticks(), rel=1e-12, abs=0)
    assert not ax.yaxis.get_offset_text().get_text()


def test_the_band_of_coverage_is_binomial(drawn, tables):
    errors, summary = tables["exact"]
    (band,) = drawn("coverage", errors, summary.assign(seeds=200)).axes[0].patches
    ends = 200 * band.get_y(), 200 * (band.get_y() + band.get_height())
    assert ends == pytest.approx(stats.binom(200, 0.95).interval(0.95))


def test_the_label_of_a_last_tick_is_not_cut_off(drawn, tables):
    errors, summary = tables["exact"]
    page = drawn("error(x=work)", errors, summary.assign(work=summary["M"] ** 2 * 22.4))
    assert page.axes[0].get_xticklabels()[-1].get_text() == "100000"
    page.assert_tidy()


def test_each_output_has_a_panel_and_an_excess_is_announced(drawn, tables, monkeypatch):
    monkeypatch.setattr(sheet, "MOST_PANELS", 3)
    several = [pd.concat([t.assign(output=k) for k in range(11)]) for t in tables["exact"]]
    page = drawn("error", *several)
    titles = [ax.get_title("left") for ax in page.axes]
    assert titles == [f"sine(d=1), output {k}" for k in range(3)]
    assert "first 3 of 11 panels" in page.notes


@pytest.mark.parametrize("values", [[1e-320, 1e308], [3.0], [0.0, np.inf, np.nan], [np.nan]])
def test_a_log_scale_holds_any_value(values):
    shares = LogScale([values]).fraction(values)
    assert np.array_equal((shares > 0) & (shares < 1), ~np.isnan(values))


def test_every_method_has_a_colour_of_its_own():
    assert len({theme.method_colour(name) for name in METHODS}) == len(METHODS)
    own = theme.method_looks(f"mine-{number}" for number in range(10)).values()
    assert len({look["color"] for look in own} - set(map(theme.method_colour, METHODS))) == 10


# Approximate simulations, as matrices on linear RGB.
VISIONS = {
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
    "usual": np.eye(3),
}
TO_XYZ = [[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]]  # white is 1


@pytest.mark.parametrize("vision", VISIONS)
def test_methods_that_share_a_default_figure_look_different(vision):
    for sweep in load_study([Path(mcls.__file__).parents[1] / "config.yaml"]).sweeps.values():
        colours = {theme.method_colour(method.partition("(")[0]) for method in sweep.methods}
        linear = np.reshape([to_rgb(colour) for colour in colours], (-1, 3)) ** 2.2
        x, y, z = np.cbrt(TO_XYZ @ np.clip(VISIONS[vision] @ linear.T, 0, 1))
        cielab = np.column_stack([116 * y, 500 * (x - y), 200 * (y - z)])
        assert (pdist(cielab) > 18).all(), sweep.name


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("eror", "Did you mean 'error'"),
        ("error(panel=n)", "Did you mean 'panels'"),
        ("error(M=64)", "shows every M"),
        ("profile(M=most)", "largest"),
        ("hits(height=0)", "height"),
        ("proposal(density=2*y)", "y"),
    ],
)
def test_a_mistaken_figure_is_refused(text, message):
    with pytest.raises(mcls.InputError, match=message):
        choose_figure(text)


@pytest.mark.parametrize("kind", ["trajectories", "hits", "proposal", "free-node-errors"])
def test_an_illustration_refuses_a_problem_that_does_not_suit_it(kind):
    problem = Problem("bell", lambda x: np.exp(-(x**2)), mcls.Domain(["-inf:inf"]))
    with pytest.raises(mcls.InputError, match=f"{kind} needs .*bell"):
        illustration_table(choose_figure(kind), [problem], 0)


def test_hits_refuses_a_height_below_the_integrand():
    with pytest.raises(mcls.InputError, match="height"):
        illustration_table(choose_figure("hits(height=0.5)"), [builtin_problem("cosine")], 0)


@pytest.mark.parametrize(("clock", "seconds_a_point"), [("wall", 1.0), ("cpu", 0.25)])
def test_time_is_taken_from_the_chosen_clock(drawn, tables, clock, seconds_a_point):
    cells, summary = tables["usual"]
    assert (cells.query("status == 'ok'")["cpu_seconds"] > 0).all()
    cells = cells.assign(seconds=cells["M"], cpu_seconds=cells["M"] / 4)
    page = drawn(f"error-against-time(clock={clock})", cells, summary)
    places = page.lines("mc")[0].get_xdata()
    assert np.allclose(places, seconds_a_point * np.array([16, 64, 256]))


def test_a_table_without_cpu_times_says_so(drawn, tables):
    cells, summary = tables["usual"]
    page = drawn("error-against-time(clock=cpu)", cells.drop(columns="cpu_seconds"), summary)
    assert "no values of cpu_seconds" in " ".join(page.texts)


def test_a_sweep_that_could_not_run_is_not_taken_for_a_table_without_times(drawn, tables):
    page = drawn("error-against-time", *tables["impossible"])
    assert "No cell of this sweep could run" in " ".join(page.texts)
