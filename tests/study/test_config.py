import codecs
import math

import numpy as np
import pytest
import yaml

from mcls import InputError
from mcls.cli import main
from mcls.study.config.study import load_study

SWEEP = """\
seed: 1
sweeps:
  - name: first
    problem: runge
    methods: [mc, mcls-c0]
    n: [3]
    M: [16, 32]
    seeds: 4
"""
OWN = SWEEP.replace("runge", "own") + "problems:\n  own:\n    expression: x\n    domain: [[0, 1]]\n"


@pytest.fixture
def load(here):
    def read(text, *files, **overrides):
        (here / "config.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_study(files, overrides)

    return read


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("seeds:", "seds:", ["config.yaml, line 8", "'seeds'"]),
        ("seed:", "sead:", ["line 1", "'seed'"]),
        ("mcls-c0", "mcls-co", ["line 5", "sweeps[0].methods[1]", "'mcls-c0'"]),
        ("mcls-c0", "mcls-c0(point=sobol)", ["line 5", "'points'"]),
        ("problem: own", "problem: rugne", ["line 4", "'runge'"]),
        ("problem: own", "problem: onw", ["line 4", "'own'"]),
        ("problem: own", "problem: own(d=2)", ["line 4", "no options"]),
        ("seeds: 4", "figures: [eror]", ["line 8", "'error'"]),
        ("seeds: 4", "figures: [error, error]", ["line 8", "twice"]),
        ("seeds: 4", "figures: [error(x=share)]", ["line 8", "share"]),
        ("seeds: 4", "style: {formats: svg}", ["line 8", "top-level"]),
        ("seeds: 4", "style: {labels: {sobl: S}}", ["line 8", "'sobol'"]),
        ("seeds: 4", "per_job: {seed: 1}", ["line 8", "'seeds'"]),
        ("seeds: 4", "resources: {mem: 1}", ["line 8", "'mem_mb'"]),
        ("seeds: 4", "topic: a {b}", ["line 8", "'{'"]),
        ("seeds: 4", "seeds: 4\n    seeds: 5", ["line 9", "twice", "line 8"]),
        ("seeds: 4", "seeds: 0", ["line 8"]),
        ("seeds: 4", "seeds: true", ["line 8"]),
        ("seeds: 4", "seeds:", ["line 8", "missing"]),
        ("seeds: 4", "seeds: 1e9", ["4,000,000,000 cells"]),
        ("[16, 32]", "2.5", ["line 7", "2.5"]),
        ("[16, 32]", "[]", ["line 7", "empty"]),
        ("[16, 32]", "[1e15]", ["line 7", "at most"]),
        ("[16, 32]", "{from: 64, to: 16}", ["line 7", "64"]),
        ("[16, 32]", "{from: 16, to: 64, factor: 1}", ["line 7", "above 1"]),
        ("[16, 32]", "{from: 16, to: 1e8, factor: 1.0000001}", ["line 7", "Raise the factor"]),
        ("[16, 32]", "[16, 32", ["line 8", "not valid YAML"]),
        ("    M: [16, 32]\n", "", ["line 3", "'M' is missing"]),
        ("    n:", "\tn:", ["line 6", "tabs"]),
        ("[3]", "[9**9**9]", ["line 6"]),
        ("[3]", "[M/32]", ["line 6", "ceil(M/32)"]),
        ("[3]", "[-1]", ["line 6"]),
        ("[3]", "['open(M)']", ["line 6", "open"]),
        (
            "own\n    methods: [mc, mcls-c0]\n    n: [3]",
            "sine(d=20)\n    methods: [mcls]\n    n: 50",
            ["line 6", "20,000"],
        ),
        ("name: first", "name: ../up", ["line 3", "'up'"]),
        ("name: first", "name: café $HOME", ["line 3", "'cafe-HOME'"]),
        ("name: first", "name: runs", ["line 3", "another name"]),
        ("sweeps:\n", "sweeps:\n  - {name: First, figures: [samplers]}\n", ["line 4", "line 3"]),
        ("sweeps:\n", "sweeps:\n  - {name: a, figures: [hits]}\n", ["line 3", "'problem'"]),
        ("  - name", "    name", ["line 3", "is a list"]),
        ("  own:", "  runge:", ["built-in"]),
        ("expression: x", "expresion: x", ["line 11", "'expression'"]),
        ("expression: x", "expression: x2", ["line 11", "problems.own", "x2"]),
        ("expression: x", "python: absent.py:f", ["line 11", "absent.py"]),
        ("expression: x", "exact: 1", ["either"]),
        ("expression: x", "expression: x\n    workers: 0", ["line 12", "workers"]),
        ("seeds: 4", "figures: [trajectories]", ["line 8", "fitzhugh-nagumo"]),
        ("[[0, 1]]", "[0, 1]", ["line 12", "[[0, 1]]"]),
        ("[[0, 1]]", "[{dist: nrom}]", ["line 12", "'norm'"]),
    ],
)
def test_a_mistake_is_named_with_its_place(load, old, new, said):
    assert old in OWN
    with pytest.raises(InputError) as error:
        load(OWN.replace(old, new, 1))
    for words in said:
        assert words in str(error.value)


@pytest.mark.parametrize(
    "text", ["", "# nothing\n", "- 1\n", "seed: 1\n", "&a {<<: *a}", "a: \x07"]
)
def test_a_file_that_is_no_config_is_refused(load, text):
    with pytest.raises(InputError, match=r"config\.yaml"):
        load(text)


def test_a_missing_config_points_to_init(here):
    with pytest.raises(InputError, match="mcls init"):
        load_study()


@pytest.mark.parametrize(
    ("written", "sizes"),
    [
        ("[1e4, 1.0e2, '64', 64]", (64, 100, 10_000)),
        ("1e3", (1000,)),
        ("{from: 16, to: 100}", (16, 32, 64)),
        ("{from: 1e1, to: 1e3, factor: 10}", (10, 100, 1000)),
        ("{from: 10, to: 100, factor: 3.1623}", (10, 32, 100)),
        ("[{from: 2, to: 4}, 7]", (2, 4, 7)),
    ],
)
def test_ways_to_write_M(load, written, sizes):
    assert load(SWEEP.replace("[16, 32]", written)).sweeps["first"].sizes == sizes


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace(" ", "\xa0").encode(),
        lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    ],
)
def test_files_as_people_save_them(load, save):
    text = SWEEP + "    title: Größe\n"
    assert load(save(text)) == load(text)


def test_a_guessed_code_page_is_announced_unless_only_comments_depend_on_it(load, capsys):
    load(f"{SWEEP}# Größe\n".encode("cp1252"))
    assert not capsys.readouterr().err
    load(f"{SWEEP}    title: Размер\n".encode("cp1251"))
    assert "save it as UTF-8" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("saved", "said"), [(SWEEP.encode("utf-16"), "as UTF-8"), (b"sweeps:\n\t- a", "line 2")]
)
def test_a_configfile_that_would_stop_snakemake_is_explained(here, capsys, saved, said):
    (here / "other.yaml").write_bytes(saved)
    assert main(["study", "--configfile", "other.yaml", "-n"]) == 2
    assert said in capsys.readouterr().err


def test_a_list_of_formulas_has_an_output_each(load):
    study = load(OWN.replace("expression: x", "expression: [x, min(x, 1/4)]"))
    assert study.settings.problem("own").f(np.array([[0.5]])).tolist() == [[0.5, 0.25]]


def test_commas_inside_parentheses_need_no_quotes(load):
    text = SWEEP.replace("runge", "[genz(family=gaussian, d=3), runge]")
    sweep = load(text.replace("[3]", "[min(3, max(M, 2)), 4]")).sweeps["first"]
    assert list(sweep.problems.values()) == [3, 1]
    assert len(sweep.n_rules) == 2


def test_yaml_guesses_no_types(load):
    study = load(
        OWN.replace("first", "no")
        .replace("[[0, 1]]", "[1:2, [0, 1e1], [0, .inf]]")
        .replace(": x", ": x1")
    )
    assert list(study.sweeps) == ["no"]
    assert math.isclose(study.settings.problem("own").domain.volume, 10)


def test_a_problem_keeps_its_name_when_a_built_in_one_takes_it(load):
    study = load(OWN.replace("own", "diffusion"))
    assert study.sweeps["first"].problems == {"diffusion": 1}


def test_anchors_share_settings(load):
    text = SWEEP.replace("- name", "- &base\n    name") + "  - {<<: *base, name: second, seeds: 9}"
    second = load(text).sweeps["second"]
    assert (second.sizes, second.seeds) == ((16, 32), 9)


def test_later_layers_replace_sweeps_and_keep_the_rest(load, here):
    (here / "more.yaml").write_text("sweeps: [{name: other, problem: own, methods: mc, M: 8}]")
    study = load(OWN, "more.yaml", seed="5")
    assert (list(study.sweeps), study.settings.seed) == (["other"], 5)
    with pytest.raises(InputError, match=r"^--config: .*'seed'"):
        load(OWN, sed=5)


def test_the_resolved_config_reads_back_the_same(load):
    text = OWN.replace("[[0, 1]]", "[{dist: norm, loc: 1e1, scale: 0.1}]\n    exact: 10")
    text = text.replace("seeds: 4", "style: {title: true, size: [3, 2]}") + "style: {title: false}"
    study = load(text)
    assert load(yaml.safe_dump(study.resolved())) == study
