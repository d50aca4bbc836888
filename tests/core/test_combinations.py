"""Every question, on every kind of domain, with every feature of evaluation.

The model is a x1 + x2, with a = 2. Each domain comes with the integral, and with the probabilities
that the model is above two thresholds.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats

import mcls

pytestmark = pytest.mark.filterwarnings("ignore::mcls.IntegrationWarning")

A, LOG_UNIT = 2.0, -1e4


class Kind(NamedTuple):
    domain: mcls.Domain
    integral: float
    tails: tuple[float, float] | None = None


def disc_tail(t):
    """For the unit disc around (1, 1), where 2 x1 + x2 is 3 + √5 times a semicircular variable."""
    return stats.semicircular(3, math.sqrt(5)).sf(t)


GAMMA = stats.gamma(3)
JOINED = stats.norm(30, math.sqrt(4 + 1 + 2))
KINDS = {
    "box": Kind(mcls.Domain([(0, 1), (0, 2)]), 4, (0.5, 9 / 32)),
    "breaks": Kind(mcls.Domain(["0:0.3:1", (0, 2)]), 4, (0.5, 9 / 32)),
    "gamma": Kind(mcls.Domain(["gamma(a=2, scale=0.5)", "expon()"]), 3, GAMMA.sf([2, 2.5])),
    "mixed": Kind(mcls.Domain(["bernoulli(0.25)", (0, 1)]), 1, (0.25, 0.125)),
    "discrete": Kind(mcls.Domain(["bernoulli(0.5)", mcls.Discrete([0.2, 0.7])]), 1.45, (0.5, 0.25)),
    "ball": Kind(mcls.Domain([mcls.Ball([1, 1], 1)]), 3 * math.pi, disc_tail([2, 2.5])),
    "correlated": Kind(
        mcls.Domain(["norm(10, 1)"] * 2, correlation=0.5), 30, JOINED.sf([30, 30.5])
    ),
    "dependent": Kind(mcls.Domain(["0:1", "0:x1"]), 5 / 6),
    "infinite": Kind(mcls.Domain([(0, math.inf), (0, 1)]), 2.5),
}
QUESTIONS = ["mean", "log", "above", "between", "outside", "limit", "log of limit"]
FEATURES = ["args", "failed", "rtol", "pointwise", "workers and cache"]


def model_for(question, kind, feature):
    def f(x, *rest):
        level, (a,) = (rest[0], rest[1:] or [A]) if "limit" in question else (60, rest or [A])
        x = np.asarray(x)
        y = (a * x[..., 0] + x[..., 1]) * (1 + 8.0 ** -(level + 1))
        if kind == "infinite":
            y = y * np.exp(-x[..., 0])
        if feature == "failed":
            y = np.where(np.modf(1e5 * math.pi * x.sum(axis=-1))[0] < 0.02, np.nan, y)
        with np.errstate(divide="ignore"):
            return np.log(y) + LOG_UNIT if "log" in question else y

    return f


def ask(question, kind, method, f, **options):
    domain, integral, tails = KINDS[kind]
    if "limit" in question:
        options |= {"rtol": 0.05, "log": "log" in question}
        result = mcls.multilevel(f, domain, method=method, seed=0, **options)
    elif question in ("mean", "log"):
        result = mcls.integrate(
            f,
            domain,
            method,
            2**14 if method == "sobol" else 200,
            seed=0,
            log=question == "log",
            **options,
        )
    else:
        low, high = (30, 30.5) if kind == "correlated" else (2, 2.5)
        over_low, over_high = (0, 0) if tails is None else tails
        event, exact = {
            "above": ({"above": high}, over_high),
            "between": ({"above": low, "below": high}, over_low - over_high),
            "outside": ({"below": low, "above": high}, 1 - over_low + over_high),
        }[question]
        M = 2**14 if method == "sobol" else 512
        return mcls.probability(f, domain, **event, method=method, M=M, seed=0, **options), exact
    return result, math.log(integral) + LOG_UNIT if "log" in question else integral


def combinations():
    """`auto` costs up to a second a run, so the quick tests give it every fifth of its cases."""
    for i, question in enumerate(QUESTIONS):
        for j, kind in enumerate(KINDS):
            for k, feature in enumerate(FEATURES):
                yield pytest.param(question, kind, feature, "sobol")
                marks = [pytest.mark.slow] * bool((i + j + k) % len(FEATURES))
                yield pytest.param(question, kind, feature, "auto", marks=marks)


@pytest.mark.parametrize(("question", "kind", "feature", "name"), list(combinations()))
def test_each_combination_is_right_or_refused_with_its_reason(
    question, kind, feature, name, tmp_path
):
    f = model_for(question, kind, feature)
    with ThreadPoolExecutor(2) as threads:
        options = {
            "args": {"args": (A,)},
            "failed": {"allow_failed": 0.1},
            "rtol": {"rtol": 0.2},
            "pointwise": {"vectorized": False},
            "workers and cache": {"workers": threads, "cache": tmp_path},
        }[feature]
        if question in ("above", "between", "outside") and KINDS[kind].tails is None:
            with pytest.raises(mcls.InputError, match="needs a distribution for each input"):
                ask(question, kind, name, f, **options)
            return
        result, exact = ask(question, kind, name, f, **options)

    # Four half-widths are eight or more standard errors, which no honest draw reaches.
    half_width = (result.interval[1] - result.interval[0]) / 2
    size = 1 if "log" in question else exact
    assert abs(result.value - exact) <= 4 * half_width + 1e-9 * size
    assert half_width < 0.5 * size
    assert result.log == ("log" in question)
    failed = result.details.get("failed", 0)
    assert result.status == ("failed-runs" if failed else "ok")
    if failed:
        assert np.isnan(f(result.details["failed_inputs"], *[0] * ("limit" in question))).all()
        assert len(result.details["failed_reasons"]) == failed
        assert "failures_gather" in result.details
