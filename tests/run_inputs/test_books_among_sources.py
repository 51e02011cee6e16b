"""No cell of a book is kept or logged, however the reader of mortality data mistakes it."""

import shutil

import pytest

import mortality
from mortality.errors import InputError
from mortality.reading import messages
from mortality.run_inputs.gathering import gather_inputs
from mortality.settings.run import Settings
from tests.populations import population, write_table

SECRET = "2461"
BOOKS = {
    "no header": f"65,M,{SECRET}\n70,F,1000\n",
    "a member as header": f"birth year,sex,amount\n1957,male,6590\n1942,male,x\n1944,female,{SECRET}\n",
    "amounts as years": f"1943-03-18,male,{SECRET},60,0.0,x\n1944-10-09,female,2248,60,0.0,0.5\n",
    "ages as column names": f"age,sex,amount\n57,F,1436\nx,M,{SECRET}\n85,F,6812\n73,M,2720\n",
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "fund").mkdir()
    return write_table(tmp_path / "fund/data.csv", population(years=(2000, 2019))).parent


@pytest.mark.parametrize("is_archive", [False, True])
@pytest.mark.parametrize("book", BOOKS)
def test_a_book_that_the_run_does_not_name_is_never_quoted(folder, database, book, is_archive):
    (folder / "members.csv").write_text(BOOKS[book])
    source = shutil.make_archive(folder, "zip", folder) if is_archive else folder
    try:
        with messages.withholding_cells():
            said = str(gather_inputs(Settings(sources=[source], out=folder), database).notes)
    except InputError as error:
        said = str(error)
    assert ("members.csv" in said, SECRET in said) == (True, False)


def test_the_runs_own_book_is_not_read_as_data_so_its_error_names_its_faulty_line(folder, database):
    (book := folder / "members.csv").write_text(BOOKS["a member as header"])
    settings = Settings(sources=[folder], book=book, out=folder)
    with pytest.raises(InputError, match=r"^members\.csv, line 3, column 3: the amount"):
        gather_inputs(settings, database)
    book.write_text("year,age,sex,amount\n2020,65,female,1000\n")
    assert gather_inputs(settings, database).book


def test_an_error_in_a_header_of_several_rows_names_the_labels_own_line(tmp_path):
    rows = ["age,2000,2000,20x1,20x1,2002,2002", ",male,female,male,female,male,female"]
    (tmp_path / "deaths.csv").write_text("\n".join([*rows, *(f"{age},1,2,3,4,5,6" for age in range(60, 70)), ""]))
    with pytest.raises(InputError, match="line 1, column 4: '20x1'"):
        mortality.read(tmp_path / "deaths.csv")
