"""A program written against what the manual of release 9fcb941 added."""

from inspect import signature
from operator import attrgetter

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mortality
from mortality.catalogue import CATALOGUE
from mortality_flows.cli import main
from tests.promises.released import MODELS, VALUATION_COLUMNS, assert_columns, nation_table, xtbml_figures

FAMILIES = {
    "mixture": ["ensemble"],
    "lee-carter": [*(name for name in MODELS if name.startswith("lc-")), "lee-miller", "lc-bms"],
    "cbd": [name for name in MODELS if name.startswith("cbd-")],
    "cohort": ["plat", "rh", "apc", "m6", "m7", "m8"],
    "coherent": ["li-lee", "product-ratio"],
    "smoothed": ["functional", "long-term-rate"],
}
NEW_MODELS = [name for names in FAMILIES.values() for name in names if name not in MODELS]
DEFAULT_MODELS = [*MODELS, "plat", "rh", "li-lee", "functional", "long-term-rate"]
# Each may be given by position or by name.
ARGUMENTS = {
    "value": "book experience model",
    "AgePeriodCohort": "period cohort static",
    "AgePeriodCohort.fit": "self experience",
    "AgePeriodCohort.structure": "self name ages",
    "LifeTable.annuity": "self interest",
    "Projection.best_estimate": "self horizon",
    "Projection.to_xtbml": "self path",
}
BOOK = pd.DataFrame({"age": [67, 72], "sex": ["F", "M"], "amount": [12_000, 8_500]})
FEW = {"paths": 20, "bootstrap": "none"}
# Under a constant force, each year's payment is worth this share of the one before.
ALIVE, DISCOUNT = np.exp(-0.2), 1 / 1.03
STEP = ALIVE * DISCOUNT
FORMS = [
    ({}, 1 / (1 - STEP)),
    ({"frequency": 12}, 1 / 12 / (1 - STEP ** (1 / 12))),
    ({"arrears": True}, STEP / (1 - STEP)),
    ({"deferred": 5}, STEP**5 / (1 - STEP)),
    ({"term": 10}, (1 - STEP**10) / (1 - STEP)),
    ({"escalation": 0.02}, 1 / (1 - 1.02 * STEP)),
    ({"table_percent": 90}, 1 / (1 - DISCOUNT * (1 - 0.9 * (1 - ALIVE)))),
]


@pytest.fixture(scope="module")
def nation():
    return mortality.read(nation_table())


@pytest.fixture(scope="module")
def males(nation):
    return nation.get("Nation", "male")


@pytest.fixture(scope="module")
def fund(males):
    """A hundredth of the nation, at 80% of its mortality."""
    lives = males.select(years=(2015, 2019), ages=(60, 95))
    return mortality.Experience.from_counts(
        "Fund", "male", lives.ages, lives.years, lives.deaths * 0.008, lives.exposures / 100
    )


@pytest.fixture(scope="module")
def projection(males):
    return mortality.project(males, "lc-rwd", horizon=10, **FEW)


def test_the_new_names_are_public():
    assert {"AgePeriodCohort", "Valuation", "value"} <= set(mortality.__all__)


@pytest.mark.parametrize("name", ARGUMENTS)
def test_arguments_keep_their_names_and_places(name):
    parameters = signature(attrgetter(name)(mortality))
    given = {argument: argument for argument in ARGUMENTS[name].split()}
    assert parameters.bind(*given).arguments == parameters.bind(**given).arguments == given


@pytest.mark.parametrize("model", NEW_MODELS)
def test_every_new_model_projects(males, model):
    assert 15 < mortality.project(males, model, years="1990-2019", paths=10).life_expectancy(65).median < 26


def test_models_keep_their_families_and_their_place_in_a_plain_run():
    for family, names in FAMILIES.items():
        assert {CATALOGUE[name].family for name in names} == {family}
    assert [name for name in DEFAULT_MODELS if not CATALOGUE[name].by_default] == []


@pytest.mark.parametrize("name", [*FAMILIES, "default", "all"])
def test_a_run_takes_a_familys_name(name, tmp_path, monkeypatch, capsys):
    """It refuses the first name that it does not know, before any work."""
    monkeypatch.chdir(tmp_path)
    nation_table().query("year >= 2005 and age >= 60").to_csv("nation.csv", index=False)
    assert main(["run", "nation.csv", "--models", f"{name},no-such-model"]) == 2
    assert "no-such-model" in capsys.readouterr().err


def test_a_group_sets_the_common_trend(males):
    faster = nation_table().eval("exposure = exposure * 1.02 ** (year - 1960)").assign(country="Faster")
    group = [males, mortality.read(faster).get("Faster", "male")]
    alone, linked = (mortality.project(males, "li-lee", **FEW, **options) for options in ({}, {"group": group}))
    assert linked.life_expectancy(65).median > alone.life_expectancy(65).median


@pytest.mark.parametrize(("model", "rate"), [("long-term-rate", 0.03), ("ensemble", "85:0.03,110:0")])
def test_improvements_converge_to_a_long_term_rate(males, model, rate):
    table = mortality.project(males, model, long_term_rate=rate, **FEW).best_estimate(60).set_index(["year", "age"])
    assert table.at[(2079, 70), "improvement"] == pytest.approx(0.03, abs=0.003)


def test_a_fund_is_related_to_its_reference(fund, males, projection):
    own = mortality.project(fund, "lc-rwd", reference=males, funds=["Fund"], **FEW)
    (level, level_lo, level_hi), (slope, slope_lo, slope_hi) = own.relation.level, own.relation.slope
    assert level_lo < level < level_hi
    assert slope_lo < slope < slope_hi
    assert (level, slope) == pytest.approx((0.8, 0), abs=0.02)
    assert 0.9 < own.relation.credibility < 1
    assert_columns(own.relation.to_frame(), "by first last actual expected ratio lo90 hi90 fitted")
    assert_allclose(own.relation.to_frame()["ratio"], 0.8, rtol=0.02)
    assert projection.relation is None
    form = {"valuation_year": 2026, "frequency": 12, "deferred": 5, "spouse_share": 0.5}
    assert own.annuity(60, **form).median > projection.annuity(60, **form).median


def test_a_valuation_year_is_a_keyword_and_an_assumption(males, projection):
    later = mortality.project(males, "lc-rwd", horizon=10, valuation_year=2030, **FEW)
    for name in ("life_expectancy", "survival", "annuity", "insurance", "net_premium"):
        measure = getattr(projection, name)
        assert measure(65, valuation_year=2030) == getattr(later, name)(65) != measure(65), name
    assert projection.annuity(65, valuation_year=2010).median < projection.annuity(65).median < later.annuity(65).median


@pytest.mark.parametrize(("form", "expected"), FORMS, ids=[next(iter(form), "plain") for form, _ in FORMS])
def test_a_life_tables_annuities_have_the_closed_forms_of_a_constant_force(form, expected):
    table = mortality.life_table(pd.Series(0.2, index=range(60, 121)), sex="male")
    assert table.to_frame()["age"].min() == 60
    assert table.annuity(0.03, **form) == pytest.approx(expected, rel=0.02)


def test_a_life_tables_annuity_goes_on_to_a_spouse():
    table = mortality.life_table(np.full(61, 0.2), first_age=60, sex="male")
    widows = 1 / (1 - STEP) - 1 / (1 - ALIVE * STEP)
    reversion = table.annuity(0.03, spouse=table, spouse_share=0.5) - table.annuity(0.03)
    assert reversion == pytest.approx(widows / 2, rel=0.02)


def test_a_projections_annuity_takes_every_form(projection):
    def annuity(**form):
        return projection.annuity(65, **form).mean

    plain = annuity()
    defaults = {"frequency": 1, "arrears": False, "deferred": 0, "escalation": 0, "table_percent": 100}
    assert annuity(**defaults, spouse_share=0) == pytest.approx(plain, rel=1e-4)
    assert annuity(arrears=True) == pytest.approx(plain - 1, rel=1e-4)
    assert annuity(frequency=12) == pytest.approx(plain - 11 / 24, abs=0.02)
    assert annuity(term=5) + annuity(deferred=5) == pytest.approx(plain, rel=1e-4)
    assert annuity(escalation=0.025) == pytest.approx(annuity(interest=0), rel=1e-4)
    assert annuity(table_percent=90) > plain + 0.1
    assert plain < annuity(spouse_share=0.5, spouse_age=70) < annuity(spouse_share=0.5)
    assert annuity(spouse_share=0.5) == annuity(spouse_share=0.5, spouse_age=62)


def test_a_curve_is_a_file_a_frame_a_series_or_a_dictionary(projection, tmp_path):
    rates = {1: 0.04, 60: 0.04}
    frame = pd.DataFrame(rates.items(), columns=["term", "rate"])
    frame.to_csv(tmp_path / "curve.csv", index=False)
    flat = projection.annuity(65, interest=0.04).mean
    for curve in (tmp_path / "curve.csv", str(tmp_path / "curve.csv"), frame, pd.Series(rates), rates):
        assert projection.annuity(65, curve=curve).mean == pytest.approx(flat, rel=1e-4)


def test_the_best_estimate_has_a_horizon_and_may_end_at_one(projection):
    table, whole = projection.best_estimate(), projection.best_estimate("all", end_at_one=True)
    assert_columns(table, "quantile year age q improvement")
    assert (table["year"].max(), projection.best_estimate(3)["year"].max()) == (2029, 2022)
    assert whole["year"].max() >= 2120
    assert table.query("age == 120")["q"].max() < 1
    assert set(whole.query("age == 120")["q"]) == {1}


def test_xtbml_holds_the_best_estimate_whole_or_with_a_scale(projection, tmp_path):
    def grid(column, **options):
        return projection.best_estimate("all", **options).pivot(index="age", columns="year", values=column).to_numpy()

    projection.to_xtbml(tmp_path / "table.xml", end_at_one=True)
    assert_allclose(xtbml_figures(tmp_path / "table.xml"), grid("q", end_at_one=True).ravel(), atol=1e-9)
    projection.to_xtbml(str(tmp_path / "base.xml"), improvement_scale=tmp_path / "scale.xml")
    assert_allclose(xtbml_figures(tmp_path / "base.xml"), grid("q")[:, 0], atol=1e-9)
    assert_allclose(xtbml_figures(tmp_path / "scale.xml"), grid("improvement")[:, 1:].ravel(), atol=1e-9)


def test_a_valuation_describes_itself(nation):
    book = BOOK.assign(colour="red")
    valuation = mortality.value(book, nation, "lc-rwd", frequency=12, paths=50, recalibrations=10)
    assert isinstance(valuation, mortality.Valuation)
    spread, without_chance = valuation.distribution(), valuation.distribution(chance=False)
    assert isinstance(spread, mortality.Estimate)
    assert spread == valuation.distribution(chance=True)
    assert spread.lo < without_chance.lo < valuation.best_estimate < without_chance.hi < spread.hi
    assert valuation.run_off_995 == spread.var995
    assert 0 < valuation.one_year_var < valuation.longevity_shock < 0.2 * valuation.best_estimate
    assert_columns(valuation.cash_flows, "year expected present_value")
    assert valuation.cash_flows["present_value"].sum() == pytest.approx(valuation.best_estimate)
    assert isinstance(valuation.warnings, list)
    assert any("colour" in note for note in valuation.notes)

    frame = valuation.to_frame()
    assert_columns(frame, VALUATION_COLUMNS)
    assert frame.loc[0, ["members", "yearly_amount", "recalibrations"]].tolist() == [2, 20_500, 10]
    for name in ("best_estimate", "run_off_995", "longevity_shock", "one_year_var"):
        assert frame.at[0, name] == getattr(valuation, name)


def test_a_book_is_valued_on_the_ensemble_by_default(males):
    assert mortality.value(BOOK, males, recalibrations=0, **FEW).to_frame()["model"].item() == "ensemble"


def test_a_members_terms_are_those_of_an_annuity(fund, males):
    member = {"age": 62, "sex": "male", "amount": 100, "start_age": 65, "escalation": "2%", "spouse_share": 0.5}
    terms = {"curve": {1: 0.02, 60: 0.04}, "valuation_year": 2022, "frequency": 4, "arrears": True, "table_percent": 90}
    book = pd.DataFrame([member])
    valuation = mortality.value(book, fund, "lc-rwd", reference=males, spouse_age_gap=8, **terms, **FEW)
    own = mortality.project(fund, "lc-rwd", reference=males, **FEW)
    annuity = own.annuity(62, deferred=3, escalation=0.02, spouse_share=0.5, spouse_age=54, **terms)
    assert valuation.best_estimate == pytest.approx(100 * annuity.mean, rel=0.005)


def test_a_book_is_a_file_in_the_users_own_words(males, tmp_path):
    def best_estimate(book, **settings):
        return mortality.value(book, males, "lc-rwd", **settings, **FEW).best_estimate

    (tmp_path / "book.csv").write_text("Born,gender,Rente\n01/07/1952,2,12000\n01/07/1947,1,8500\n")
    words = {"book_columns": "amount=Rente,birth_date=Born,male=1,female=2", "frequency": "monthly"}
    for order, months in (("dmy", 6), ("mdy", 12)):
        expected = best_estimate(BOOK.assign(age=BOOK["age"] + months / 12), frequency=12)
        assert best_estimate(tmp_path / "book.csv", date_order=order, **words) == pytest.approx(expected, rel=1e-3)


def test_a_cohort_model_takes_its_own_age_functions(males):
    data = males.select(years=(1995, 2019), ages=(60, 89))
    plat = mortality.AgePeriodCohort([1, lambda x: x.mean() - x, lambda x: (x.mean() - x).clip(0)]).fit(data)
    m8 = mortality.AgePeriodCohort([1, lambda x: x - x.mean()], cohort=lambda x: 110 - x, static=False).fit(data)
    for fit, indexes in ((plat, "k1 k2 k3"), (m8, "k1 k2")):
        assert_columns(fit.indexes, indexes)
        assert list(fit.indexes.index) == list(data.years)
        assert 1930 in fit.cohort_effects.index
        assert fit.converged
        assert np.nanmedian(abs(fit.fitted_rates / data.rates - 1)) < 0.05
        assert_columns(fit.to_frame(), "parameter at value")
    assert set(plat.to_frame()["parameter"]) - set(m8.to_frame()["parameter"]) == {"a", "k3"}
