"""What a recalibration makes of the runs before it."""

from dataclasses import replace

import pytest

from mortality.report.outputs import write_outputs
from mortality.run_inputs.attempts import same_recalibration, saved_by
from mortality.run_inputs.gathering import gather_inputs
from mortality.run_inputs.loading import load_populations
from mortality.run_inputs.snapshots import previous_snapshots
from mortality.settings.run import Settings
from mortality.stages.outcome import NoResult, attempt
from mortality.stages.population import analyse
from mortality.stages.summary import failure_tables
from mortality.store import checkpoints
from mortality.store.runs import save_run
from mortality.tables.run_result import RunResult
from mortality.tables.schema import complete
from tests.funds import book_of
from tests.populations import population, write_table

OLD, NEW, NEWER = (population(years=(1990, last)) for last in (2010, 2015, 2019))


def tables_of(data, settings):
    tables = attempt(lambda: analyse(data, settings))
    return failure_tables(data, settings.assumptions, tables.reason) if isinstance(tables, NoResult) else tables


@pytest.fixture
def annual(database, tmp_path):
    class Annual:
        def inputs(self, *populations, **given):
            source = write_table(tmp_path / "data.csv", *populations)
            usual = {"sources": [source], "db": database.path, "out": tmp_path, "models": "lc-rwd", "paths": 10}
            return gather_inputs(Settings(**usual | given, backtest=False), database, "recalibration")

        def run(self, *populations, reported=True, **record):
            inputs = self.inputs(*populations)
            info, loaded, _ = load_populations(inputs, database, "recalibration")
            tables = complete([tables_of(each, inputs.settings) for each in loaded])
            saved = save_run(database, RunResult(info.model_copy(update=record), tables))
            if reported:
                write_outputs(saved, saved.info.folder)

        def baseline(self, *populations, **record):
            info = load_populations(self.inputs(*populations), database, "recalibration")[0]
            found = previous_snapshots(database, info.model_copy(update=record))
            return {country: snapshot.run for (country, _), snapshot in found.items()}

    return Annual()


@pytest.mark.parametrize("ending", [{"reported": False}, {"not_downloaded": ["BBB"]}])
def test_an_unfinished_run_is_no_baseline_for_its_own_data_and_is_never_the_same(annual, database, ending):
    annual.run(OLD)
    annual.run(NEW, flow_run="first", **ending)
    assert annual.baseline(NEW, population("BBB")) == {"AAA": 1}
    assert same_recalibration(database, annual.inputs(NEW)) is None
    assert annual.baseline(NEWER) == {"AAA": 2}
    assert annual.baseline(NEWER, flow_run="first") == {"AAA": 1}
    assert bool(saved_by(database, "first")) == ("reported" in ending)

    annual.run(NEW)
    assert (annual.baseline(NEW), same_recalibration(database, annual.inputs(NEW)).run) == ({"AAA": 3}, 3)


def test_a_run_with_a_failed_population_is_done_again_against_the_same_baseline(annual, database):
    annual.run(OLD)
    annual.run(NEW, short := population("BBB", years=(2015, 2019)), flow_run="first")
    assert (saved_by(database, "first"), same_recalibration(database, annual.inputs(NEW, short))) == (None, None)
    assert annual.baseline(NEW, population("BBB")) == {"AAA": 1}


def test_all_that_can_change_a_figure_is_new_and_nothing_else(annual, tmp_path, monkeypatch):
    book, curve = tmp_path / "book.csv", tmp_path / "curve.csv"
    book_of(3).assign(sex="female").to_csv(book, index=False)
    curve.write_text("term,rate\n1,0.02\n60,0.04\n")
    nation = replace(NEWER, country="NATION")

    def fingerprint(fund=NEW, reference=nation, **given):
        return annual.inputs(fund, reference, reference="NATION", book=book, curve=curve, **given).fingerprint

    seen = [fingerprint()]
    assert fingerprint(workers=3, out=tmp_path / "elsewhere", time_limit=1) == seen[0]
    seen += [fingerprint(fund=OLD), fingerprint(reference=population("NATION", seed=2))]
    seen += [fingerprint(seed=2), fingerprint(frequency=12)]
    book_of(3, seed=1).assign(sex="female").to_csv(book, index=False)
    seen.append(fingerprint())
    curve.write_text("term,rate\n1,0.02\n60,0.05\n")
    seen.append(fingerprint())
    monkeypatch.setattr(checkpoints, "versions", lambda: {"code": "another"})
    seen.append(fingerprint())
    assert len(set(seen)) == len(seen)


@pytest.mark.parametrize("text", ["", "when,how\n1,2\n"])
def test_a_new_file_that_cannot_be_used_is_new(database, tmp_path, text):
    (folder := tmp_path / "in").mkdir()
    write_table(folder / "data.csv", NEW)
    settings = Settings(sources=[folder], db=database.path, countries="AAA")
    before = gather_inputs(settings, database).fingerprint
    (folder / "later.csv").write_text(text)
    assert gather_inputs(settings, database).fingerprint != before


def test_the_members_values_are_no_input_and_a_repeat_does_not_replace_them(annual, database, tmp_path):
    book_of(3).assign(sex="female").to_csv(book := tmp_path / "book.csv", index=False)
    terms = {"book": book, "member_values": tmp_path / "each.csv", "valuation_date": "2016-03-31"}
    inputs = annual.inputs(NEW, **terms)
    (tmp_path / "each.csv").write_text("line,best_estimate\n2,100\n")
    assert annual.inputs(NEW, **terms).fingerprint == inputs.fingerprint

    save_run(database, RunResult(load_populations(inputs, database, "run")[0], complete([])))
    repeated = gather_inputs(Settings(repeat=1, book=book, db=database.path), database).book
    assert (str(repeated.valuation_date), repeated.itemisation) == ("2016-03-31", None)
