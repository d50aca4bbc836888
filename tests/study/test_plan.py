import itertools

import pytest
import yaml

from mcls import InputError
from mcls.study.cells import slug
from mcls.study.config.study import load_study
from mcls.study.planning.jobs import seed_blocks, size_blocks
from mcls.study.planning.plan import Plan

SWEEP = {"name": "a", "problem": "runge", "methods": ["mcls-c0"], "n": 5, "M": [64], "seeds": 32}


@pytest.fixture
def plan(here):
    def make(*sweeps, **keys):
        (here / "config.yaml").write_text(yaml.safe_dump({"sweeps": list(sweeps), **keys}))
        return Plan(load_study())

    return make


def only_run(plan):
    (path,) = plan.sweeps["a"].runs
    return plan.jobs[path]


@pytest.mark.parametrize("most", [1, 2, 3, 5])
@pytest.mark.parametrize("new", [1, 17, 48, 999, 10**6])
def test_a_new_M_changes_only_one_block(most, new):
    sizes = [16, 18, 32, 64, 100, 128, 256, 1000, 1024]
    before, after = (
        list(size_blocks(sorted(values), lambda block: len(block) <= most))
        for values in (sizes, [*sizes, new])
    )
    assert list(itertools.chain(*after)) == sorted([*sizes, new])
    assert max(map(len, after)) <= most
    assert len(set(before) - set(after)) <= 1


@pytest.mark.parametrize("seconds", [1e-3, 2.0, 1e3])
@pytest.mark.parametrize("per_job", [None, 1, 8])
def test_doubling_the_seeds_keeps_every_block(seconds, per_job):
    for seeds in (32, 64, 1024):
        before, after = (list(seed_blocks(n, seconds, per_job)) for n in (seeds, 2 * seeds))
        assert after[: len(before)] == before
        assert list(itertools.chain(*after)) == list(range(2 * seeds))


def test_cheap_cells_share_a_job_and_dear_ones_do_not(plan):
    assert len(plan(SWEEP | {"M": {"from": 16, "to": 4096}}).sweeps["a"].runs) == 1
    assert len(plan(SWEEP | {"M": [1e7], "n": 300}).sweeps["a"].runs) == 32
    one_a_cell = {"M": [16, 17, 64], "per_job": {"M": 1, "seeds": 1}}
    assert len(plan(SWEEP | one_a_cell).sweeps["a"].runs) == 96


def test_a_million_cheap_cells_are_a_few_hundred_jobs(plan):
    big = {"n": list(range(10)), "M": {"from": 16, "to": 8192}, "seeds": 10_000}
    assert 100 <= len(plan(SWEEP | big).jobs) <= 1000


def test_too_many_jobs_are_refused(plan, monkeypatch):
    monkeypatch.setattr("mcls.study.planning.plan._MOST_JOBS", 1000)
    with pytest.raises(InputError, match="per_job"):
        plan(SWEEP | {"seeds": 10**7, "per_job": {"seeds": 1}})


def test_sweeps_share_equal_curves(plan):
    both = plan(SWEEP, SWEEP | {"name": "b", "methods": ["mc", "mcls-c0"], "seeds": 64})
    assert set(both.sweeps["a"].runs) < set(both.sweeps["b"].runs)


def test_requests_grow_with_M_basis_cells_and_attempts(plan):
    base = SWEEP | {"M": 1e5, "per_job": {"seeds": 10**6}}
    job = only_run(plan(base))
    for change in ({"M": 1e7}, {"n": 1000}, {"seeds": 10**5}):
        larger = only_run(plan(base | change))
        assert larger.mem_mb(1) > job.mem_mb(1)
        assert larger.runtime(1) > job.runtime(1)
        assert job.is_short and not larger.is_short
    assert (job.mem_mb(2), job.runtime(3)) == (2 * job.mem_mb(1), 4 * job.runtime(1))


def test_a_job_with_workers_is_submitted_alone_and_uses_the_cores_it_gets(plan):
    own = {"expression": "x", "domain": [[0, 1]], "workers": 8}
    job = only_run(plan(SWEEP | {"problem": "own"}, problems={"own": own}))
    assert (job.workers, job.is_short) == (8, False)
    assert job.arguments_for(3)[-1] == "--workers=3"


def test_a_sweep_overrides_requests(plan):
    other = SWEEP | {"name": "b", "resources": {"mem_mb": 100, "runtime": 90}}
    job = only_run(plan(SWEEP | {"resources": {"mem_mb": 300}}, other))
    assert (job.mem_mb(1), job.runtime(1), job.runtime(2)) == (300, 90, 180)


def test_only_what_decides_the_numbers_names_a_run(plan):
    def paths(**changes):
        own = {"expression": "x", "domain": [[0, 1]]} | changes
        sweep = plan(SWEEP | {"problem": "own"}, problems={"own": own}).sweeps["a"]
        return sweep.runs, sweep.references

    runs, references = paths()
    assert paths(cache="kept", workers=4) == (runs, references)
    for change in ({"exact": 0.5}, {"reference": {"M": 500}}):
        assert paths(**change)[0] == runs
        assert paths(**change)[1] != references
    for change in ({"expression": "2*x"}, {"domain": [[0, 2]]}):
        assert paths(**change)[0] != runs
        assert paths(**change)[1] != references


def test_a_file_that_the_model_reads_names_its_runs_by_content(plan, here):
    (here / "model.py").write_text("def f(x): return x")
    own = {"python": "model.py:f", "domain": [[0, 1]], "files": "mesh.dat"}

    def jobs(mesh):
        (here / "mesh.dat").write_text(mesh)
        return set(plan(SWEEP | {"problem": "own"}, problems={"own": own}).jobs)

    assert jobs("fine") == jobs("fine")
    assert not jobs("fine") & jobs("coarse")


def test_slugs_are_safe_and_distinct():
    texts = ["M/2", "M*2", "m*2", "../..", "é", "a" * 300, "a" * 301, "mc", "MC", "$(x) {y}"]
    slugs = [slug(text).lower() for text in texts]
    assert len(set(slugs)) == len(texts)
    assert all(name.replace("-", "").replace("+", "").isalnum() for name in slugs)
    assert max(map(len, slugs)) < 100
