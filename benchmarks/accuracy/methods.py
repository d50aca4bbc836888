"""`auto` and its peers, each given M evaluations and set up as its documentation advises."""

import itertools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from cases import Case, gauss_mean
from scipy import integrate, stats

import mcls
from mcls.sampling.points import integer_root


@dataclass(frozen=True)
class Answer:
    value: float
    half_width: float  # of the method's own interval or bound; NaN if it has none
    evaluations: int


def auto(case: Case, M: int, seed: int) -> Answer:
    result = mcls.integrate(case.f, case.domain, M=M, seed=seed)
    return Answer(result.value, result.interval[1] - result.value, result.evaluations)


def qmc_quad(case: Case, M: int, seed: int) -> Answer:
    """Its default of 8 replicates, with Sobol' points and the t interval of its example."""
    value, stderr = integrate.qmc_quad(
        lambda u: case.on_cube(u.reshape(case.d, -1).T),
        np.zeros(case.d),
        np.ones(case.d),
        n_points=M // 8,
        qrng=stats.qmc.Sobol(case.d, rng=seed),
    )
    return Answer(value, stats.t.ppf(0.975, 7) * stderr, M)


class _OverBudget(Exception):
    pass


def cubature(case: Case, M: int, seed: int) -> Answer | None:
    """As many subdivisions as M allows. A point that it evaluates twice is counted once."""
    if 2**case.d > M:
        return None
    seen: set[bytes] = set()

    def f(u: np.ndarray) -> np.ndarray:
        seen.update(point.tobytes() for point in u.round(14))
        if len(seen) > M:
            raise _OverBudget
        return case.on_cube(u)

    answer = None
    for subdivisions in itertools.count():
        try:
            result = integrate.cubature(
                f,
                np.zeros(case.d),
                np.ones(case.d),
                rule="gauss-kronrod" if case.d <= 2 else "genz-malik",
                rtol=1e-15 if subdivisions else math.inf,
                max_subdivisions=subdivisions,
            )
        except _OverBudget:
            break
        answer = Answer(float(result.estimate), float(result.error), len(seen))
        if subdivisions and result.status == "converged":
            break
    return answer


def qmcpy_net(case: Case, M: int, seed: int) -> Answer:
    import qmcpy

    return _qmcpy(qmcpy.CubQMCNetG, qmcpy.DigitalNetB2(case.d, seed=seed), case, M)


def qmcpy_lattice(case: Case, M: int, seed: int) -> Answer:
    """With its default, the tent transform."""
    import qmcpy

    return _qmcpy(qmcpy.CubQMCLatticeG, qmcpy.Lattice(case.d, seed=seed), case, M)


def _qmcpy(criterion: type, points: object, case: Case, M: int) -> Answer:
    """One randomised set of M points, with the bound that its coefficients' decay gives."""
    import qmcpy

    integrand = qmcpy.CustomFun(qmcpy.Uniform(points), case.on_cube)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that n_limit was reached
        value, data = criterion(integrand, abs_tol=1e-300, n_init=M, n_limit=M).integrate()
    return Answer(float(value), float(data.comb_bound_diff) / 2, int(data.n_total))


def vegas(case: Case, M: int, seed: int) -> Answer:
    """Four iterations adapt the grid and are discarded, as its tutorial advises; six count."""
    import vegas

    counts = []

    @vegas.lbatchintegrand
    def f(u: np.ndarray) -> np.ndarray:
        counts.append(len(u))
        return case.on_cube(np.asarray(u))

    random = np.random.default_rng(seed).random
    integrator = vegas.Integrator([[0, 1]] * case.d, neval=M // 10, ran_array_generator=random)
    integrator(f, nitn=4)
    result = integrator(f, nitn=6)
    return Answer(result.mean, 1.96 * result.sdev, sum(counts))


# Only one dimension comes this far. OpenTURNS cannot build rules of 600 nodes.
_HIGHEST_LEVEL = 500


def smolyak(case: Case, M: int, seed: int) -> Answer | None:
    """The highest level that M allows, on each input's own Gauss rules."""
    import openturns as ot

    # Its rules for Uniform(0, 1) are inexact from about 16 nodes on; those for (-1, 1) are not.
    marginal = ot.Normal() if case.inputs == "normal" else ot.Uniform(-1, 1)
    rules, answer = [ot.GaussProductExperiment(marginal)] * case.d, None
    for level in itertools.count(2):
        # The level has at least this many nodes; building a larger one to count them is slow.
        if math.comb(case.d, level - 1) * 2 ** (level - 1) > M or level > _HIGHEST_LEVEL:
            break
        nodes, weights = map(np.array, ot.SmolyakExperiment(rules, level).generateWithWeights())
        if len(weights) > M:
            break
        values = case.f(nodes if case.inputs == "normal" else (nodes + 1) / 2)
        answer = Answer(math.fsum(weights * values), math.nan, len(weights))
    return answer


def tensor_gauss(case: Case, M: int, seed: int) -> Answer | None:
    nodes = integer_root(M, case.d)
    if nodes < 2:
        return None
    return Answer(gauss_mean(case.f, [nodes] * case.d, case.inputs), math.nan, nodes**case.d)


Method = Callable[[Case, int, int], Answer | None]  # None where its smallest rule exceeds M
BASELINE = "qmc_quad"
RANDOMISED: dict[str, Method] = {
    "auto": auto,
    BASELINE: qmc_quad,
    "QMCPy net": qmcpy_net,
    "QMCPy lattice": qmcpy_lattice,
    "vegas": vegas,
}
DETERMINISTIC: dict[str, Method] = {"cubature": cubature, "Smolyak": smolyak, "Gauss": tensor_gauss}
METHODS = RANDOMISED | DETERMINISTIC
