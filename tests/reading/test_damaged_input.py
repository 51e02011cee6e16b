"""Whatever happens to the bytes, the result is a dataset or an InputError, and no figure is made up."""

import io
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortality.errors import InputError
from mortality.reading.files.delimited import SPACES, split_text
from mortality.reading.inspection import inspect_sources
from mortality.reading.read import read
from mortality.settings.read_options import ReadOptions
from tests.reading.samples import counts, hmd_pair, hmd_text, long_frame, matrix, notes, only, write

SMALL = long_frame().query("60 <= age < 66")


def saved(save):
    buffer = io.BytesIO()
    save(buffer)
    return buffer.getvalue()


def archive(buffer):
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as zipped:
        for name, text in hmd_pair().items():
            zipped.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED)


SAMPLES = {
    "long.csv": SMALL.assign(sex="m", country="A").to_csv(index=False).encode(),
    "semicolons.csv": SMALL.to_csv(sep=";", decimal=",").encode("utf-16"),
    "qx.csv": matrix(np.divide(*counts())).loc[60:65].round(5).to_csv().encode(),
    "Mx_1x1.txt": hmd_text("Mx", years=np.arange(2000, 2002)).encode(),
    "book.xlsx": saved(lambda buffer: SMALL.to_excel(buffer, engine="openpyxl")),
    "table.parquet": saved(SMALL.to_parquet),
    "all.zip": saved(archive),
}
JUNK = st.binary(max_size=4) | st.sampled_from([b"\n", b",", b'"', b"-", b"+", b".", b" ", b"e9", b"\x1b"])
CELLS = st.sampled_from(
    ["year", "age", "deaths", "exposure", "population", "sex", "m", "f", "qx", "Total", "country", "", ".", "0",
     "1", "5", "1-4", "85+", "2000", "2001", "2001+", "2001-", "0.01", "1e-300", "1,000", "100"]
)  # fmt: skip


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


def assert_orderly(path):
    inspection = inspect_sources([path], ReadOptions())
    assert all(line.isprintable() for line in str(inspection).split("\n"))
    assert inspection.survey.errors or all(np.isfinite(p.rates).any() for p in inspection.survey.dataset)


@pytest.mark.parametrize("name", SAMPLES)
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), JUNK), min_size=1, max_size=3))
def test_damage(folder, name, edits):
    content = SAMPLES[name]
    for where, length, junk in edits:
        start = int(where * len(content))
        content = content[:start] + junk + content[start + length :]
    assert_orderly(write(folder, {name: content}) / name)


@given(
    st.sampled_from(["year,age,deaths,exposure", "age,2000,2001", "year,age,mx", ""]),
    st.lists(st.lists(CELLS, max_size=5), max_size=8),
)
def test_any_table(folder, header, rows):
    assert_orderly(write(folder, {"mx.csv": "\n".join([header, *map(",".join, rows)])}) / "mx.csv")


@pytest.mark.parametrize("name", SAMPLES)
@given(st.floats(0, 1))
def test_a_cut_file_is_refused_or_gives_only_true_figures(folder, name, share):
    content = SAMPLES[name]
    whole = read(write(folder, {name: content}) / name).populations[-1]
    with suppress(InputError):
        part = read(write(folder, {name: content[: int(share * len(content))]}) / name).populations[-1]
        true = whole.rates[: len(part.ages), : len(part.years)]
        assert np.sum(part.rates != true) <= ("no final line end" in notes(part))


@given(st.permutations(range(len(SMALL))))
def test_row_order_does_not_matter(order):
    assert only(read(SMALL.iloc[list(order)])).checksum == only(read(SMALL)).checksum


@given(st.text(" \t\n\x0c\x00a1\u00e9", max_size=30), st.sampled_from([1, 5000]))
def test_splitting_at_spaces_agrees_with_python(text, copies):
    text = (text + "\n") * copies
    cells, lines = split_text(text, "a", SPACES), text.split("\n")
    assert len(cells) == len(lines)
    for row in {0, len(lines) // 2, len(lines) - 2, len(lines) - 1}:
        assert cells.row(row) == lines[row].split()
