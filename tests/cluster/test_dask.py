"""The recipe of docs/models.md: dask-jobqueue starts the workers as Slurm jobs."""

import numpy as np
from dask_jobqueue import SLURMCluster
from distributed import Client

import mcls

DOMAIN = {"load": (1, 3), "span": (0, 1)}


def test_a_program_runs_in_slurm_jobs_and_survives_the_loss_of_one(slurm, tmp_path):
    script, log = tmp_path / "solver", tmp_path / "jobs"
    # The tenth run cancels the job that it is part of.
    script.write_text(
        f"""#!/bin/sh
echo "$SLURM_JOB_ID" >> "{log}"
if [ "$(wc -l < "{log}")" -ge 10 ] && mkdir "{tmp_path}/once"; then
    scancel "$SLURM_JOB_ID"; sleep 5; exit 1
fi
sleep 0.1
echo "$1 $2"
"""
    )
    script.chmod(0o755)
    solver = mcls.Program([script, "{load}", "{span}"], folder=tmp_path / "runs")
    with SLURMCluster(
        queue="test",
        cores=1,
        memory="1GB",
        walltime="00:05:00",
        log_directory=tmp_path,
        local_directory=tmp_path,
        scheduler_options={"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},
        worker_extra_args=["--host", "127.0.0.1", "--no-dashboard"],
    ) as cluster:
        cluster.scale(jobs=2)
        with Client(cluster) as client:
            client.wait_for_workers(2, timeout=120)
            options = {"method": "sobol", "M": 32, "seed": 1}
            result = mcls.integrate(
                solver, DOMAIN, workers=client, cache=tmp_path / "cache", **options
            )
    expected = mcls.integrate(lambda x: x, DOMAIN, **options)
    np.testing.assert_array_equal(result.value, expected.value)
    jobs = log.read_text().split()
    assert len(set(jobs)) == 2
    assert (tmp_path / "once").exists()
    assert 33 <= len(jobs) <= 34
