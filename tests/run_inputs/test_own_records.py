"""When a book is also the experience, and what the database keeps of member records."""

import duckdb
import pytest

import mortality
from mortality import InputError
from mortality.run_inputs.gathering import gather_inputs
from mortality.settings.run import Settings
from mortality.store.releases import current_populations, ingest
from tests.funds import fund_of, nation
from tests.members import extract
from tests.populations import population, write_table


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = nation()
    write_table(tmp_path / "nation.csv", *data)
    write_table(tmp_path / "fund.csv", *map(fund_of, data))
    write_table(tmp_path / "others.csv", population("CAN"), population("USA"))
    extract(data, lives=1500)[0].to_csv("members.csv", index=False)


def valued_on(database, **settings):
    inputs = gather_inputs(Settings(book="members.csv", paths=250, **settings), database)
    assert {country for country, _ in inputs.chosen} == {inputs.book.country}
    return inputs.book.country


@pytest.mark.parametrize(
    ("settings", "country"),
    [
        ({"sources": ["nation.csv"], "reference": "NATION"}, "members"),
        ({"sources": ["nation.csv", "others.csv"], "reference": "NATION", "name": "Ours"}, "Ours"),
        ({"sources": ["nation.csv", "fund.csv"], "reference": "NATION"}, "FUND"),
        ({"sources": ["nation.csv", "fund.csv", "members.csv"], "reference": "NATION"}, "members"),
        ({"sources": ["."], "reference": "NATION"}, "members"),
        ({"sources": ["."], "reference": "NATION", "countries": ["FUND"]}, "FUND"),
        ({"sources": ["nation.csv"]}, "NATION"),
    ],
)
def test_the_book_is_its_own_experience_unless_the_run_has_another_fund(database, settings, country):
    assert valued_on(database, **settings) == country


def test_a_stored_table_is_the_fund_but_a_stored_extract_or_nation_is_not(database):
    ingest(database, mortality.read("nation.csv", "others.csv", countries="NATION,CAN"))
    ingest(database, mortality.read("members.csv", name="Last year"))
    assert valued_on(database, reference="NATION") == "members"
    ingest(database, mortality.read("fund.csv"))
    assert valued_on(database, reference="NATION") == "FUND"
    assert valued_on(database, reference="NATION", rate_by=["section"]) == "members"


def test_an_option_for_reading_records_is_refused_on_stored_data(database):
    ingest(database, mortality.read("nation.csv", "members.csv"))
    with pytest.raises(InputError, match="--rate-by applies when member records are read"):
        gather_inputs(Settings(reference="NATION", rate_by=["section"]), database)


def test_member_cells_come_back_whole_and_other_classes_are_a_new_release(database):
    assert ingest(database, mortality.read("members.csv")).release == 1
    rated = mortality.read("members.csv", rate_by="section")
    assert ingest(database, rated).release == 2
    assert ingest(database, rated).release is None
    stored = {each.experience.sex: each.experience.members for each in current_populations(database)}
    for each in rated:
        assert stored[each.sex].classes == each.members.classes
        assert stored[each.sex].cells.equals(each.members.cells)
    with duckdb.connect(database.path) as notebook:
        notebook.execute("UPDATE member_cells SET deaths = 0 WHERE band = 0")
    with pytest.raises(InputError, match="no longer match their checksum"):
        current_populations(database)
