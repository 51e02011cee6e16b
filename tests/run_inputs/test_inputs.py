import re

from mortality.report.artifacts import warnings_markdown
from mortality.report.page import render_report
from mortality.run_inputs.gathering import gather_inputs
from mortality.run_inputs.loading import load_populations
from mortality.settings.run import Settings
from mortality.stages.population import analyse
from mortality.tables.run_result import RunResult
from mortality.tables.schema import complete
from tests.funds import book_of
from tests.populations import population, stored_run, write_table


def test_the_run_warns_once_and_the_basis_says_where_each_setting_applied(database, tmp_path):
    source = write_table(tmp_path / "data.csv", population(), population(sex="male", seed=2))
    given = {"models": "lc-rwd,ensemble", "long_term_rate": 0.01, "criterion": "aic", "paths": 10, "backtest": False}
    settings = Settings(sources=[source], db=database.path, out=tmp_path, **given)
    info, populations, _ = load_populations(gather_inputs(settings, database), database, "run")
    result = RunResult(info, complete([analyse(each, settings) for each in populations]))

    text = re.sub(r"\s+", " ", re.sub(r"<[^>]+>", " ", render_report(result)))
    assert text.count("changes no projection") == warnings_markdown(result).count("changes no projection") == 1
    for row in ("long-term-rate 0.01 ensemble ", "criterion aic no model ", "paths 10 every model "):
        assert row in text


def test_a_repeated_valuation_keeps_its_terms_unless_others_are_given(database, tmp_path):
    book_of(3).drop(columns="sex").to_csv(book := tmp_path / "book.csv", index=False)
    stored_run(database, population(), book=book, sex="female", frequency=12, table_percent=90, paths=10)
    repeat = Settings(repeat=1, db=database.path, out=tmp_path)
    terms = gather_inputs(repeat.model_copy(update={"book": str(book), "table_percent": 80}), database).book.terms
    assert (terms.frequency, terms.table_percent) == (12, 80)
    assert gather_inputs(repeat, database).book is None
