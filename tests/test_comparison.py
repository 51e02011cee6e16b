"""`compare` gives a run's figures, and passes over no setting and no population in silence."""

import subprocess
import sys

import pandas as pd
import pytest

import mortality
from mortality import Dataset, InputError
from mortality.data.companions import with_companions
from mortality.run_inputs.gathering import gather_inputs
from mortality.settings.run import Settings
from mortality.stages.population import analyse
from mortality.tables.schema import complete
from tests.manual import ROOT
from tests.populations import population, with_deaths_scaled

NATION = (population("AAA"), with_deaths_scaled(population("AAA", "male", seed=2), [2019], 1.2))
OTHER = (population("BBB", seed=3), population("BBB", "male", seed=4))
FUND = population("Fund", years=(2008, 2019), size=500, seed=5).select(ages=(60, 95))
DATA = Dataset((*NATION, *OTHER, FUND))
QUICK = {"paths": 20, "progress": False}


def tables_of_a_run(data, database, **given):
    settings = Settings(backtest=False, **given)
    chosen = gather_inputs(settings, database, dataset=data).chosen
    populations = [each for each in data if (each.country, each.sex) in chosen]
    linked = with_companions(populations, data, settings.reference, settings.group)
    return complete(analyse(each, settings) for each in linked)


@pytest.mark.parametrize(
    ("data", "settings"),
    [
        (Dataset(NATION), {"models": ["ensemble", "lc-tested", "plat", "product-ratio"], "paths": 260, "seed": 3}),
        (Dataset(NATION), {"models": "lc-rwd,cbd-rwd", "ages": "0-30", "exclude_years": 1998, "valuation_ages": [20]}),
        (Dataset((*NATION, *OTHER)), {"models": "li-lee", "group": ["AAA", "BBB"], "interest": 0.04}),
        (DATA, {"models": ["lc-rwd", "ensemble"], "reference": "AAA", "funds": ["Fund"]}),
    ],
    ids=["two blocks", "a skipped model", "a group", "a fund among nations"],
)
def test_the_tables_are_exactly_those_of_a_run(data, settings, database):
    settings = {"paths": 20} | settings
    run = tables_of_a_run(data, database, **settings)
    companions = {"group": [data.get(name, "male") for name in settings.get("group", [])]}
    companions |= {"reference": data.get("AAA", "male")} if "reference" in settings else {}
    comparison = mortality.compare(data, progress=False, **settings | companions)
    assert (run["comparison"]["status"] == "ok").any()
    pd.testing.assert_frame_equal(comparison.to_frame(), run["comparison"], check_exact=True)
    pd.testing.assert_frame_equal(comparison.measures, run["measures"], check_exact=True)
    for message in run["notes"].query("level == 'warning'")["message"]:
        assert any(message in each for each in comparison.warnings)


def test_one_population_has_the_figures_of_its_projection():
    row = mortality.compare(FUND, "lc-rwd", reference=Dataset(NATION), **QUICK).to_frame().iloc[0]
    assert row["annuity65"] == mortality.project(FUND, "lc-rwd", reference=NATION[0], paths=20).annuity(65).median


def test_a_setting_that_no_model_uses_is_warned_of():
    comparison = mortality.compare(NATION[0], ["lc-rwd", "cbd-rwd"], long_term_rate=0.015, group=OTHER, **QUICK)
    assert [any(name in each for each in comparison.warnings) for name in ("long-term-rate", "group")] == [True, True]
    assert "long-term-rate" in repr(comparison)


@pytest.mark.parametrize(
    ("data", "given", "message"),
    [
        (NATION[0], {"intrest": 0.03}, "Did you mean interest"),
        (NATION[0], {"countries": "AAA"}, "no setting 'countries'"),
        (NATION[0], {"models": ["lc-rdw"]}, "Did you mean lc-rwd"),
        (NATION[0], {"years": "1800-1850"}, "no data in the chosen years"),
        (DATA, {"funds": "Fund"}, "--reference"),
        (DATA, {"funds": "Fnud", "reference": NATION[0]}, "Did you mean Fund"),
        (DATA, {"reference": "AAA"}, "reference takes one population"),
        ("hmd", {}, "compare takes a population or a dataset"),
    ],
)
def test_unusable_arguments_are_refused(data, given, message):
    with pytest.raises(InputError, match=message):
        mortality.compare(data, **{"models": "lc-rwd"} | given, **QUICK)


def test_what_has_no_figures_is_shown_with_the_reason(pyplot):
    data = Dataset((NATION[0], population("AAA", "total"), population("Old", years=(1910, 1950))))
    comparison = mortality.compare(data, ["lc-rwd", "product-ratio"], years="1960-", **QUICK)
    assert comparison.to_frame()["status"].tolist() == ["ok", "skipped", "failed", "failed"]
    for shown in (" ".join(repr(comparison).split()), comparison._repr_html_()):
        assert "AAA female (product-ratio): " in shown
        assert "Old female (lc-rwd, product-ratio): Old female has no data" in shown
        assert "AAA total: pass it alone" in shown
    assert [text.get_text() for text in comparison.plot().texts] == ["no figure"]


def test_the_plot_draws_the_tables_intervals(pyplot):
    comparison = mortality.compare(NATION[0], ["lc-rwd", "ensemble"], **QUICK)
    ax, table = comparison.plot("annuity"), comparison.to_frame()
    assert [label.get_text() for label in ax.get_yticklabels()] == table["model"].tolist()
    drawn = [list(line.get_xdata()) for line in ax.lines]
    assert drawn == table[["annuity65_lo", "annuity65", "annuity65_hi"]].to_numpy().tolist()


def test_progress_is_shown_unless_it_is_turned_off(capsys):
    mortality.compare(NATION[0], "lc-rwd", **QUICK)
    assert capsys.readouterr().err == ""
    mortality.compare(NATION[0], "lc-rwd", paths=20)
    assert "AAA female" in capsys.readouterr().err


WITHOUT_A_PLOT = """
import sys, mortality
[getattr(mortality, name) for name in mortality.__all__]
males = mortality.example().get("USA", "male")
mortality.compare(males, "lc-rwd", paths=20)._repr_html_(), mortality.project(males, paths=20).summary()
print("prefect" in sys.modules)
import mortality_tasks.work
print("matplotlib" in sys.modules)
"""


def test_the_library_loads_no_prefect_and_neither_it_nor_a_worker_loads_matplotlib():
    assert subprocess.check_output([sys.executable, "-c", WITHOUT_A_PLOT], cwd=ROOT, text=True).split() == ["False"] * 2
