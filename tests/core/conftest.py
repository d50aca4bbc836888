import pytest

from mcls.methods import METHODS, choose_method

# Option values that the registry cannot list, since they are not a closed set of words.
OPEN_ENDED = [
    "antithetic(reflect=all)",
    "cyclic(map=shift, order=3)",
    "cyclic(map=rotation)",
    "cyclic(map=mobius)",
    "cubic(replicates=2)",
]
# Every method draws its points through the same code, so a few stand for all on these kinds.
SLOW_POINTS, ON_ALL_POINTS = {"halton", "lhs"}, {"antithetic", "mcls-c0"}


def variants(method):
    """The method as it is, and with each other word that one of its options takes."""
    yield choose_method(method.name, **method.example)
    for name, option in method.options.items():
        for word in option.choices:
            if word != option.default and (word not in SLOW_POINTS or method.name in ON_ALL_POINTS):
                yield choose_method(method.name, **method.example | {name: word})


def pytest_generate_tests(metafunc):
    """`method` runs a test for each registered method, and `variant` for each of their variants."""
    if "method" in metafunc.fixturenames:
        choices = [next(variants(method)) for method in METHODS.values()]
        metafunc.parametrize("method", choices, ids=list(METHODS))
    if "variant" in metafunc.fixturenames:
        choices = [choice for method in METHODS.values() for choice in variants(method)]
        choices += map(choose_method, OPEN_ENDED)
        metafunc.parametrize("variant", choices, ids=[choice.label for choice in choices])


class Recorder:
    """An integrand that remembers every point it was given."""

    def __init__(self, f):
        self.f, self.batches = f, []

    def __call__(self, x):
        self.batches.append(x.copy())
        return self.f(x)


@pytest.fixture
def recorded():
    return Recorder
