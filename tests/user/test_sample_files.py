"""Plain samples, in files as people save them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcls

ESTIMATE = "estimate samples --domain 0:1 --domain 0:2"
X = np.random.default_rng(4).random((40, 2)) * [1, 2]
Y = 1500 * np.exp(-X[:, 0] * X[:, 1]) - 400
FRAME = pd.DataFrame({"x1": X[:, 0], "x2": X[:, 1], "y": Y})
CLEAN = FRAME.to_csv(index=False)
HEADER, *ROWS = CLEAN.splitlines()
BODY = "\n".join(ROWS)


def save(content):
    Path("samples").write_bytes(content if isinstance(content, bytes) else content.encode())


def with_row(index, text):
    return "\n".join([HEADER, *ROWS[:index], text, *ROWS[index + 1 :]])


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": f"durée,größe,débit\r\n{BODY}".encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": FRAME.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "semicolons and points": "sep=;\n" + CLEAN.replace(",", ";"),
    "thousands": FRAME.assign(y=[f"{y:,}" for y in Y]).to_csv(index=False),
    "minus signs": CLEAN.replace(",-", ",−"),
    "title": f"Run 7, 3 May; final\nseed,42\n\n{CLEAN}",
    "title with empty cells": f"Results,,\n,,\n{CLEAN},,\n",
    "units": f"{HEADER}\nm,s,kg\n{BODY}",
    "empty rows": CLEAN.replace("\n", "\n\n"),
    "empty columns": "\n".join(f",{line},," for line in CLEAN.splitlines()),
    "case, spaces, order": FRAME[["x2", "x1", "y"]].to_csv(
        index=False, header=["X 2", " x1", "Y "]
    ),
    "y first": FRAME[["y", "x1", "x2"]].to_csv(index=False),
    "remarks": FRAME.assign(remarks="fine").to_csv(index=False),
    "run time": FRAME.assign(runtime_s=Y / 7).to_csv(index=False),
    "run time, other names": FRAME.assign(t=Y / 7).to_csv(header=["a", "b", "Y [kg]", "t"]),
    "y first, other names": FRAME[["y", "x1", "x2"]].to_csv(index=False, header=["y", "a", "b"]),
    "y as an input": f"x,y,f\n{BODY}",
    "no header": BODY,
    "pandas index": FRAME.to_csv(header=["a", "b", "f"]),
    "labels": "case,a,b,f\n" + "\n".join(f"run {i},{row}" for i, row in enumerate(ROWS)),
    "numpy.savetxt": "# a b f\n" + BODY.replace(",", "  "),
    "R": '"a" "b" "f"\n'
    + "\n".join(f'"{i}",{row}'.replace(",", " ") for i, row in enumerate(ROWS, 1)),
    "joined": "\n".join([HEADER, *ROWS[:9], HEADER, "# second batch", *ROWS[9:]]),
    "parquet": FRAME.set_index(np.arange(40) ** 2).to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_result_of_the_arrays(command, form):
    save(FORMS[form])
    expected = mcls.from_samples(X, Y, [(0, 1), (0, 2)], n=2)
    assert command.json(f"{ESTIMATE} -n 2")["value"] == pytest.approx(expected.value, rel=1e-14)


def test_the_degree_is_cross_validated(command):
    save(FRAME.assign(y=X[:, 0] ** 2 * X[:, 1]).to_csv(index=False))
    result = command.json(ESTIMATE)
    assert result["n"] >= 3
    assert result["value"] == pytest.approx(2 / 3, rel=1e-10)


def test_columns_can_be_chosen(command):
    save(pd.DataFrame({"Mass": X[:, 0], "b": X[:, 1], "a": X[:, 0], "one": 1}).to_csv(index=False))
    result = command.json(f"{ESTIMATE} -n 1 --x a --x b --y mass --y 4")
    assert result["value"] == pytest.approx([1, 2])


def test_named_inputs_are_found_by_name(command):
    save(FRAME[["y", "x2", "x1"]].to_csv(index=False, header=["stress", "y [m]", "Load"]))
    result = command.json("estimate samples --domain load=0:1 --domain y=0:2 -n 2")
    expected = mcls.from_samples(X, Y, [(0, 1), (0, 2)], n=2)
    assert result["value"] == pytest.approx(expected.value, rel=1e-14)
    assert "Did you mean 'Load'" in command.refusal(
        "estimate samples --domain lod=0:1 --domain y=0:2"
    )


def test_a_column_that_is_left_out_is_mentioned(command):
    save(FRAME.assign(seconds=Y / 7).to_csv(index=False))
    assert "from y, and did not use seconds" in command(ESTIMATE).err


def test_points_that_do_not_follow_the_domain_get_a_warning(command):
    save(CLEAN)
    printed = command("estimate samples --domain 0:1 --domain 0:9 -n 1")
    assert "warning" in printed.err
    assert not re.search("status +ok", printed.out)


def test_an_ambiguous_mark_is_asked_about(command):
    save("x;y\n" + "".join(f"{x};1.500\n" for x in range(1, 20, 2)))
    line = "estimate samples --domain 0:20 -n 0"
    assert re.search(r"'1\.500' in row 1 .*--decimal", command.refusal(line))
    assert command.json(f"{line} --decimal .")["value"] == pytest.approx(30)
    assert command.json(f"{line} --decimal ,")["value"] == pytest.approx(30_000)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_row(4, "0.5,0.5,"), r"y is missing in row 5 \(line 6 "),
        (with_row(0, "0.5,0.5"), r"y is missing in row 1 \(line 2 "),
        (with_row(39, "0.5,0.5,#N/A"), "y is missing in row 40"),
        (FRAME.assign(y=np.where(np.arange(40) == 6, np.nan, Y)).to_parquet(), "missing in row 7"),
        (with_row(0, "0.5,0.5,failed"), "'failed', the value of y in row 1 "),
        (with_row(0, "0.5,0.5,failed").partition("\n")[2], "'failed'"),
        (with_row(2, "0.5,0.5,inf"), "'inf'.* not a finite number"),
        (with_row(2, '0.5,0.5,"0,5"'), "decimal mark"),
        (with_row(2, "0,5,0,5,1,5"), "line 4 has 6 values"),
        (CLEAN + "mean,,3.5", "'mean'"),
        (FRAME[["x1", "y"]].to_csv(), "1 input columns"),
        (FRAME.rename(columns={"y": "x3"}).to_csv(index=False), "looks like an input"),
        (FRAME.assign(y="12%").to_csv(index=False), "'12%'"),
        (f"x1,x1,y\n{BODY}", "named 'x1'"),
        (f"0,1,2\n{BODY}", "header"),
        (FRAME.to_parquet()[:-20], "damaged"),
        (b"PK\x03\x04\0\0", "as CSV"),
        (b"\x89PNG\0\1\2\3\4\5", "not a text file"),
        (HEADER, "no rows"),
        ("", "no rows"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 45 else "",
)
def test_a_faulty_file_gets_its_cause_named(command, content, message):
    save(content)
    assert re.search(message, command.refusal(ESTIMATE))


def test_plain_samples_need_a_domain(command):
    save(CLEAN)
    assert "--domain" in command.refusal("estimate samples")
