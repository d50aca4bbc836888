"""Designs and samples in .xlsx workbooks."""

import numpy as np
import openpyxl
import pytest


def filled_workbook(command):
    command("design --domain load=1:3 --domain span=0:1 -M 32 --seed 1 -o runs.xlsx")
    book = openpyxl.load_workbook("runs.xlsx")
    header, *rows = book.active.rows
    assert [cell.value for cell in header] == ["load", "span", "point", "design", "y"]
    for load, span, _, _, y in rows:
        y.value = load.value + span.value
    return book


def test_a_design_survives_the_habits_of_a_spreadsheet(command):
    book = filled_workbook(command)
    page = book.active
    page["E2"] = str(page["E2"].value).replace(".", ",")  # pasted as text
    page["G5"] = "a remark without a heading"
    page.insert_rows(1, 2)
    page["A1"] = "Study 7, runs of 3 May"
    book.create_sheet("summary", 0).append([1, 2])
    book["summary"].append([3, 4])
    book.save("runs.xlsx")
    assert command.json("estimate runs.xlsx")["value"] == pytest.approx(5, rel=1e-12)


def test_text_stays_text_through_an_extension(command):
    book = filled_workbook(command)
    for place, text in {"F1": "=1+1", "F2": "=A1", "F3": "007", "E4": "diverged"}.items():
        book.active[place] = text
        book.active[place].data_type = "s"
    book.save("runs.xlsx")
    command("design --extend runs.xlsx -M 64 -o more.xlsx")
    page = openpyxl.load_workbook("more.xlsx").active
    for place in ("F1", "F2", "F3", "E4"):
        assert (page[place].value, page[place].data_type) == (book.active[place].value, "s")
    assert page["E2"].value == pytest.approx(book.active["E2"].value, rel=1e-15)
    assert "--force" in command.refusal("design --extend runs.xlsx -M 64 -o runs.xlsx")


def test_formulas_without_values_are_not_taken_for_failed_runs(command):
    book = filled_workbook(command)
    book.active["E2"] = "=A2+B2"
    book.save("runs.xlsx")
    assert "never been calculated" in command.refusal("estimate runs.xlsx --allow-failed 0.5")


def test_samples_on_several_sheets_need_a_choice(command):
    book = openpyxl.Workbook()
    for factor, page in enumerate([book.active, book.create_sheet("second")], start=1):
        page.append(["x", "y"])
        for x in np.linspace(0.025, 0.975, 20):
            page.append([x, factor * x])
    book.save("samples.xlsx")
    line = "estimate samples.xlsx --domain 0:1"
    assert "--sheet" in command.refusal(line)
    assert "Did you mean 'second'" in command.refusal(f"{line} --sheet secnd")
    assert command.json(f"{line} --sheet second")["value"] == pytest.approx(1)
