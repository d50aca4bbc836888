"""The `style:` key, and tables as LaTeX and Markdown."""

import shutil
import subprocess
from xml.etree import ElementTree

import pytest
import yaml
from matplotlib.text import Text
from PIL import Image

import mcls
from mcls.plots.style import Style
from mcls.study.config.figure_kinds import choose_figure
from mcls.study.config.located_yaml import parse_document
from mcls.study.config.style import check_method_names, read_style
from mcls.study.stages import plot

MARKUP = r"_a|b & 5% $x^2$ \input{f} <b>#~ [l](u) α²"


def style_of(text, **base):
    return read_style(parse_document(text, "config.yaml"), Style(**base))


@pytest.fixture(scope="module")
def tables(sweep_tables):
    curves = [("mc", ""), ("sobol(replicates=2)", ""), ("sobol(replicates=4)", "")]
    return sweep_tables(["sine(d=2)", "sine(d=3)"], curves, [32, 128], 3)


def test_a_style_is_laid_over_another_and_reads_back():
    text = "{size: [2.54cm, 3], formats: [PDF, svg], labels: {sobol: S}, colours: {mc: red}}"
    style = style_of(text.replace("2.54", "10.16"), labels={"mc": "M"}, title=False)
    assert style.size == pytest.approx((4, 3)) and style.formats == ("svg", "pdf")
    assert style.labels == {"mc": "M", "sobol": "S"} and not style.title
    assert style_of(yaml.safe_dump(style.resolved())) == style


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fontsize: 9", "Did you mean 'font_size'"),
        ("size: 3x2", r"\[8.5cm, 6cm\]"),
        ("size: 800", "between 1.5 and 30 in"),
        ("formats: [jpg]", "unknown format"),
        ("font: DejaVu Serf", "Did you mean 'DejaVu Serif'"),
        ("colours:\n  mc: #123456", "needs the quotes"),
        ("title: A title", "true or false"),
        ("file: absent.mplstyle", "cannot read the style file"),
    ],
)
def test_a_mistaken_style_is_refused_with_its_line(text, message):
    with pytest.raises(mcls.InputError, match=f"config.yaml, line .*{message}"):
        style_of(text)


@pytest.mark.parametrize("line", ["font.sise: 9", "font.size: big", "text.usetex: True"])
def test_a_style_file_that_cannot_be_obeyed_is_refused(tmp_path, line):
    (tmp_path / "paper.mplstyle").write_text(line)
    with pytest.raises(mcls.InputError, match=line.partition(":")[0]):
        style_of(f"file: {tmp_path}/paper.mplstyle")


def test_a_label_for_an_unknown_method_is_refused():
    value = parse_document("labels: {mine(share=1): Ours}", "config.yaml")
    check_method_names(value, ["mine(share=0.5)"])
    with pytest.raises(mcls.InputError, match="Did you mean 'mime'"):
        check_method_names(value, ["mime"])


@pytest.mark.parametrize(
    "style", [{"size": (3.3,), "font": ("monospace",)}, {"size": (7, 5), "font_size": 12}]
)
def test_a_figure_has_the_size_and_the_type_asked_for(drawn, tables, style):
    page = drawn("error", *tables, **style)
    page.assert_tidy()
    assert page.figure.get_size_inches()[: len(style["size"])] == pytest.approx(style["size"])
    text = page.figure.legends[0].get_texts()[0]
    assert text.get_size() == style.get("font_size", 8)
    assert text.get_family()[0] == style.get("font", ["sans-serif"])[0]


def test_a_height_that_cannot_hold_the_figure_is_reported(drawn, tables, capsys):
    drawn("error", *tables, size=(3, 1.5)).assert_tidy()
    assert "does not fit a height of 1.5 in" in capsys.readouterr().err


def test_a_style_file_is_obeyed_and_the_keys_overrule_it(drawn, tables, tmp_path):
    path = tmp_path / "paper.mplstyle"
    path.write_text("lines.linewidth: 3\nfont.size: 14\nfigure.figsize: 6, 4\nsavefig.dpi: 50")
    page = drawn("error", *tables, file=str(path), font_size=9, formats=["png"])
    assert page.lines("mc")[0].get_linewidth() == 3
    assert page.figure.legends[0].get_texts()[0].get_size() == 9
    assert Image.open(tmp_path / "v1.2.png").size == (300, 200)


def test_labels_and_colours_apply_and_title_and_notes_can_go(drawn, tables, tmp_path):
    labels = {"mc": MARKUP, "sobol": "Net", "sobol(replicates=4)": "Four nets"}
    style = {"labels": labels, "colours": {"mc": "#123456"}, "title": False, "notes": False}
    page = drawn("error", *tables, **style, formats=["svg"])
    assert {MARKUP, "Net", "Four nets"} <= set(page.keys)
    shared = drawn("error", *tables, labels={"sobol": "Net"})
    assert {"Net (replicates=2)", "Net (replicates=4)"} <= set(shared.keys)
    assert page.keys[MARKUP].get_color() == "#123456" and page.lines(MARKUP)
    assert not page.figure.texts
    assert not any(text.get_parse_math() for text in page.figure.findobj(Text) if text.get_text())
    tags = {
        element.tag.partition("}")[2] for element in ElementTree.parse(tmp_path / "v1.2.svg").iter()
    }
    assert "path" in tags and "b" not in tags


@pytest.fixture
def typeset(tables, tmp_path):
    cells, summary = tables
    summary = summary.assign(rmse=0.02, status=summary["status"].mask(summary["d"] == 3, "odd"))
    style = Style(labels={"mc": MARKUP}, notes=False)
    plot.typeset(choose_figure("mse-table"), cells, summary, tmp_path / "table", style)
    return {end: (tmp_path / f"table.{end}").read_text("utf-8") for end in ("tex", "md")}


def test_a_typeset_table_holds_the_numbers_and_names_as_text(typeset):
    name = r"\_a\|b \& 5% \$x\^2\$ \\input{f} \<b\>#\~ [l\](u) α²"
    assert f"| {name} | 4.0×10⁻⁴ | 4.0×10⁻⁴ † |" in typeset["md"]
    assert r"4.0${}\times10^{-4}$ & 4.0${}\times10^{-4}$ $\dagger$ \\" in typeset["tex"]
    assert (
        r"\_a\textbar{}b \& 5\% \$x\textasciicircum{}2\$ \textbackslash{}input\{" in typeset["tex"]
    )
    assert typeset["tex"].isascii()
    assert all("Flagged: odd" in text for text in typeset.values())


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_the_table(typeset, tmp_path):
    paper = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "paper.tex").write_text(
        paper + r"\begin{table}\input{table}\end{table}\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    finished = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stdout
