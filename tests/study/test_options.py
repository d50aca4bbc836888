"""Lists in options, ranges, and the columns that options become."""

import pandas as pd
import pytest

from mcls import InputError
from mcls.plots.columns import FIXED_COLUMNS, columns_for
from mcls.study.config.study import load_study
from mcls.study.stages.aggregate import option_columns


@pytest.fixture
def sweep(here):
    def read(problem="runge", methods="mcls", n=1, M=64):
        entry = f"{{name: a, problem: {problem}, methods: {methods}, n: {n}, M: {M}}}"
        (here / "config.yaml").write_text(f"sweeps:\n  - {entry}\n")
        return load_study().sweeps["a"]

    return read


@pytest.mark.parametrize("quote", ["", '"', "'"])
def test_lists_in_options_expand_with_or_without_quotes(sweep, quote):
    problem = f"[{quote}genz(family=[gaussian, continuous], d=[2, 10]){quote}, runge]"
    read = sweep(problem, f"[mc, {quote}mcls(points=[iid, sobol, iid]){quote}]")
    assert list(read.problems) == [
        *(f"genz(d={d}, family={name})" for name in ("gaussian", "continuous") for d in (2, 10)),
        "runge",
    ]
    assert list(read.methods) == ["mc", "mcls", "mcls(points=sobol)"]


@pytest.mark.parametrize(
    ("problem", "said"),
    [
        ("sine(d=[])", "empty"),
        ("sine(d=[2, 0])", "at least 1"),
        ("'sine(d=[2, 5)'", "do not match"),
        ("'sine(d=[[2], 5])'", "whole number"),
        ("genz(d={0}, seed={0})".format(list(range(1, 102))), "10,000 entries"),
    ],
)
def test_a_bad_list_is_refused_with_its_place(sweep, problem, said):
    with pytest.raises(InputError, match=f"line 2.*{said}"):
        sweep(problem)


@pytest.mark.parametrize(
    ("n", "rules"),
    [
        ("{from: 0, to: 3}", "0 1 2 3"),
        ("{from: 1, to: 8, step: 3}", "1 4 7"),
        ("[{from: 2, to: 8, factor: 2}, 4, ceil(M/8)]", "2 4 8 ceil(M/8)"),
    ],
)
def test_n_takes_a_range(sweep, n, rules):
    assert sweep(n=n).n_rules == tuple(rules.split())


def test_a_list_of_proposals_stays_one_per_axis(sweep):
    read = sweep("sine(d=2)", "['importance(proposal = [beta(a=[2, 3], b=1), uniform()])']")
    assert list(read.methods) == [
        f"importance(proposal=[beta(a={a}, b=1), uniform()])" for a in (2, 3)
    ]


def test_M_takes_a_step_or_a_factor_but_not_both(sweep):
    assert sweep(M="{from: 10, to: 35, step: 10}").sizes == (10, 20, 30)
    with pytest.raises(InputError, match="not both"):
        sweep(M="{from: 10, to: 35, step: 10, factor: 2}")


def test_a_name_that_is_taken_gets_its_owner_as_a_prefix():
    columns = columns_for(["p(d=2, seed=1, k=1)"], ["m(k=2, share=1, d=3)"])
    assert list(columns) == ["problem_seed", "problem_k", "method_k", "share", "method_d"]


def test_options_become_columns_with_their_defaults(stage):
    methods = ["mc", "antithetic", "antithetic(reflect=1)", "antithetic(replicates=2)"]
    problem = "--problem genz(family=gaussian,d=2,seed=3)"
    for number, method in enumerate(methods):
        stage(f"run {problem} --method {method} --M 16 -o {number}")
    stage(f"reference {problem} -o reference")
    stage("aggregate 0 1 2 3 --references reference -o out")
    errors, summary = pd.read_parquet("out/errors.parquet"), pd.read_csv("out/summary.csv")
    for table in (errors, summary):
        assert set(option_columns(table)) == {"family", "problem_seed", "reflect", "replicates"}
        assert table["problem_seed"].tolist() == [3] * 4
        assert table["reflect"].fillna("").tolist() == ["", "centre", "1", "centre"]
        assert table["replicates"].tolist()[1:] == [1, 1, 2]
    assert {*errors, *summary} - set(option_columns(errors)) <= FIXED_COLUMNS
