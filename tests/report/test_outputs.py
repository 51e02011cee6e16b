import re
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from mortality.errors import InputError
from mortality.report import outputs
from mortality.report.outputs import csv_path, write_outputs
from mortality.report.workbook import workbook_sheets
from mortality.tables.run_result import RunInfo
from mortality.tables.schema import MAIN_TABLES, REPORTED_TABLES, TABLES
from tests.report.samples import population, run_of


def files_in(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def test_every_table_reads_back_exactly(every_model, tmp_path):
    result = run_of(every_model)
    assert write_outputs(result, tmp_path / "new") == tmp_path / "new" / "report.html"
    tables = {f"{name}.csv" if name in MAIN_TABLES else f"details/{name}.csv" for name in REPORTED_TABLES}
    assert files_in(tmp_path / "new") == {"report.html", "run.json", "tables.xlsx"} | tables
    assert RunInfo.model_validate_json((tmp_path / "new" / "run.json").read_text()) == result.info
    for name in REPORTED_TABLES:
        frame = result.tables[name]
        read = pd.read_csv(tmp_path / "new" / csv_path(name), dtype=frame.dtypes.to_dict())
        pd.testing.assert_frame_equal(read, frame.replace("", None), check_exact=True, obj=name)

    book = openpyxl.load_workbook(tmp_path / "new" / "tables.xlsx", read_only=True)
    assert book.sheetnames[:5] == list(MAIN_TABLES[:5])  # the others need a book
    about = list(book["about"].values)
    assert ("residuals", "Only in residuals.csv.") in about
    assert ("Simulated, not real", "SIMULATED") in about
    book.close()


def test_a_workbook_of_many_populations_leaves_parameters_to_the_csv_file():
    parameters = [{"structure": "lc", "parameter": "a", "at": 0, "value": -4.0}]
    many = [population(f"P{number}", parameters=parameters) for number in range(13)]
    assert "parameters" in workbook_sheets(run_of(*many[:12]))
    assert list(workbook_sheets(run_of(*many))) == ["comparison", "populations", "about"]


def test_a_rerun_leaves_no_stale_rows(tmp_path):
    write_outputs(run_of(population("OLD", outliers=[{"index": "k", "year": 1918}])), tmp_path)
    write_outputs(run_of(population("NEW")), tmp_path)
    assert (tmp_path / "outliers.csv").read_text() == ",".join(TABLES["outliers"].columns) + "\n"


def test_a_locked_file_is_named_and_the_others_are_written(tmp_path):
    (tmp_path / "comparison.csv").mkdir()
    with pytest.raises(InputError, match=r"comparison\.csv: cannot be written.*`mortality report 7` writes it again"):
        write_outputs(run_of(population("CAN")), tmp_path)
    assert {"report.html", "tables.xlsx", "tests.csv"} <= files_in(tmp_path)
    assert not list(tmp_path.rglob(".*"))


def test_a_folder_that_cannot_be_made_is_one_short_error(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(InputError, match=r"and \d+ more: cannot be written.*--out"):
        write_outputs(run_of(population("CAN")), tmp_path / "out")


def test_a_write_that_fails_half_way_keeps_the_old_file(monkeypatch, tmp_path):
    def fill_the_disk(sheets, path):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    (tmp_path / "tables.xlsx").write_text("old")
    monkeypatch.setattr(outputs, "write_workbook", fill_the_disk)
    with pytest.raises(InputError, match=r"No space left on device\)\. Free some space"):
        write_outputs(run_of(population("CAN")), tmp_path)
    assert (tmp_path / "tables.xlsx").read_text() == "old"
    assert not list(tmp_path.rglob(".*"))


@pytest.mark.parametrize("name", TABLES)
def test_the_docs_name_every_column(name):
    page = (Path(__file__).parents[2] / "docs" / "outputs.md").read_text(encoding="utf-8")
    section = re.search(rf"^### {name}\n(.*?)(?=^#|\Z)", page, re.MULTILINE | re.DOTALL)
    assert section, f"docs/outputs.md needs a section '### {name}'"
    assert set(TABLES[name].columns) - {"country", "sex"} - set(re.findall(r"`(\w+)`", section[1])) == set()
