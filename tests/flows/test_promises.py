"""The promises to users of past releases that need Prefect. The others are in tests/promises."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import mortality
from mortality_flows.cli import main
from tests.promises.released import (
    ASSUMPTIONS,
    EXPORT_COLUMNS,
    FORMATS,
    VALUATION_COLUMNS,
    assert_columns,
    assert_same_rows,
    contents,
    experience_table,
    file_of,
    nation_table,
    query,
    released_file,
    released_lists,
    releases,
    reported_tables,
    unpack_database,
)

# With the assumptions, every setting of 22e7150 but `repeat` and `dask_address`.
SETTINGS = ASSUMPTIONS | {
    "countries": ["Fund"],
    "sexes": ["male"],
    "db": "fund.duckdb",
    "out": "fund",
    "backtest": True,
    "origins": [2005],
    "horizons": [3],
    "name": "Fund",
    "sex": "male",
    "measure": "deaths",
    "columns": ["deaths=Claims"],
    "sheets": ["Final"],
    "per": 1,
    "exposure_type": "central",
    "decimal": "point",
    "encoding": "cp1252",
    "runner": "thread",
    "workers": 1,
    "reuse": False,
    "lock_wait": 30,
    "alert_percent": 2.0,
}
# What 9fcb941 added, but `year`, which needs a table without years.
BOOK_TERMS = {
    "valuation_year": 2021,
    "frequency": 4,
    "arrears": True,
    "table_percent": 90.0,
    "spouse_age_gap": 2,
    "recalibrations": 10,
    "date_order": "dmy",
    "book_columns": ["amount=Rente"],
    "book_sheet": "Members",
}
LATER_SETTINGS = BOOK_TERMS | {
    "models": ["lc-rwd", "coherent"],
    "series": "what-if",
    "reference": "Nation",
    "funds": ["Fund"],
    "group": ["Nation"],
    "long_term_rate": "85:0.0125,110:0",
    "curve": "curve.csv",
    "keep": ["year=1965-2019"],
    "relabel": ["Oldest=100"],
    "scale": ["exposure=2"],
}
PROGRAM = """
import json, sys
from inspect import signature
from pathlib import Path
from mortality_flows.flows import backtest, recalibrate, reproduce, run, value

if __name__ == "__main__":
    settings = json.loads(sys.argv[1])
    results = [run(settings=settings), backtest(settings), recalibrate(settings=settings, download=False)]
    found = [[r.info.run, r.info.kind, len(r.tables["comparison"]), len(r.tables["backtest"])] for r in results]
    Path("found.json").write_text(json.dumps(found))
    assert list(signature(reproduce.fn).bind("hmd", "papers").arguments) == ["data", "out"]
    assert list(signature(value.fn).bind("book.csv", settings).arguments) == ["book", "settings"]
"""
VALUING_PROGRAM = """
import json, sys
from mortality_flows.flows import value

if __name__ == "__main__":
    result = value("book.csv", settings=json.loads(sys.argv[1]))
    assert (result.info.run, result.info.series) == (4, "fund")
    result.tables["valuation"].to_csv("returned.csv")
"""


def as_flag(name, value):
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        return f"--{flag}" if value else f"--no-{flag}"
    return f"--{flag}={','.join(map(str, value)) if isinstance(value, list) else value}"


def write_fund(folder, table=None):
    table = experience_table() if table is None else table
    table.rename(columns={"deaths": "Claims"}).to_excel(folder / "fund.xlsx", sheet_name="Final", index=False)


def write_toml(folder, settings):
    lines = [f"{name.replace('_', '-')} = {json.dumps(value)}" for name, value in settings.items()]
    (folder / "settings.toml").write_text("\n".join(lines))


def run_program(prefect, folder, program, settings, **options):
    (folder / "program.py").write_text(program)
    prefect.run(folder, json.dumps(settings), module="program", **options)


@pytest.fixture(scope="module")
def by_flags(served, tmp_path_factory):
    """The output of a run that is given every flag."""
    folder = tmp_path_factory.mktemp("flags")
    write_fund(folder)
    served.prefect.run(folder, "run", "fund.xlsx", *(as_flag(*setting) for setting in SETTINGS.items()))
    return folder / "fund"


@pytest.fixture(scope="module")
def valued(served, tmp_path_factory):
    """The output of `mortality value`, given the settings of 22e7150 in a TOML file and the later ones as flags."""
    folder = tmp_path_factory.mktemp("value")
    write_fund(folder, experience_table().eval("exposure = exposure / 2").replace({"age": {100: "Oldest"}}))
    nation_table().to_csv(folder / "nation.csv", index=False)
    assert main(["ingest", str(folder / "nation.csv"), "--db", str(folder / "fund.duckdb")]) == 0
    book = pd.DataFrame({"birth date": ["01/07/1950", "02/03/1945"], "sex": "M", "Rente": 900, "spouse share": 0.5})
    with pd.ExcelWriter(folder / "book.xlsx") as sheets:
        book.head(1).to_excel(sheets, sheet_name="Draft", index=False)
        book.to_excel(sheets, sheet_name="Members", index=False)
    (folder / "curve.csv").write_text("term,rate\n1,0.02\n60,0.04\n")
    write_toml(folder, SETTINGS | {"sources": ["fund.xlsx"]})
    flags = (as_flag(*setting) for setting in LATER_SETTINGS.items())
    served.prefect.run(folder, "value", "book.xlsx", "--config", "settings.toml", *flags)
    return folder / "fund"


def without_paths(settings):
    return {name: settings[name] for name in SETTINGS if name not in ("db", "out")}


def settings_in(out):
    return without_paths(json.loads((out / "run.json").read_text())["settings"])


def test_flags_give_the_librarys_figures(by_flags):
    assert settings_in(by_flags) == without_paths(SETTINGS)
    males = mortality.read(experience_table(), name="Fund", sex="male").get("Fund", "male")
    annuity = mortality.project(males, "lc-rwd", **ASSUMPTIONS).annuity(65)
    assert pd.read_csv(by_flags / "comparison.csv")["annuity65"].item() == pytest.approx(annuity.median)


@pytest.mark.parametrize("written_by", FORMATS)
def test_a_new_run_has_the_columns_of_each_format(written_by, by_flags, request, tmp_path):
    old, now = contents(unpack_database(request, written_by, tmp_path)), contents(by_flags.parent / "fund.duckdb")
    for name, frame in old.items():
        assert_columns(now[name], frame.columns)
    for name, frame in reported_tables(old).items():
        assert_columns(pd.read_csv(by_flags / file_of(name)), frame.columns[1:])


@releases
def test_a_new_run_and_a_new_valuation_have_the_releases_files(written_by, by_flags, valued, request):
    for file, columns in released_lists(request, written_by, "columns.tsv", ",").items():
        for out in (by_flags, valued):
            assert_columns(pd.read_csv(out / file), columns)


def test_a_new_runs_exports_have_the_releases_layouts(by_flags, tmp_path):
    def export(name, *flags):
        assert main(["export", str(tmp_path / name), "--db", str(by_flags.parent / "fund.duckdb"), *flags]) == 0
        return tmp_path / name

    default = pd.read_csv(export("q.csv"))
    assert_columns(default, EXPORT_COLUMNS)
    assert default[["age", "year"]].max().tolist() == [120, 2030]
    chosen = ("--run", "1", "--models", "lc-rwd", "--countries", "Fund", "--sexes", "male")
    quantiles = pd.read_parquet(export("q.parquet", *chosen, "--quantiles", "0.005,0.5"))
    assert_columns(quantiles, EXPORT_COLUMNS)
    assert set(quantiles["quantile"]) == {0.005, 0.5}
    assert_columns(pd.read_parquet(export("paths.parquet", "--all-paths")), "country sex model path year age q")
    sheets = pd.read_excel(export("q.xlsx"), sheet_name=None, engine="openpyxl")
    for name in ("q", "improvement"):
        assert_columns(sheets[name], "country sex model quantile age 2019 2020")


def test_a_toml_file_takes_the_flags_names_and_flags_override_it(by_flags, valued):
    assert settings_in(valued) == settings_in(by_flags) | {"models": LATER_SETTINGS["models"]}


def test_a_valuations_flags_give_the_librarys_figures(valued):
    folder, stored = valued.parent, json.loads((valued / "run.json").read_text())["settings"]
    assert Path(stored["curve"]).name == "curve.csv"
    assert {name: stored[name] for name in LATER_SETTINGS} | {"curve": "curve.csv"} == LATER_SETTINGS
    values = pd.read_csv(valued / "valuation.csv")
    assert_columns(values, VALUATION_COLUMNS)
    assert set(values["model"]) >= {"lc-rwd", "li-lee", "product-ratio"}

    fund = mortality.read(experience_table().query("year >= 1965"), name="Fund", sex="male")
    settings = {name: each for name, each in (ASSUMPTIONS | BOOK_TERMS).items() if name != "interest"}
    sources = {"reference": mortality.read(folder / "nation.csv"), "curve": folder / "curve.csv"}
    own = mortality.value(folder / "book.xlsx", fund, "lc-rwd", **sources, **settings)
    for name in ("best_estimate", "run_off_995", "longevity_shock", "one_year_var"):
        assert values.set_index("model").at["lc-rwd", name] == pytest.approx(getattr(own, name)), name
    cash_flows = pd.read_csv(valued / "cash_flows.csv").query("model == 'lc-rwd'")
    assert_columns(cash_flows, "country sex model year expected present_value")
    assert cash_flows["present_value"].sum() == pytest.approx(own.best_estimate)


def test_the_flows_take_a_dictionary_and_return_results(by_flags, prefect, tmp_path):
    write_fund(tmp_path)
    settings = SETTINGS | {"sources": ["fund.xlsx"], "repeat": None, "dask_address": None}
    run_program(prefect, tmp_path, PROGRAM, settings, fresh=True)  # with only the imports that a user's program makes
    scored = len(pd.read_csv(by_flags / "backtest.csv"))
    assert scored > 0
    expected = [[1, "run", 1, scored], [2, "backtest", 0, scored], [3, "recalibration", 1, scored]]
    assert json.loads((tmp_path / "found.json").read_text()) == expected


def assert_repeated(run, old, folder):
    then = json.loads(old["main.runs"].set_index("run").at[run, "info"])
    now = json.loads((folder / "again/run.json").read_text())
    assert now["run"] == len(old["main.runs"]) + 1
    for part in then.keys() & {"data", "companions"}:
        assert [each["checksum"] for each in now[part]] == [each["checksum"] for each in then[part]]
    for name in then["settings"].keys() & {*ASSUMPTIONS, "reference", "valuation_year"}:
        assert now["settings"][name] == then["settings"][name], name

    # Corrections move the figures, so each median need only lie within the other run's interval.
    stored = old["all_runs.comparison"].query("run == @run").set_index(["sex", "model"])
    repeated = pd.read_csv(folder / "again/comparison.csv", index_col=["sex", "model"]).loc[stored.index]
    assert repeated["e65"].between(stored["e65_lo"], stored["e65_hi"]).all()
    assert stored["e65"].between(repeated["e65_lo"], repeated["e65_hi"]).all()

    database = folder / "mortality.duckdb"
    for name, frame in old.items():
        if "run" in frame and not name.startswith("by_series."):  # those views move on to the new run
            assert_same_rows(query(database, f"FROM {name} WHERE run < {now['run']}"), frame, name)
    for name in old.keys() & {"main.releases", "main.release_populations", "main.cells", "main.loads"}:
        assert_same_rows(query(database, f"FROM {name}"), old[name], name)


@pytest.mark.parametrize("written_by", [*FORMATS, "22e7150"])
def test_an_old_run_is_repeated_on_its_own_data_and_settings(written_by, prefect, request, tmp_path):
    old = contents(unpack_database(request, written_by, tmp_path))
    write_toml(tmp_path, {"out": "again", "runner": "thread"})
    prefect.run(tmp_path, "run", "--repeat", 1, "--config", "settings.toml")
    assert_repeated(1, old, tmp_path)


def test_an_old_valuation_is_repeated_by_the_flow(prefect, request, tmp_path):
    old = contents(unpack_database(request, "9fcb941", tmp_path))
    for name in ("book.csv", "curve.csv"):
        shutil.copyfile(released_file(request, "9fcb941", name), tmp_path / name)
    terms = {"curve": "curve.csv", "frequency": 12, "recalibrations": 0}
    run_program(prefect, tmp_path, VALUING_PROGRAM, terms | {"repeat": 3, "out": "again", "runner": "thread"})
    assert_repeated(3, old, tmp_path)

    stored, repeated = old["all_runs.valuation"].iloc[0], pd.read_csv(tmp_path / "returned.csv").iloc[0]
    same = ["model", "status", "valuation_year", "members", "yearly_amount"]
    assert repeated[same].tolist() == stored[same].tolist()
    assert stored["lo"] < repeated["best_estimate"] < stored["hi"]
