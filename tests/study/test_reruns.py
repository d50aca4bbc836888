"""What an edit reruns, through real Snakemake."""

import shutil

import pandas as pd

SWEEP = {
    "name": "a",
    "problem": "runge",
    "methods": ["mcls-c0"],
    "n": [1],
    "M": [16, 64],
    "seeds": 2,
    "figures": [],
}


def assert_kept(before, after):
    kept = after.loc[before.index]
    pd.testing.assert_frame_equal(kept, before, check_exact=True, check_dtype=False)


def test_additions_compute_only_the_new_jobs(project):
    project.configure(SWEEP)
    project.run()
    before = project.errors("a")

    more = SWEEP | {"methods": ["mc", "mcls-c0"], "n": [1, 2]}
    project.configure(more, SWEEP | {"name": "b", "n": [1, 3]})
    assert project.sampled() == {
        ("runge", "mc", "n-none", "M-16-64", "seeds-0-1"),
        ("runge", "mcls-c0", "n-2", "M-16-64", "seeds-0-1"),
        ("runge", "mcls-c0", "n-3", "M-16-64", "seeds-0-1"),
    }
    assert_kept(before, project.errors("a"))
    assert_kept(before, project.errors("b"))

    reordered = dict(reversed(more.items())) | {
        "methods": ["mcls-c0", "mc"],
        "n": [2, 1],
        "M": [64, 16],
    }
    project.configure(SWEEP | {"name": "b", "n": [3, 1]}, reordered)
    assert project.sampled("-j1") == set()

    project.configure(SWEEP)
    assert project.sampled() == set()
    pd.testing.assert_frame_equal(project.errors("a"), before, check_exact=True)


def test_new_seeds_and_sizes_touch_only_their_blocks(project):
    sweep = SWEEP | {"M": [16, 256, 512], "seeds": 32, "per_job": {"M": 2}}
    project.configure(sweep)
    project.run()
    before = project.errors("a")

    project.configure(sweep | {"M": [16, 20, 256, 512]})
    assert {job[3:] for job in project.sampled()} == {("M-16-20", "seeds-0-31")}
    project.configure(sweep | {"M": [16, 20, 256, 512], "seeds": 64})
    assert {job[4] for job in project.sampled()} == {"seeds-32-63"}
    assert len(project.errors("a")) == 4 * 64
    assert_kept(before, project.errors("a"))


def test_edits_to_problems_and_the_seed_rerun_what_depends_on_them(project):
    project.write("model.py", "from helper import SCALE\ndef f(x): return SCALE * x[:, 0] ** 2\n")
    project.write("helper.py", "SCALE = 1\n")
    own = {"python": "model.py:f", "domain": [[0, 1]], "exact": "1/3"}

    def configure(d=1, seed=1, **changes):
        sweep = SWEEP | {"problem": ["own", f"sine(d={d})"]}
        project.configure(sweep, seed=seed, problems={"own": own | changes})

    configure()
    project.run()
    first = project.errors("a").loc["own"]

    project.write("helper.py", "SCALE = 2\n")
    assert {job[0] for job in project.sampled()} == {"own"}
    assert (project.errors("a").loc["own", "estimate"] == 2 * first["estimate"]).all()

    # A new reference and a cache repeat no sampling; a problem's option does.
    configure(d=2, exact="2/3", cache="kept")
    assert {job[0].partition("+")[0] for job in project.sampled()} == {"sine-d-2"}
    assert (project.errors("a").loc["own", "error"] == 2 * first["error"]).all()

    # Nothing stale survives even the loss of Snakemake's records.
    before = project.errors("a")
    shutil.rmtree(project.folder / ".snakemake")
    configure(d=2, seed=2, exact="2/3")
    assert len(project.sampled()) == 2
    assert (project.errors("a")["estimate"] != before["estimate"]).all()


def test_edits_to_the_code_and_a_removed_method(project, repository, tmp_path):
    checkout = tmp_path / "a checkout"
    for name in ("mcls", "workflow"):
        shutil.copytree(repository / name, checkout / name)
    shutil.copy(repository / "Snakefile", checkout)
    project.environment["PYTHONPATH"] = str(checkout)

    def edit(name, line="assert True"):
        """By default a statement with effects, which counts for all that uses its module."""
        with (checkout / "mcls" / name).open("a") as file:
            file.write(f"{line}\n")

    sweep = SWEEP | {"methods": ["mc", "mcls-c0"], "figures": ["error"]}
    project.configure(sweep)
    project.run()

    for path in (checkout / "mcls").rglob("*.py"):
        edit(path, "# A comment.")
    edit("surrogates/network.py")
    edit("plots/page/sheet.py")
    assert project.run() == {"figures/a/error.png", "figures/a/error.pdf"}

    figure = (project.folder / "figures/a/error.png").read_bytes()
    project.configure(sweep | {"methods": ["mc"]})
    shutil.rmtree(project.folder / ".snakemake/metadata")
    assert project.sampled() == set()
    assert set(project.summary("a")["method"]) == {"mc"}
    assert set(project.errors("a").index.get_level_values("method")) == {"mc"}
    assert (project.folder / "figures/a/error.png").read_bytes() != figure

    project.configure(sweep | {"figures": []})
    edit("methods/least_squares.py")
    edit("problems/reference.py")
    assert {job[1] for job in project.sampled()} == {"mcls-c0"}
    edit("domain/product.py")
    assert {job[1] for job in project.sampled()} == {"mc", "mcls-c0"}
