"""A flow is a density, is sampled exactly, and knows its own derivatives."""

import dataclasses

import numpy as np
import pytest

from mcls.methods.peaks.flows import Flow
from mcls.sampling.points import normal_points


@pytest.fixture(params=[1, 3])
def flow(request):
    d, rng = request.param, np.random.default_rng(0)
    plain = Flow.around(rng.normal(size=d), np.eye(d) + 0.3 * rng.normal(size=(d, d)), 0.1)
    parameters = 0.1 * rng.normal(size=len(plain.parameters))
    return dataclasses.replace(plain, parameters=parameters, width=1.2).changed(tail=0.2)


def test_scores_undo_sampling(flow):
    normal = normal_points(64, len(flow.centre), np.random.default_rng(1))
    assert flow.scores(flow.sample(normal)) == pytest.approx(normal, abs=1e-8)


def test_the_density_is_that_of_the_sampler(flow):
    """By the change of variables, with the sampler's Jacobian from differences."""
    d = len(flow.centre)
    for point in normal_points(8, d, np.random.default_rng(1)):
        steps = 1e-5 * np.eye(d)
        jacobian = (flow.sample(point + steps) - flow.sample(point - steps)) / 2e-5
        expected = -(point @ point + d * np.log(2 * np.pi)) / 2 - np.linalg.slogdet(jacobian)[1]
        assert flow.log_density(flow.sample(point[None]))[0] == pytest.approx(expected, abs=1e-6)


def test_derivatives_match_differences(flow):
    y = flow.sample(normal_points(8, len(flow.centre), np.random.default_rng(1)))

    def moved(step):
        return dataclasses.replace(flow, parameters=flow.parameters + step).log_height(y)

    steps = 1e-6 * np.eye(len(flow.parameters))
    differences = np.array([moved(step) - moved(-step) for step in steps]).T / 2e-6
    assert flow.derivatives(y) == pytest.approx(differences, abs=1e-5)
