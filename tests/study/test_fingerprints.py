"""A digest of mcls's own code must cover the code that it names."""

import pytest

from mcls.study.planning.fingerprints import code


@pytest.mark.parametrize("names", [("no_such_module",), ("plots", "study.no_such_module")])
def test_a_module_that_does_not_exist_is_an_error(names):
    with pytest.raises(LookupError, match="no_such_module"):
        code(*names)


def test_a_package_covers_more_than_one_of_its_modules():
    assert len({code("methods"), code("methods.means"), code("methods.means", "errors")}) == 3
