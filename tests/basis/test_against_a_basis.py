from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mortality
from mortality import Experience, InputError, standard_basis
from mortality.forecast.basis.own_table import as_grid
from mortality.settings.assumptions import Assumptions
from mortality.settings.book_terms import BookTerms
from mortality.settings.read_options import ReadOptions
from mortality.stages.book_change import StoredTable, book_change
from mortality.valuation.book import prepare_book
from tests.bases import AGES, annuity_by_hand, both_sexes, table
from tests.funds import book_of, nation

DATA = nation()
MALES = DATA.get("NATION", "male")
YEAR = int(MALES.years[-1]) + 1
QUICK = {"paths": 250, "recalibrations": 0}


@pytest.fixture(scope="module")
def projection():
    return mortality.project(MALES, paths=500)


def test_a_gap_in_level_alone_or_in_improvement_alone_is_named_as_such(projection):
    ours = projection.best_estimate("all")[["year", "age", "q"]]
    slower = ours.assign(q=np.minimum(ours["q"] * 1.005 ** (ours["year"] - YEAR), 0.99))
    lighter, heavier = (
        projection.basis_gap(each).set_index("measure").loc["annuity65"]
        for each in (standard_basis(ours, sex="male", percent=85), standard_basis(slower, sex="male"))
    )
    assert (lighter["improvement"], heavier["level"]) == pytest.approx((0, 0), abs=1e-9)
    assert lighter["level"] < -0.3 < 0.1 < heavier["improvement"]
    assert heavier["share_below"] < 0.4 < 0.8 < lighter["share_below"]
    for row in (lighter, heavier):
        assert row["recommended"] == projection.annuity(65).median
        assert row[["basis", "level", "improvement", "simulation"]].sum() == pytest.approx(row["recommended"])
        assert abs(row["simulation"]) < 0.003 * row["basis"]


@pytest.mark.parametrize("valuation_year", [None, YEAR - 3, YEAR + 4])
def test_a_past_years_table_with_our_improvements_comes_to_our_figure(valuation_year):
    ages, years = np.arange(101), np.arange(1970, YEAR)
    rates = 1e-4 * np.exp(0.09 * ages[:, None] - 0.02 * (years - 1970))
    smooth = Experience.from_counts("SMOOTH", "male", ages, years, 1e6 * rates, np.full(rates.shape, 1e6))
    ours = mortality.project(smooth, "lc-rwd", paths=20, valuation_year=valuation_year)
    base = standard_basis(smooth, 0.0, base_year=2005)
    assert base.annuity(65).median < 0.93 * ours.annuity(65).median
    # Above the data's ages, each table has a closure of its own.
    assert ours.improve(base).annuity(65, term=35).median == pytest.approx(ours.annuity(65, term=35).median, rel=0.001)


def test_the_percentage_that_fits_is_the_one_that_made_the_deaths():
    basis, ages, years = (
        standard_basis(table(), 0.02, 2015, sex="male", percent=90),
        np.arange(60, 100),
        np.arange(2010, 2020),
    )
    q = 1.2 * table().set_index("age")["qx"][ages].to_numpy()[:, None] * 0.98 ** (years - 2015.0)
    exposures = np.full(q.shape, 500.0)
    exact = Experience.from_counts("FUND", "male", ages, years, -exposures * np.log1p(-q), exposures)
    assert basis.actual_over_expected(exact).iloc[0]["percent"] == pytest.approx(120)

    def holds(seed):
        deaths = np.random.default_rng(seed).poisson(exact.deaths).astype(float)
        row = basis.actual_over_expected(replace(exact, deaths=deaths, rates=deaths / exposures)).iloc[0]
        return row["percent_lo90"] < 120 < row["percent_hi90"]

    assert 0.8 <= np.mean([holds(seed) for seed in range(60)]) <= 0.98


def test_a_comparison_has_the_basis_without_counting_it_as_a_model():
    basis = standard_basis(both_sexes(), 0.01, 2010)
    rows = mortality.compare(MALES, "lc-rwd", basis=basis, paths=20, progress=False).to_frame().set_index("model")
    assert list(rows.index) == ["lc-rwd", "basis", "basis-improved"]
    assert rows.loc["basis", "annuity65"] == pytest.approx(basis.get("male").annuity(65, valuation_year=YEAR).median)
    assert rows.loc["basis", ["e65_lo", "annuity65_hi"]].isna().all()


def test_a_book_on_the_basis_is_the_sum_of_its_annuities_whatever_adjusts_our_table():
    basis, terms = standard_basis(both_sexes(), 0.01, 2010), {"frequency": 12, "valuation_date": f"{YEAR}-07-01"}
    book = book_of(6, spouse_share=0.5, escalation=0.02, table_percent=100)
    value = mortality.value(book, DATA, "lc-rwd", basis=basis, table_percent=80, **terms, **QUICK)
    each = [
        row.amount * basis.get(row.sex).annuity(row.age, spouse_share=0.5, escalation=0.02, **terms).median
        for row in book.itertuples()
    ]
    assert value.on_basis["best_estimate"].iloc[0] == pytest.approx(sum(each), rel=1e-5)
    assert value.basis_gap.iloc[0][["basis", "level", "improvement", "simulation"]].sum() == pytest.approx(
        value.best_estimate
    )
    assert any("without --table-percent" in note for note in value.notes)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"male": table()}, "no female table"),
        ({"total": table(ages=np.arange(65, 121))}, "starts at age 65, and age 64 is needed"),
        ({"total": table().assign(qx=lambda rows: rows["qx"].mask(rows["age"] >= 95, 1))}, "age 97 is needed"),
    ],
)
def test_a_basis_that_lacks_a_member_or_a_spouse_is_refused(tables, cause):
    book = pd.DataFrame({"age": [67, 97], "sex": "male", "amount": 100, "spouse_share": 0.5})
    with pytest.raises(InputError, match=cause):
        mortality.value(book, DATA, "lc-rwd", basis=standard_basis(tables), **QUICK)


def test_the_sensitivities_are_those_of_valuing_again():
    book, terms = book_of(8, ages=(55, 85)), {"long_term_rate": "85:0.01,110:0", "interest": 0.03, **QUICK}
    base = mortality.value(book, DATA, **terms)

    def rise(members=book, **changes):
        return mortality.value(members, DATA, **terms | changes).best_estimate - base.best_estimate

    effects, flows = base.sensitivities, base.cash_flows
    assert effects["interest_effect"] == pytest.approx(rise(interest=0.02), rel=1e-9)
    assert effects["long_term_rate_effect"] == pytest.approx(rise(long_term_rate="85:0.015,110:0"), rel=0.02)
    assert effects["age_effect"] == pytest.approx(rise(book.assign(age=book["age"] - 1)), rel=0.01)
    assert effects["duration"] == pytest.approx(np.average(flows["year"] - YEAR, weights=flows["present_value"]))
    own_rate = mortality.value(book, DATA, **terms | {"long_term_rate": None}).sensitivities
    assert 0 < own_rate["long_term_rate_effect"] < effects["long_term_rate_effect"]  # It converges later.


def test_the_sensitivities_on_a_basis_are_its_own():
    book, q = pd.DataFrame({"age": [70], "sex": "male", "amount": 1}), table().set_index("age")["qx"]
    row = mortality.value(book, DATA, "lc-rwd", basis=standard_basis(both_sexes()), **QUICK).on_basis.iloc[0]
    value, younger = (annuity_by_hand(lambda x, y: q[x], age, YEAR) for age in (70, 69))
    assert (row["best_estimate"], row["age_effect"]) == pytest.approx((value, younger - value), rel=1e-4)
    assert row["interest_effect"] == pytest.approx(annuity_by_hand(lambda x, y: q[x], 70, YEAR, 0.015) - value)


def test_the_basis_is_a_line_in_the_fan(projection, pyplot):
    basis = standard_basis(table(ages=AGES), 0.01, 2010, sex="male")
    (line,) = (each for each in projection.plot(basis=basis).lines if each.get_label() == "Your basis")
    assert line.get_ydata()[5] == pytest.approx(basis.life_expectancy(65, year=YEAR + 5).median)


def test_a_book_that_is_valued_before_todays_table_starts_still_has_its_change():
    def stored(run, **settings):
        own = mortality.project(MALES, "lc-rwd", paths=10, **settings).best_estimate("all")
        return {"male": StoredTable(run, "lc-rwd", as_grid(own))}

    members, assumptions = book_of(4, sex="male"), Assumptions(valuation_year=YEAR - 2)
    book = prepare_book(members, None, MALES, assumptions, BookTerms(), ReadOptions())
    row = book_change(book, stored(1, years=f"-{YEAR - 5}"), stored(None))["book_changes"].iloc[0]
    today = mortality.value(members, DATA, "lc-rwd", valuation_year=YEAR - 2, **QUICK).best_estimate
    assert row["current"] == pytest.approx(today, rel=0.003)
    assert row["change"] == row["current"] - row["previous"] != 0
