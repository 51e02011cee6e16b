import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from mortality.errors import InputError
from mortality.report import spreadsheets
from mortality.report.spreadsheets import write_workbook
from mortality.support.csv_files import write_csv

FORMULAS = ["=1+1", "+cmd|'/c calc'!A0", "-2+3", "@SUM(A1)", " =1+1", "{=1+1}", "<r></r></is><f>1</f><is><r></r>"]
MIXED = pd.DataFrame(
    {
        "text": pd.array(['Åland, "the" isles', None, "two\rlines"], dtype="str"),
        "year": pd.array([1950, None, -3], dtype="Int64"),
        "value": [0.1 + 0.2, np.nan, -1e-300],
        "flag": pd.array([True, None, False], dtype="boolean"),
        "any": [1, True, None],
    }
)


def csv_rows(frame, **options):
    buffer = io.StringIO(newline="")
    write_csv(frame, buffer, **options)
    return list(csv.reader(io.StringIO(buffer.getvalue(), newline="")))


def test_csv_keeps_every_digit_and_leaves_blanks_empty():
    assert csv_rows(MIXED) == [
        ["text", "year", "value", "flag", "any"],
        ['Åland, "the" isles', "1950", "0.30000000000000004", "True", "1"],
        ["", "", "", "", "True"],
        ["two\rlines", "-3", "-1e-300", "False", ""],
    ]


def test_csv_written_in_pieces_is_the_same_as_pandas_own(monkeypatch, tmp_path):
    monkeypatch.setattr("mortality.support.csv_files._ROWS_AT_ONCE", 7)
    frame = pd.DataFrame({"sex": "é", 2030: np.random.default_rng(1).normal(size=20), "age": range(20)})
    write_csv(frame, tmp_path / "q.csv")
    assert (tmp_path / "q.csv").read_bytes() == frame.to_csv(index=False, lineterminator="\n").encode()
    assert csv_rows(frame, header=False) == csv_rows(frame)[1:]


def test_a_blank_row_of_one_column_is_still_a_row():
    assert csv_rows(pd.DataFrame({"value": [np.nan, 1.5]})) == [["value"], [""], ["1.5"]]


@pytest.mark.parametrize("dtype", ["str", object, "category"])
def test_csv_text_is_never_a_formula(dtype):
    frame = pd.DataFrame({"=name": pd.Series([*FORMULAS[:5], "a;=1+1", "-0.30 -0.21", "lc-rwd"], dtype=dtype)})
    expected = ["'=name", *(f"'{text}" for text in FORMULAS[:5]), "a;'=1+1", "-0.30 -0.21", "lc-rwd"]
    assert [row[0] for row in csv_rows(frame)] == expected


@pytest.mark.parametrize("in_memory", [0, 1000])
def test_workbook_cells_keep_their_types(monkeypatch, tmp_path, in_memory):
    monkeypatch.setattr(spreadsheets, "_MAX_CELLS_IN_MEMORY", in_memory)
    write_workbook({"mixed": MIXED, "text": pd.DataFrame({"=name": FORMULAS})}, tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    assert [cell.data_type for cell in book["mixed"][2]] == ["s", "n", "n", "b", "n"]
    assert [cell.value for cell in book["mixed"][3]] == [None, None, None, None, True]
    assert book["mixed"]["C2"].value == pytest.approx(0.3, rel=1e-15)
    cells = book["text"]["A"]
    assert {cell.data_type for cell in cells} == {"s"}
    assert [cell.value.rstrip() for cell in cells] == ["=name", *FORMULAS]


def test_workbook_is_formatted_for_reading(tmp_path):
    frame = pd.DataFrame({"country": "CAN", "sex": "male", "q": [0.00012, 0.3], "e65": [21.5, np.inf]})
    write_workbook({"q": frame}, tmp_path / "book.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "book.xlsx")["q"]
    assert (sheet.freeze_panes, sheet.auto_filter.ref, sheet["A1"].font.bold) == ("C2", "A1:D3", True)
    assert (sheet["C2"].number_format, sheet["D2"].number_format) == ("0.000000", "#,##0.000")


def test_a_sheet_too_long_for_excel_is_refused_and_not_cut(tmp_path):
    with pytest.raises(InputError, match=r"paths would have 1,048,576 rows.*CSV or Parquet"):
        write_workbook({"paths": pd.DataFrame({"q": np.zeros(1_048_576)})}, tmp_path / "book.xlsx")
    assert not list(tmp_path.iterdir())


def test_an_unwritable_workbook_is_an_os_error(tmp_path):
    with pytest.raises(FileNotFoundError):
        write_workbook({"mixed": MIXED}, tmp_path / "absent" / "book.xlsx")
