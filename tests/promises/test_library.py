"""A program written against the manual of release 22e7150."""

from inspect import signature

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mortality
from tests.promises.released import ASSUMPTIONS, MODELS, assert_columns, experience_table

NAMES = """Dataset Estimate Experience InputError LifeTable MortalityError NotApplicable Projection TestResult adf
adf_gls bai_perron choose_trend equivalent_floor find_outliers find_trend_changes fit_cbd fit_lee_carter hlt kpss
life_table project read zivot_andrews"""
TEST_COLUMNS = """test null statistic reject critical_value critical_source p_value published_critical_value
published_reject lags break_year break_years details"""
# Each may be given by position or by name.
ARGUMENTS = {
    "project": "experience model",
    "fit_lee_carter": "experience method",
    "fit_cbd": "experience",
    "life_table": "rates first_age sex",
    "equivalent_floor": "table target",
    "Dataset.get": "self country sex",
    "Experience.from_counts": "country sex ages years deaths exposures",
    "LifeTable.annuity_due": "self interest",
    "LifeTable.survival_to": "self age",
    "Projection.quantiles": "self levels",
    "Projection.highest_age": "self born",
    "Projection.analytic_intervals": "self year age",
    **{f"Projection.{name}": "self age" for name in ("life_expectancy", "survival", "reduction")},
    **{f"Projection.{name}": "self age" for name in ("annuity", "insurance", "net_premium")},
    **dict.fromkeys(("zivot_andrews", "adf", "adf_gls", "kpss", "hlt", "bai_perron"), "index"),
    **dict.fromkeys(("choose_trend", "find_outliers", "find_trend_changes"), "index"),
}
CHOICES = {
    "fit": ["poisson", "svd"],
    "jump_off": ["fitted", "observed", "recent"],
    "bootstrap": ["poisson", "residual", "none"],
    "closure": ["kannisto", "coale-kisker", "coale-guo", "relational"],
    "significance": [0.01, 0.05, 0.1],
    "verdict": ["simulated", "published"],
    "za_break": ["level", "slope", "both"],
    "za_lags": [0, 8, "auto"],
    "final_outlier": ["AO", "TC", "LS"],
    "criterion": ["aic", "bic", "mbic"],
    "cbd_window": ["20-years", "since-change"],
    "years": ["1980-2015", (1980, 2015)],
    "exclude_years": ["1975,1998-1999", [1998]],
}


@pytest.fixture(scope="module")
def males():
    return mortality.read(experience_table(), name="Fund A", sex="male").get("Fund A", "male")


@pytest.fixture(scope="module")
def projection(males):
    return mortality.project(males, "lc-outlier", paths=100, interest=0.03, improvement_years=30)


@pytest.fixture(scope="module")
def k(males):
    return mortality.fit_lee_carter(males).indexes["k"]


def test_every_name_is_still_public():
    assert set(NAMES.split()) <= set(mortality.__all__)
    assert all(callable(getattr(mortality, name)) for name in NAMES.split())


@pytest.mark.parametrize("name", ARGUMENTS)
def test_arguments_keep_their_names_and_places(name):
    owner, _, method = name.partition(".")
    function = getattr(getattr(mortality, owner), method) if method else getattr(mortality, owner)
    given = {argument: argument for argument in ARGUMENTS[name].split()}
    assert signature(function).bind(*given).arguments == signature(function).bind(**given).arguments == given


def test_an_experience_is_selected_and_rebuilt(males):
    recent = males.select(years=(1980, 2019), ages=(0, 99), exclude_years=[1998])
    assert (list(recent.ages), list(recent.years)) == (list(range(100)), list(range(1980, 2020)))
    assert np.isnan(recent.rates[:, 18]).all()
    assert_allclose(males.rates, males.deaths / males.exposures)
    rebuilt = mortality.Experience.from_counts("B", "female", males.ages, males.years, males.deaths, males.exposures)
    assert_allclose(rebuilt.rates, males.rates)
    assert list(rebuilt.notes) == []
    assert_columns(rebuilt.to_frame(), "country sex year age deaths exposure rate")


@pytest.mark.parametrize("model", MODELS)
def test_every_model_projects(males, model):
    projection = mortality.project(males, model, paths=20)
    assert isinstance(projection, mortality.Projection)
    assert 15 < projection.life_expectancy(65).median < 26


def test_the_default_model_is_the_ensemble(males):
    assert mortality.project(males, paths=20).annuity() == mortality.project(males, "ensemble", paths=20).annuity(65)


def test_every_assumption_is_taken(males):
    projection = mortality.project(males, "lc-rwd", **ASSUMPTIONS)
    assert projection.first_year == 2019
    assert projection.annuity(65) == projection.annuity(65, interest=0.03)
    assert set(projection.to_frame()["age"]) == {60, 65}
    assert pd.concat(projection.paths()).nunique()[["path", "year"]].tolist() == [60, 12]


@pytest.mark.parametrize(("name", "choice"), [(name, choice) for name in CHOICES for choice in CHOICES[name]])
def test_every_choice_is_taken(males, name, choice):
    assert 15 < mortality.project(males, "lc-rwd", paths=10, **{name: choice}).life_expectancy(65).median < 26


def test_measures_are_estimates(projection):
    cohort, period = projection.life_expectancy(65, year=None), projection.life_expectancy(65, year=2020)
    annuity, insurance = projection.annuity(65, interest=None), projection.insurance(65, interest=0.03)
    premium, survival = projection.net_premium(65, interest=0.03), projection.survival(65, to=100)
    for each in (cohort, period, annuity, insurance, premium, survival, projection.reduction(65)):
        assert isinstance(each, mortality.Estimate)
        assert 0 < each.lo < min(each.median, each.mean) <= max(each.median, each.mean) < each.hi
        assert each.hi < each.var995 <= each.cte995
        assert_columns(each.to_frame(), "median mean lo hi var995 cte995")
    assert projection.first_year == 2020
    assert period.median < cohort.median
    assert insurance.mean == pytest.approx(1 - 0.03 / 1.03 * annuity.mean)
    assert premium.median == pytest.approx(insurance.median / annuity.median, rel=1e-3)
    assert survival == projection.survival(65)
    assert_columns(projection.to_frame(), "measure age median mean lo hi var995 cte995 reason")


def test_warnings_are_a_list_of_sentences():
    tiny = experience_table().eval("deaths = deaths / 2000").eval("exposure = exposure / 2000")
    warnings = mortality.project(mortality.read(tiny, name="Tiny").get("Tiny", "total"), "lc-rwd", paths=20).warnings
    assert isinstance(warnings, list)
    assert any("deaths" in warning for warning in warnings)


def test_quantiles_are_those_of_the_paths(projection):
    quantiles, paths = projection.quantiles([0.005, 0.5]), pd.concat(projection.paths())
    assert_columns(quantiles, "quantile year age q improvement")
    assert_columns(paths, "path year age q")
    assert_allclose(quantiles.query("quantile == 0.5")["q"], paths.groupby(["year", "age"])["q"].median())
    assert (quantiles["age"].max(), quantiles["year"].max()) == (120, 2069)


@pytest.mark.parametrize("closed_form", [False, True])
def test_more_lives_reach_a_higher_age(projection, closed_form):
    few, many = (projection.highest_age(1935, lives=lives, closed_form=closed_form) for lives in (1000, None))
    assert 95 < few.mode < many.mode < many.percentile(0.99)
    assert_columns(many.to_frame(), "age probability cumulative")


def test_age_errors_widen_analytic_intervals(projection):
    narrow, wide = projection.analytic_intervals(2030, 65), projection.analytic_intervals(2030, 65, age_errors=True)
    assert_columns(narrow, "central lo hi")
    for measure in ("rate", "life_expectancy", "annuity"):
        assert wide.at[measure, "lo"] < narrow.at[measure, "lo"] < narrow.at[measure, "hi"] < wide.at[measure, "hi"]


def test_fits_describe_themselves(males):
    old = males.select(ages=(50, 89))
    poisson, svd = mortality.fit_lee_carter(old, "poisson"), mortality.fit_lee_carter(old, "svd", match_deaths=True)
    cbd = mortality.fit_cbd(old)
    for fit, indexes in ((poisson, "k"), (svd, "k"), (cbd, "k1 k2")):
        assert_columns(fit.indexes, indexes)
        assert list(fit.indexes.index) == list(old.years)
        assert fit.fitted_rates.shape == old.rates.shape
        assert fit.deviance == pytest.approx((fit.residuals**2).sum())
        assert -2 * fit.log_likelihood < fit.aic < fit.bic
        assert fit.converged
        assert list(fit.notes) == []
        assert_columns(fit.to_frame(), "parameter at value")
    assert_allclose(np.exp(svd.a[:, None] + np.outer(svd.b, svd.k)), svd.fitted_rates)
    assert_allclose((svd.fitted_rates * old.exposures).sum(axis=0), old.deaths.sum(axis=0))
    assert 0.9 < svd.variance_explained < 1


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("zivot_andrews", {"kind": "slope", "lags": "auto"}),
        ("adf", {"lags": 1}),
        ("adf_gls", {"break_year": 1990, "lags": "auto"}),
        ("adf_gls", {"break_year": "estimated"}),
        ("kpss", {}),
        ("hlt", {}),
    ],
)
def test_statistical_tests_give_both_verdicts(k, name, options):
    test = getattr(mortality, name)
    simulated, published = test(k, **options), test(k, **options, level=0.05, verdict="published")
    assert isinstance(simulated, mortality.TestResult)
    assert simulated.reject == (simulated.p_value <= 0.05)
    assert published.reject == simulated.published_reject
    assert published.critical_value != simulated.critical_value
    assert "simulated" in simulated.critical_source
    assert simulated.lags >= 0
    assert f"{simulated.statistic:.3f}" in simulated.summary()
    assert_columns(simulated.to_frame(), TEST_COLUMNS)


def test_the_planted_outlier_and_break_are_found(k):
    found = mortality.find_outliers(
        k, threshold=3.5, decay=0.7, final_type="AO", order=None, changing_variance=False, late_thresholds=None
    )
    assert [(each.year, each.type) for each in found.outliers] == [(1975, "AO")]
    assert found.diagnostics()["sigma_after"] < found.diagnostics()["sigma_before"]
    assert found.diagnostics()["aic_after"] < found.diagnostics()["aic_before"]
    assert_columns(found.to_frame(), "year type size t assumed")

    choice = mortality.choose_trend(found.adjusted, level=0.05, verdict="simulated")
    for result in (choice, choice.break_test, mortality.bai_perron(found.adjusted)):
        assert result.break_year == pytest.approx(1990, abs=3)
    assert choice.has_unit_root != choice.unit_root_test.reject
    assert str(choice.break_year) in choice.process
    assert_columns(choice.to_frame(), TEST_COLUMNS)

    changes = mortality.find_trend_changes(found.adjusted, criterion="mbic")
    assert_columns(changes.to_frame(), "year size")
    assert changes.to_frame()["year"].between(1987, 1993).any()
    assert set(changes.variance_changes) <= set(k.index)
    assert 0 <= changes.late_change_probability <= 1
    assert len(changes.by_count) > len(changes.to_frame())


def test_a_life_table_has_the_closed_forms_of_a_constant_force():
    table = mortality.life_table(np.full(41, 0.05), first_age=60, sex="male")
    assert isinstance(table, mortality.LifeTable)
    assert table.life_expectancy() == pytest.approx(20, rel=1e-3)
    assert table.annuity_due(0.03) == pytest.approx(1 / (1 - np.exp(-0.05) / 1.03), rel=1e-3)
    assert table.survival_to(80) == pytest.approx(np.exp(-1), rel=1e-3)
    assert_columns(table.to_frame(), "age mx qx lx dx Lx Tx ex")


def test_a_longer_life_needs_a_higher_floor(projection):
    q = projection.quantiles([0.5]).pivot(index="age", columns="year", values="q")
    for value, interest in ((projection.life_expectancy(65), None), (projection.annuity(65), 0.03)):
        low, high = (
            mortality.equivalent_floor(q, value.median + more, age=65, year=projection.first_year, interest=interest)
            for more in (0.5, 1)
        )
        assert 0 < low < high < 0.1


def test_errors_keep_their_kinds(males, k):
    assert issubclass(mortality.InputError, mortality.MortalityError)
    assert issubclass(mortality.NotApplicable, mortality.MortalityError)
    with pytest.raises(mortality.InputError):
        mortality.project(males, "no-such-model")
    with pytest.raises(mortality.NotApplicable):
        mortality.zivot_andrews(k.loc[2012:])
