"""Gives mcls the problems in scipy's own tests of cubature, dblquad, tplquad and nquad.

Those tests ship with scipy. Each is run with its integrator replaced by `mcls.integrate` at the
default settings, and with its assertion replaced by a record of the error.
"""

import itertools
import warnings
from collections import Counter
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import integrate as scipy_integrate
from scipy.integrate.tests import test_cubature, test_quadpack

import mcls

RTOL, ATOL = 1e-4, 1e-5  # what scipy's tests ask of cubature
FIXED = {"xp": np, "rule": "gk21", "rule_str": "gk21", "rtol": RTOL, "atol": ATOL}
TESTS = {
    "cubature": [
        (test_cubature.TestCubature, ("pass_", "zero_width", "other_way")),
        (test_cubature.TestCubatureProblems, ("",)),
    ],
    "dblquad": [(test_quadpack.TestDblquad, ("",))],
    "tplquad": [(test_quadpack.TestTplquad, ("",))],
    "nquad": [(test_quadpack.TestNQuad, ("limits", "square", "matching"))],
}


class Finished(Exception):
    """Ends a test as soon as it has given its expected value."""


class Trial:
    """Stands in for scipy's integrators, and keeps the result."""

    result: mcls.Result

    def cubature(self, f: Any, a: Any, b: Any, args: Any = (), points: Any = None, **_: Any) -> Any:
        domain: list[Any] = list(zip(map(float, a), map(float, b), strict=True))
        if points:
            domain = [mcls.Breaks(ends, at) for ends, at in zip(domain, np.transpose(points))]  # noqa: B905
        self.result = mcls.integrate(f, domain, args=args, seed=0)
        return SimpleNamespace(estimate=None, status="converged", error=0, subdivisions=0)

    def dblquad(self, f: Any, a: Any, b: Any, *inner: Any, args: Any = ()) -> Any:
        if len(inner) % 2:
            *inner, args = inner
        domain = [(a, b), *zip(inner[::2], inner[1::2], strict=True)]
        return self._outermost_first(f, domain, args)

    def nquad(self, f: Any, ranges: Any, args: Any = (), **_: Any) -> Any:
        domain = [
            (lambda *x, own=own: own(*x[::-1], *args)) if callable(own) else own
            for own in ranges[::-1]
        ]
        return self._outermost_first(f, domain, args)

    def _outermost_first(self, f: Any, domain: list[Any], args: Any) -> Any:
        self.result = mcls.integrate(lambda x: f(*x[::-1], *args), domain, seed=0, vectorized=False)
        return self.result.value, self.result.stderr


def cases(test: Any) -> list[dict[str, Any]]:
    lists = []
    for mark in getattr(test, "pytestmark", []):
        if mark.name == "parametrize" and mark.args[0] not in FIXED:
            names = [name.strip() for name in mark.args[0].split(",")]
            rows = [getattr(row, "values", row if names[1:] else [row]) for row in mark.args[1]]
            lists.append([dict(zip(names, row, strict=True)) for row in rows])
    wanted = test.__code__.co_varnames[: test.__code__.co_argcount]
    fixed = {name: value for name, value in FIXED.items() if name in wanted}
    return [
        fixed | {name: value for part in parts for name, value in part.items()}
        for parts in itertools.product(*lists)
    ]


def run(suite: type, name: str, case: dict[str, Any]) -> tuple[mcls.Result, Any]:
    """mcls's result, and the value that the test expects."""

    def record(_: Any, expected: Any, *rest: Any, **options: Any) -> None:
        raise Finished(expected)

    def record_scipys(expected: Any, _: Any) -> None:
        raise Finished(np.ravel(expected)[0])

    trial = Trial()
    # The "matching" tests compare nquad with another of scipy's integrators.
    for function in ("dblquad", "tplquad"):
        own = getattr(scipy_integrate, function) if "matching" in name else trial.dblquad
        setattr(test_quadpack, function, own)
    test_cubature.cubature, test_quadpack.nquad = trial.cubature, trial.nquad
    test_cubature.xp_assert_close = test_quadpack.assert_quad = record
    test_quadpack.assert_almost_equal = record_scipys
    try:
        getattr(suite(), name)(**case)
    except Finished as finished:
        return trial.result, finished.args[0]
    raise RuntimeError(f"{name} made no assertion")


def main() -> None:
    warnings.simplefilter("ignore")
    for family, suites in TESTS.items():
        counts: Counter[str] = Counter()
        for suite, words in suites:
            names = [n for n in vars(suite) if n.startswith("test") and any(w in n for w in words)]
            for name, case in ((n, case) for n in names for case in cases(getattr(suite, n))):
                result, expected = run(suite, name, case)
                exact = np.squeeze(expected)
                value, lower, upper = map(np.squeeze, (result.value, *result.interval))
                error, rounding = np.abs(value - exact), 1e-13 * np.abs(exact)
                checks = {
                    "problems": True,
                    "within 1e-4": (error <= RTOL * np.abs(exact) + ATOL).all(),
                    "within 1e-8": (error <= 1e-8 * np.abs(exact) + 1e-12).all(),
                    "interval holds": (
                        (lower - rounding <= exact) & (exact <= upper + rounding)
                    ).all(),
                }
                counts.update(key for key, holds in checks.items() if holds)
                if not (checks["within 1e-4"] and checks["interval holds"]):
                    share = np.max(error / np.abs(exact))
                    ratio = np.max(error / np.squeeze(result.stderr))
                    print(f"  {name}: error {share:.0e}, {ratio:.1f} stderr, {result.status}")
        print(family, dict(counts), flush=True)


if __name__ == "__main__":
    main()
