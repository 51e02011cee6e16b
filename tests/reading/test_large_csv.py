"""A large file is parsed by columns, and must give what splitting its whole text gives, errors and notes included."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mortality.errors import InputError
from mortality.reading.files import large_csv
from mortality.reading.read import read
from tests.reading.samples import assert_both_sexes, long_frame, write

TABLE = pd.concat([long_frame(sex).assign(sex=sex, country="Åland", unit="NR") for sex in ("female", "male")])
CELLS = [
    "",
    ".",
    "NA",
    "-",
    "-1",
    "x",
    "12 p",
    "1.234",
    "1,5",
    " 7 ",
    "inf",
    "total",
    '"',
    '"a\nb"',
    "\ufeff1",
    "é",
    "1e3",
]
LINES = ["", "Source: an office", ",,,,,,", ";;;;;;", "2000,Total,1,1,male,Åland,NR", ",".join(TABLE.columns)]


def outcome(path, options):
    try:
        return [(each.label, each.checksum, each.notes) for each in read(path, **options)]
    except InputError as error:
        return str(error)


@settings(max_examples=120)
@given(st.data())
def test_it_reads_as_the_whole_text_does(tmp_path, data):
    table = TABLE.sort_values(data.draw(st.sampled_from([["sex", "year", "age"], ["age", "year"]])))
    table = (table.round() if data.draw(st.booleans()) else table).astype(str).replace(r"\.0$", "", regex=True)
    mark, end = data.draw(st.sampled_from(",;\t")), data.draw(st.sampled_from(["\n", "\r\n"]))
    rows = [list(table.columns), *table.to_numpy().tolist()]
    places = st.one_of(st.integers(1, len(rows) - 1), st.integers(len(rows) - 2, len(rows) - 1))
    for row, column, text in data.draw(
        st.lists(st.tuples(places, st.integers(0, 6), st.sampled_from(CELLS)), max_size=2)
    ):
        rows[row][column] = text
    lines = [mark.join(row) for row in rows]
    for row, text in data.draw(st.lists(st.tuples(places, st.sampled_from(LINES)), max_size=1)):
        lines.insert(row, text)
    text = (
        data.draw(st.sampled_from(["", "\ufeff", "A title" + end]))
        + end.join(lines)
        + end * data.draw(st.integers(0, 2))
    )
    options = data.draw(st.sampled_from([{}, {}, {"keep": "sex=male"}, {"relabel": "x=0"}, {"decimal": "comma"}]))
    path, outcomes = write(tmp_path, {"a.csv": text}) / "a.csv", []
    for opening in (2**13, 2**30):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(large_csv, "OPENING_BYTES", opening)
            patch.setattr(large_csv, "_PIECE_BYTES", 2**12)
            outcomes.append(outcome(path, options))
    assert outcomes[0] == outcomes[1]


def test_a_plain_file_is_never_split_whole(tmp_path, monkeypatch):
    sizes, split_text = [], large_csv.delimited.split_text
    monkeypatch.setattr(
        large_csv.delimited, "split_text", lambda text, *rest: sizes.append(len(text)) or split_text(text, *rest)
    )
    table = pd.concat([TABLE.assign(country=f"P{number}") for number in range(4)])
    assert_both_sexes(read(write(tmp_path, {"a.csv": table.to_csv(index=False)})), "P3")
    assert 0 < np.max(sizes) <= large_csv.OPENING_BYTES
