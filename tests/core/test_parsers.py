"""Any text gives the right value or an InputError. The examples are the same on every run."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcls import InputError
from mcls.parsing.arguments import list_items, split_at_commas
from mcls.parsing.formula import CoordinateFormula, Formula
from mcls.parsing.spec import Spec, format_value, parse_call, parse_spec

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
X = np.float64(0.7)
PYTHON = {"x": X, "pi": np.pi, "sin": np.sin, "cos": np.cos, "hypot": np.hypot}
OPERATORS = ["+", " - ", "*", " / ", "**", "//", "%"]

# Joined without brackets, so that precedence and grouping decide the value.
formulas = st.recursive(
    st.sampled_from(["x", "x", "pi", "2.", "3.0", ".5", "1e-1", "1_0.5E+0"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(OPERATORS), inner).map("".join),
        st.tuples(st.sampled_from(["-", "+"]), inner).map("".join),
        st.builds("{}({})".format, st.sampled_from(["", "sin", "cos "]), inner),
        st.builds("hypot({}, {})".format, inner, inner),
    ),
    max_leaves=8,
)
scraps = st.lists(
    st.sampled_from([*"x1e.,()[]+-*/^<=#'\" _j²\0\n", "max(", "sin(", "9e999"]) | st.characters(),
    max_size=10,
).map("".join)
words = st.from_regex(r"[g-h][a-z-]{0,5}", fullmatch=True)
values = st.integers() | st.floats(allow_nan=False) | st.booleans() | words


def by_python(text):
    with np.errstate(all="raise"):
        return float(eval(text, dict(PYTHON)))


@seeded
@given(formulas)
@pytest.mark.filterwarnings("error")
def test_a_formula_means_what_it_means_in_python(text):
    try:
        expected = by_python(text)
    except (ArithmeticError, TypeError, np.exceptions.ComplexWarning):
        return  # there is no real value
    for written in (text, text.replace("**", "^")):
        assert Formula(written, ["x"])(x=X) == pytest.approx(expected, rel=1e-9)


@seeded
@given(st.lists(st.sampled_from(["x", "1 - 1", "2*x", "1"]), min_size=2, max_size=5), st.data())
def test_comparisons_chain_as_in_python(terms, data):
    signs = st.sampled_from(["<", "<=", ">", ">="])
    text = terms[0] + "".join(data.draw(signs) + term for term in terms[1:])
    assert Formula(text, ["x"])(x=X) == by_python(text)


@seeded
@given(scraps)
def test_any_text_is_read_or_refused(text):
    with contextlib.suppress(InputError):
        assert CoordinateFormula(text, 1)(np.full((3, 1), 0.7)).shape == (3,)
    with contextlib.suppress(InputError):
        assert parse_call(f"name({text})")[0] == "name"
    with contextlib.suppress(InputError):
        assert "".join(",".join(split_at_commas(text)).split()) == "".join(text.split())


@seeded
@given(words, st.dictionaries(words, values, max_size=4))
def test_a_spec_reads_back(name, options):
    again = parse_spec(str(Spec(name, options)))
    assert (again.name, again.options) == (name, options)


@seeded
@given(st.lists(formulas | st.lists(st.integers(), min_size=1).map(format_value), min_size=1))
def test_a_list_gives_back_its_items(items):
    assert list_items(f" [{' ,'.join(items)}] ") == [item.strip() for item in items]


@pytest.mark.parametrize("text", ["[]", "[1,,2]", "[(1], 2)]", "[1], [2]"])
def test_a_broken_list_is_refused(text):
    with pytest.raises(InputError, match=r"empty item|brackets"):
        list_items(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (" + ".join(["0.25*x^2"] * 3000), 750 * 4),
        (f"sqrt({'-'.join(['x'] * 3000)} + 6000)", 2),
        ("*".join(["x/2"] * 3000), 1),
        ("(" * 200 + "x" + ")" * 200, 2),
    ],
    ids=["sum", "sum in a call", "product", "brackets"],
)
def test_a_long_formula_is_not_a_deep_one(text, expected):
    assert Formula(text, ["x"])(x=2.0) == expected
