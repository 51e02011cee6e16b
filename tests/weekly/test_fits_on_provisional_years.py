"""Provisional years move the start of a projection, and neither narrow it nor speak of single ages."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mortality
from mortality import Dataset, NotApplicable
from mortality.catalogue import CATALOGUE
from mortality.data.weekly import Weekly
from mortality.settings.assumptions import Assumptions
from mortality.settings.run import Settings
from mortality.stages.backtest import backtest_origin
from mortality.stages.population import analyse
from tests.funds import fund_of
from tests.weeks import annual, extended, scaled, truth, weeks

ROWS = weeks((2019, 30))
OURS = extended(2016, ROWS).get("NLD", "male")
TRUE = Dataset(tuple(each.select(years=(0, 2018)) for each in truth())).get("NLD", "male")
# These choose their trend or their process by a test, which a small difference can turn.
CHOOSING = ("lc-trend-change", "cbd-trend-change", "functional")


@pytest.mark.parametrize("model", [name for name in CATALOGUE if name not in CHOOSING])
def test_every_model_comes_near_its_result_on_the_true_years(model):
    def annuity(males, neighbour):
        group = {"group": [males, neighbour.get("BEL", "male")]} if model == "li-lee" else {}
        return mortality.project(males, model, paths=250, paths_per_refit=50, **group).annuity()

    neighbour = extended(2016, weeks((2019, 30), "BEL"), "BEL")
    try:
        true = annuity(TRUE, Dataset(tuple(each.select(years=(0, 2018)) for each in truth("BEL"))))
    except NotApplicable as reason:
        pytest.skip(str(reason))
    ours = annuity(OURS, neighbour)
    assert ours.median == pytest.approx(true.median, rel=0.004)
    assert ours.hi - ours.lo > 0.9 * (true.hi - true.lo)


@pytest.mark.parametrize("model", CHOOSING)
def test_the_models_that_choose_are_no_narrower_on_average(model):
    def widths(data):
        annuities = (mortality.project(each, model, paths=250, paths_per_refit=50).annuity() for each in data)
        return np.array([each.hi - each.lo for each in annuities])

    ratios = [
        widths(mortality.read(annual(2016, seed=seed), weeks((2019, 9), seed=seed)).populations[:2])
        / widths(each.select(years=(0, 2018)) for each in truth(seed=seed))
        for seed in range(3)
    ]
    assert np.median(ratios) > 0.95


def test_single_ages_of_a_provisional_year_are_no_evidence():
    """The same group totals, with deaths moved from the ages 65-69 to 70-74."""
    deaths = OURS.deaths.copy()
    moved = 0.2 * deaths[65:70, -2:]
    deaths[65:70, -2:] -= moved
    deaths[70:75, -2:] += moved
    tilted = replace(OURS, deaths=deaths, rates=deaths / OURS.exposures)

    def pull(**marks):
        one, other = (mortality.project(replace(each, **marks), "lc-rwd", paths=10).fit for each in (OURS, tilted))
        return np.abs(np.log(one.fitted_rates / other.fitted_rates)[65:75, -1]).max()

    assert pull() < 0.2 * pull(weekly=None)
    residuals = mortality.project(OURS, "lc-rwd", paths=10).fit.residuals
    assert np.isnan(residuals[:, -2:]).all()
    assert np.isfinite(residuals[:, -3]).all()


def test_the_last_years_error_is_added_to_the_first_projected_years_variance():
    def variance(error):
        paths = mortality.project(replace(OURS, weekly=Weekly(errors={2018: error})), "lc-rwd", paths=2000, horizon=1)
        return np.log(pd.concat(paths.paths()).query("age == 70")["q"]).var()

    assert variance(0.03) - variance(1e-4) == pytest.approx(0.03**2, rel=0.15)


def tables_of(data, **given):
    return analyse(data, Settings(**{"models": "lc-rwd", "paths": 250, "backtest": False} | given))


def test_the_tables_flag_the_years_and_no_backtest_scores_them():
    tables = tables_of(OURS, models="lc-rwd,ensemble", backtest=True)
    assert set(tables["comparison"]["provisional_from"]) == set(tables["populations"]["provisional_from"]) == {2017}
    assert set(tables["comparison"]["valuation_year"]) == {2019}
    for name, column in (("history", "year"), ("levels", "year"), ("parameters", "at")):
        assert set(tables[name].loc[tables[name]["provisional"], column]) == {2017, 2018}
    assert set(tables["backtest"]["origin"]) == {2001}  # as on the annual data alone
    scored = backtest_origin(OURS, Assumptions(models=["lc-rwd"], paths=50), 2014, [1, 2, 3, 4])["backtest"]
    assert set(scored["horizon"]) == {1, 2}


@pytest.mark.parametrize(("excess", "is_warned"), [(1, False), (1.15, True)])
def test_the_year_so_far_shows_a_planted_excess(excess, is_warned):
    rows = scaled(ROWS, np.where(ROWS["Year"] == 2019, excess, 1))
    tables = tables_of(extended(2016, rows).get("NLD", "male"))
    latest = tables["part_year"].iloc[-1]
    counted = rows.query("Year == 2019 and Week <= 26 and Sex == 'm'")[["D65_74", "D75_84", "D85p"]].sum(axis=None)
    assert (latest["year"], latest["weeks"], latest["deaths"]) == (2019, 26, pytest.approx(counted))
    assert latest["lo90"] < counted / excess < latest["hi90"] < 1.1 * latest["lo90"]
    warnings = tables["notes"].query("level == 'warning'")["message"]
    assert warnings.str.contains("In weeks 1-26 of 2019").any() == is_warned


def test_a_fund_rests_on_its_references_provisional_years_and_says_so():
    fund = fund_of(TRUE, 100_000, seed=None)
    ours, true = (mortality.project(fund, "lc-rwd", reference=each, paths=250) for each in (OURS, TRUE))
    assert ours.annuity().median == pytest.approx(true.annuity().median, rel=0.002)
    book = pd.DataFrame({"age": [70], "sex": ["male"], "amount": [1.0]})
    valuation = mortality.value(book, fund, "lc-rwd", reference=OURS, paths=250, recalibrations=20)
    assert "NLD for 2017-2018 is provisional" in " ".join(valuation.notes)
    assert valuation.one_year_var > 0


def test_a_group_members_provisional_years_show_in_the_comparison():
    neighbour = extended(2016, weeks((2019, 30), "BEL"), "BEL").get("BEL", "male")
    comparison = mortality.compare(TRUE, ["li-lee", "lc-rwd"], group=[TRUE, neighbour], paths=20)
    assert comparison.to_frame().set_index("model")["provisional_from"].dropna().to_dict() == {"li-lee": 2017}
    assert "provisional from 2017" in repr(comparison)
