"""Provisional years in the database, the report and the comparison of two runs."""

from datetime import UTC, datetime

import duckdb
import pytest

import mortality
from mortality.export.tables import ExportRequest, export_tables
from mortality.report.page import render_report
from mortality.run_inputs.gathering import gather_inputs
from mortality.run_inputs.loading import load_populations
from mortality.run_inputs.snapshots import load_snapshots
from mortality.settings.run import Settings
from mortality.stages.changes import explain_change
from mortality.store.releases import current_populations, ingest
from tests.funds import fund_of
from tests.populations import stored_run, write_table
from tests.weeks import annual, extended, truth, weeks

ROWS = weeks((2019, 30))
OURS = extended(2016, ROWS)


def test_the_database_gives_them_back_and_flags_their_cells(database):
    ingest(database, OURS)
    stored = {each.experience.sex: each.experience for each in current_populations(database)}["male"]
    assert (stored.checksum, stored.weekly) == (OURS.get("NLD", "male").checksum, OURS.get("NLD", "male").weekly)
    with duckdb.connect(database.path, read_only=True) as connection:
        flagged = connection.sql("SELECT DISTINCT year FROM experience WHERE provisional ORDER BY 1").fetchall()
    assert flagged == [(2017,), (2018,)]


def test_the_annual_figures_replace_them_as_a_revision(database):
    replaced = extended(2018, ROWS).get("NLD", "male")
    assert replaced.deaths == pytest.approx(truth().get("NLD", "male").select(years=(0, 2018)).deaths)
    for each in (OURS.get("NLD", "male"), replaced):
        stored_run(database, each.alone())
    tables = explain_change(*(load_snapshots(database, run)["NLD", "male"] for run in (1, 2)))
    assert (tables["changes"]["change"] != 0).all()
    assert tables["changes"]["revised_data"].equals(tables["changes"]["change"])
    finding = tables["changed_findings"].set_index("finding").loc["provisional years"]
    assert (finding["previous"], finding["current"]) == ("2017-2018", "none")


def test_years_that_are_dropped_are_no_revision(database):
    for each in (OURS, mortality.read(annual(2016))):
        stored_run(database, each.get("NLD", "male").alone())
    changes = explain_change(*(load_snapshots(database, run)["NLD", "male"] for run in (1, 2)))["changes"]
    assert (changes["change"] != 0).all()
    assert list(changes["new_years"]) == pytest.approx(list(changes["change"]))


def test_an_export_says_that_it_rests_on_them(database):
    stored_run(database, OURS.get("NLD", "male"))
    export_tables(database, 1, ExportRequest(), (said := []).append)
    assert said == ["These figures rest on provisional years, which are estimated from weekly deaths: NLD from 2017."]


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        (weeks((2018, 20)), "The stored provisional figures of NLD for 2018 are not used"),
        (ROWS.assign(CountryCode="BEL"), "NLD keeps its stored provisional figures for 2017-2018"),
    ],
)
def test_a_run_says_what_another_file_does_to_the_stored_years(database, tmp_path, rows, note):
    ingest(database, OURS)
    rows.to_csv(tmp_path / "other.csv", index=False)
    settings = Settings(db=database.path, out=tmp_path, weekly=tmp_path / "other.csv")
    assert sum(note in each for each in gather_inputs(settings, database).notes) == 1


@pytest.fixture
def loaded(database, tmp_path):
    """Gives the males that a run with these settings projects."""
    ROWS.to_csv(tmp_path / "stmf.csv", index=False)

    def load(**given):
        settings = Settings(db=database.path, out=tmp_path, sexes="male", **given)
        (males,) = load_populations(gather_inputs(settings, database), database, "run")[1]
        return males

    return load


def test_stored_data_is_extended_kept_so_and_cut_back(database, loaded, tmp_path):
    ingest(database, plain := mortality.read(annual(2016)))
    longer = OURS.get("NLD", "male").deaths
    assert loaded(weekly=tmp_path / "stmf.csv").deaths == pytest.approx(longer)
    assert loaded().deaths == pytest.approx(longer)
    assert loaded(weekly=tmp_path / "stmf.csv").deaths == pytest.approx(longer)
    assert loaded(weekly="none").checksum == plain.get("NLD", "male").checksum


def test_a_stored_reference_is_extended_and_its_fund_is_not(database, loaded, tmp_path):
    ingest(database, mortality.read(annual(2016)))
    source = write_table(tmp_path / "fund.csv", fund_of(truth().get("NLD", "male").select(years=(0, 2017))))
    fund = loaded(sources=[source], reference="NLD", weekly=tmp_path / "stmf.csv")
    assert (fund.years[-1], fund.weekly) == (2017, None)
    assert {tuple(each.provisional_years) for each in fund.companions.reference} == {(2017, 2018)}


def test_without_them_the_report_says_how_old_the_data_is(database):
    plain, longer = (
        render_report(stored_run(database, each.get("NLD", "male"))) for each in (mortality.read(annual(2016)), OURS)
    )
    lacking = datetime.now(UTC).year - 2017
    assert f"The data ends in 2016 for NLD. So it lacks the last {lacking} complete years" in plain
    assert "The data ends in" not in longer
    assert "provisional from 2017" in longer
