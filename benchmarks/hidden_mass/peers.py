"""Other packages as methods of a study, for logarithmic problems and for probabilities."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mcls.domain.measures import from_scores
from mcls.methods import Task


def nautilus(task: Task, live: int = 500) -> tuple[float, float]:
    """It runs until it has converged, whatever M is. Its default of 2000 live points costs more."""
    from nautilus import Sampler

    integrand: Any = task.integrand
    integrand(task.domain.from_cube(task.rng.random((1, task.domain.d))))  # mcls expects one
    sampler = Sampler(
        task.domain.from_cube,
        lambda z: integrand.signed_logs(z)[1][:, 0],
        n_dim=task.domain.d,
        n_live=live,
        vectorized=True,
        seed=int(task.rng.integers(2**31)),
    )
    sampler.run(discard_exploration=True)
    integrand.shift = np.array([sampler.log_z])
    return 1.0, 1 / math.sqrt(sampler.n_eff)


def vegas(task: Task, adapting: int = 6, counted: int = 4) -> tuple[float, float]:
    """Each iteration that adapts has its own unit, or its squares would overflow."""
    from vegas import Integrator, lbatchintegrand

    integrand: Any = task.integrand
    integrand(task.domain.from_cube(task.rng.random((1, task.domain.d))))  # mcls expects one
    is_adapting, shift = True, 0.0

    @lbatchintegrand
    def scaled(u: np.ndarray) -> np.ndarray:
        nonlocal shift
        logs = integrand.signed_logs(task.domain.from_cube(np.array(u)))[1][:, 0]
        shift = logs.max() if is_adapting else shift
        return np.exp(np.minimum(logs - shift, 100))

    size = (task.M - 1) // (adapting + counted)
    integrator = Integrator(
        [[0, 1]] * task.domain.d, neval=size, ran_array_generator=task.rng.random
    )
    integrator(scaled, nitn=adapting)
    is_adapting = False
    result = integrator(scaled, nitn=counted, adapt=False)
    integrand.shift = np.array([shift])
    return result.mean, result.sdev


def subset(task: Task) -> tuple[float, float]:
    """OpenTURNS' subset sampling, with a quarter of M per level."""
    return _simulated(task, lambda ot, event: ot.SubsetSampling(event), task.M // 4)


def cross_entropy(task: Task) -> tuple[float, float]:
    """OpenTURNS' cross-entropy method, with a quarter of M per level."""
    return _simulated(
        task, lambda ot, event: ot.StandardSpaceCrossEntropyImportanceSampling(event), task.M // 4
    )


def form(task: Task) -> tuple[float, float]:
    """OpenTURNS' FORM, then importance sampling around its design point with the rest of M."""

    def after_form(ot: Any, event: Any) -> Any:
        solver = ot.Cobyla()
        solver.setMaximumCallsNumber(task.M // 2)
        solver.setCheckStatus(False)
        solver.setStartingPoint([0.0] * task.domain.d)
        analysis = ot.FORM(solver, event)
        analysis.run()
        return ot.PostAnalyticalImportanceSampling(analysis.getResult())

    return _simulated(task, after_form)


def _simulated(task: Task, build: Callable[..., Any], size: int = 0) -> tuple[float, float]:
    import openturns as ot

    event: Any = task.integrand
    d, measures = task.domain.d, task.domain.measures
    ot.RandomGenerator.SetSeed(int(task.rng.integers(2**31)))
    margin = ot.PythonFunction(
        d, 1, func_sample=lambda u: event.margin(from_scores(np.array(u), measures))[:, None]
    )
    output = ot.CompositeRandomVector(margin, ot.RandomVector(ot.Normal(d)))
    try:
        algorithm = build(ot, ot.ThresholdEvent(output, ot.Less(), 0.0))
        algorithm.setBlockSize(size or task.M - event.evaluations)
        algorithm.setMaximumOuterSampling(1)
        algorithm.run()
    except (RuntimeError, TypeError):  # it found no failure, which counts as an estimate of 0
        return 0.0, 0.0
    result = algorithm.getResult()
    return result.getProbabilityEstimate(), result.getStandardDeviation()
