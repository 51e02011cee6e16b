"""OpenDocument spreadsheets, in the XML that LibreOffice writes."""

import zipfile

import pandas as pd
import pytest

from mortality.errors import InputError
from mortality.reading.read import read
from mortality.settings.read_options import ReadOptions
from mortality.valuation.tables.curve import read_curve
from tests.reading.samples import assert_counts, long_frame, only

ERROR = '<table:table-cell office:value-type="string" office:string-value="" calcext:value-type="error">'
PADDING = '<table:table-row table:number-rows-repeated="1000000"><table:table-cell/></table:table-row>'
WIDE = '<table:table-cell table:number-columns-repeated="16000"/>'


def cell(value):
    if isinstance(value, str):
        start = ERROR if value.startswith("#") else '<table:table-cell office:value-type="string">'
        return f"{start}<text:p>{value}</text:p></table:table-cell>"
    return f'<table:table-cell office:value-type="float" office:value="{value}"/>'


def save(path, table, more=""):
    rows = [table.columns, *table.itertuples(index=False)]
    xml = "".join(f"<table:table-row>{''.join(map(cell, row))}{WIDE}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", f'<a><table:table table:name="Data">{xml}{PADDING}{more}</table:table></a>')
    return path


def test_a_table_with_empty_rows_and_columns_to_the_sheets_end(tmp_path):
    save(tmp_path / "a.ods", long_frame())
    assert_counts(only(read(tmp_path)))


def test_an_error_is_not_an_empty_cell(tmp_path):
    table = long_frame().astype(object)
    table.loc[3, "deaths"] = "#REF!"
    with pytest.raises(InputError, match="cell C5: '#REF!' is not a number"):
        read(save(tmp_path / "a.ods", table))


def test_a_figure_in_the_far_corner_is_refused_before_it_fills_the_memory(tmp_path):
    with pytest.raises(InputError, match="too large"):
        read(save(tmp_path / "a.ods", long_frame(), f"<table:table-row>{WIDE}{cell(1)}</table:table-row>"))


def test_a_curve_shown_as_percents_is_not_divided_again_and_its_sheet_can_be_chosen(tmp_path, monkeypatch):
    plain = cell
    monkeypatch.setitem(
        globals(),
        "cell",
        lambda value: plain(value).replace("float", "percentage") if isinstance(value, float) else plain(value),
    )
    path = save(tmp_path / "curve.ods", pd.DataFrame({"Term": [1, 60], "Spot rate (%)": [0.02, 0.03]}))
    assert read_curve(path, ReadOptions(), "Data").rates.tolist() == pytest.approx([0.02, 0.03])
