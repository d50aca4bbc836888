"""Any delimited text gives the right numbers or an InputError."""

import contextlib
import csv
import io

import numpy as np
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from mcls.errors import InputError
from mcls.files.formats import parse_delimited
from mcls.files.table import read_number
from mcls.parsing.encodings import decode

QUICK = settings(max_examples=100, deadline=None, database=None)
NUMBERS = st.one_of(
    st.floats(allow_nan=False, allow_infinity=False),
    st.integers(-(10**7), 10**7).map(float),
    st.integers(-(10**7), 10**7).map(lambda number: number / 1000),  # the likes of 1.234
)
TABLES = st.integers(2, 4).flatmap(
    lambda width: st.lists(
        st.lists(NUMBERS, min_size=width, max_size=width), min_size=1, max_size=6
    )
)
SPELLINGS = st.sampled_from(
    [repr, "{:.17E}".format, lambda number: repr(number).removesuffix(".0")]
)


def read(text):
    table = parse_delimited(text, "text")
    return table.numbers(range(len(table.names)))


@seed(1)
@QUICK
@given(
    TABLES,
    SPELLINGS,
    st.sampled_from(",;\t| "),
    st.sampled_from(".,"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.booleans(),
)
def test_a_table_is_read_as_it_was_written(
    rows, spell, separator, mark, quoting, line_end, encoding, has_header
):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=line_end)
    writer.writerows([["größe", "x2", "x3", "y"][: len(rows[0])]] * has_header)
    writer.writerows([spell(number).replace(".", mark) for number in row] for row in rows)
    try:
        values = read(decode(text.getvalue().encode(encoding), "text"))
    except InputError as error:
        assert "ambiguous" in str(error) or not has_header
    else:
        np.testing.assert_array_equal(values, rows, strict=True)


@seed(2)
@QUICK
@given(st.text("0123456789.,;\t| \n\"'#-+eEdxy_\u00a0\u200b٣", max_size=60) | st.text(max_size=30))
def test_any_text_gives_finite_numbers_or_an_input_error(text):
    with contextlib.suppress(InputError):
        assert np.isfinite(read(text)).all()


@seed(3)
@QUICK
@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "'."]))
def test_thousands_are_grouped_in_any_locale(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert read_number(text, marks[1]) == cents / 100
