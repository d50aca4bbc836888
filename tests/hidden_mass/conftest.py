"""A test that takes `seed` claims something of most seeds, and is decided by a sequential vote.

A seeded search depends on last bits, so on another processor it is another random draw. The test
runs on one seed after another, until its passes lead by 4 or trail by 25. A claim that fails for a
share q of the seeds loses with a chance below (q/(1 − q))^25, which is 4e-5 at q = 0.4. One
that holds for a quarter of them wins once in 80 times.
"""

import inspect
import itertools

import pytest

WINS, LOSES = 4, -25


@pytest.fixture
def seed():
    """The vote supplies its values."""


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    names = inspect.signature(pyfuncitem.obj).parameters
    if "seed" not in names:
        return None
    arguments, lead = {name: pyfuncitem.funcargs[name] for name in names}, 0
    for number in itertools.count():
        try:
            pyfuncitem.obj(**arguments | {"seed": number})
            lead += 1
        except (AssertionError, pytest.fail.Exception):
            lead -= 1
            if lead == LOSES:
                raise
        if lead == WINS:
            return True
