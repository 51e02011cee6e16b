import pickle

import numpy as np
import pandas as pd
import pytest

from mortality import Dataset, InputError, NotApplicable, project, value
from mortality.forecast.calibration import calibrated
from mortality.settings.assumptions import Assumptions
from mortality.valuation.pairing import Pairing
from tests.funds import book_of, fund_of, nation
from tests.synthetic import rates_alone

DATA = nation()
MALES = DATA.get("NATION", "male")
QUICK = {"model": "lc-rwd", "paths": 250, "bootstrap": "none", "recalibrations": 0}
CURVE = {1: 0.01, 10: 0.03, 60: 0.035}


def one(**columns):
    return pd.DataFrame([{"age": 65, "sex": "male", "amount": 1} | columns])


def row(valuation):
    return valuation.to_frame().iloc[0]


@pytest.mark.parametrize(
    ("columns", "shared", "form"),
    [
        ({}, {}, {}),
        ({"age": 58, "start age": 65, "escalation": 0.03}, {"frequency": 12}, {"deferred": 7, "escalation": 0.03}),
        ({"spouse share": 0.6}, {"arrears": True, "curve": CURVE, "table_percent": 90}, {"spouse_share": 0.6}),
        ({"sex": "female", "spouse share": 1}, {"valuation_year": 2016}, {"spouse_share": 1}),
    ],
)
def test_a_book_of_one_life_equals_the_annuity(columns, shared, form):
    life = one(**columns).iloc[0]
    valuation = value(one(amount=1200, **columns), DATA, **QUICK, **shared)
    projection = project(DATA.get("NATION", life["sex"]), "lc-rwd", paths=250, bootstrap="none")
    annuity = projection.annuity(life["age"], **shared, **form)
    assert valuation.best_estimate == pytest.approx(1200 * annuity.mean, rel=1e-9)
    assert valuation.distribution(chance=False).var995 == pytest.approx(1200 * annuity.var995, rel=1e-9)


def test_cash_flows_are_survival_chances_and_the_shock_is_four_fifths_of_q():
    valuation, projection = value(one(), DATA, **QUICK), project(MALES, "lc-rwd", paths=250, bootstrap="none")
    flows = valuation.cash_flows.set_index("year")
    assert flows["expected"][2040] == pytest.approx(projection.survival(65, to=85).mean)
    assert flows["present_value"].to_numpy() == pytest.approx(flows["expected"] / 1.025 ** (flows.index - 2020))
    assert flows["present_value"].sum() == pytest.approx(valuation.best_estimate)
    assert valuation.longevity_shock == pytest.approx(
        projection.annuity(table_percent=80).mean - valuation.best_estimate
    )


def test_a_book_is_the_sum_of_its_members_in_any_order():
    book = book_of(4, **{"start age": [0, 68, 70, 0], "escalation": [0, 0.02, 0.02, 0.05]})
    whole = value(book, DATA, **QUICK)
    assert whole.best_estimate == pytest.approx(
        sum(value(book[k : k + 1], DATA, **QUICK).best_estimate for k in range(4))
    )
    assert value(book[::-1], DATA, **QUICK).run_off_995 == whole.run_off_995


def test_a_member_between_birthdays_lies_between_the_ages():
    born = value(pd.DataFrame({"dob": ["1954-10-01"], "sex": "M", "pension": 1}), DATA, **QUICK).best_estimate
    younger, older = (value(one(age=age), DATA, **QUICK).best_estimate for age in (65, 66))
    assert born == pytest.approx(younger + 92 / 365 * (older - younger))


@pytest.mark.parametrize("members", [50, 20_000])
def test_chance_has_the_textbook_variance(members):
    """An annuity due's is (2A - A^2) / d^2, and a large book's comes from a sample of its lives."""
    book, projection = book_of(members, age=70, sex="male"), project(MALES, "lc-rwd", paths=250, bootstrap="none")
    first, second = (projection.insurance(70, interest=rate).mean for rate in (0.025, 1.025**2 - 1))
    expected = np.sqrt((second - first**2) * np.sum(book["amount"] ** 2)) * 1.025 / 0.025
    assert row(value(book, DATA, **QUICK | {"paths": 2000}))["chance_sd"] == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("terms", [{}, {"frequency": 12, "arrears": True, "curve": CURVE}, {"frequency": 4}], ids=str)
def test_drawn_deaths_pay_the_expected_value_on_average(terms):
    book = book_of(1000, amount=1, **{"spouse share": 0.7, "escalation": 0.03, "start age": 68})
    valuation = value(book, DATA, **QUICK, **terms)
    error = row(valuation)["chance_sd"] / np.sqrt(250)
    assert valuation.distribution().mean == pytest.approx(valuation.best_estimate, abs=3.5 * error)


@pytest.mark.parametrize("planted", [0.0, 0.9])
def test_the_sexes_move_together_as_their_history_did(planted):
    data, assumptions = nation(planted, years=70), Assumptions(bootstrap="none")
    pairing = Pairing({each.sex: calibrated("lc-rwd", each, assumptions) for each in data}, 65)
    assert pairing.correlation == pytest.approx(planted, abs=0.2 if planted == 0 else 0.05)
    blocks = [pairing.block(number) for number in range(4)]
    female, male = (
        np.concatenate([block.sample(sex, lambda each: each.cohort(70).annuity_due(0.03)) for block in blocks])
        for sex in ("female", "male")
    )
    assert np.corrcoef(female, male)[0, 1] == pytest.approx(pairing.correlation, abs=0.08)
    alone = project(data.get("NATION", "male"), "lc-rwd", bootstrap="none").annuity(70, interest=0.03)
    assert np.median(male) == alone.median


def test_a_funds_level_is_a_risk_of_its_own():
    book = book_of(100, sex="male", **{"spouse share": 0.5})
    small, large = (value(book, fund_of(MALES, lives), reference=DATA, **QUICK) for lives in (500, 50_000))
    assert row(small)["level_sd"] > 5 * row(large)["level_sd"] > 0
    assert row(small)["trend_sd"] == pytest.approx(row(large)["trend_sd"], rel=0.2)
    assert small.notes == ["FUND has no female data, so those spouses have the rates of NATION."]


def test_the_one_year_view_of_a_random_walk_matches_its_closed_form():
    """A shock moves every later year by itself, and by 1 / n of itself more each year through the drift."""
    settings = QUICK | {"recalibrations": 250, "drift_error": False, "years": "1970-2019"}
    fit = calibrated("lc-rwd", MALES, Assumptions()).fit
    steps, ahead = np.diff(fit.k), np.arange(30)

    def annuity(shock):
        k = fit.k[-1] + steps.mean() * (ahead + 1) + shock * (1 + ahead / 50)
        survivors = np.exp(-np.cumsum(np.exp(fit.a[70:] + fit.b[70:] * k)))
        return 1 + survivors @ 1.025 ** -(ahead + 1.0)

    expected = annuity(-2.576 * steps.std(ddof=1)) - annuity(0)
    figures = row(value(book_of(300, age=70, sex="male", amount=1 / 300), DATA, **settings))
    assert figures["one_year_var"] == pytest.approx(expected, rel=0.2)
    assert (
        figures["one_year_var"]
        < figures["one_year_var_with_chance"]
        < figures["run_off_995"] - figures["best_estimate"]
    )


@pytest.mark.parametrize("year", [2017, 2020, 2024])
def test_a_fund_and_rates_alone_have_a_one_year_view_in_any_valuation_year(year):
    reference = Dataset(tuple(map(rates_alone, DATA)))
    settings = QUICK | {"recalibrations": 10, "valuation_year": year, "exclude_years": "2019-2021"}
    valuation = value(book_of(5, sex="male"), fund_of(MALES), reference=reference, **settings)
    values = np.concatenate(valuation._years_on, axis=1)[0]
    assert values.mean() == pytest.approx(valuation.best_estimate, rel=0.01)
    assert 0 < valuation.one_year_var < 0.05 * valuation.best_estimate


def test_nothing_of_a_member_is_kept_beyond_what_values_the_book():
    book = pd.DataFrame({"name": ["Zaphod"], "dob": ["1951-07-23"], "sex": "M", "pension": 100})
    valuation = value(book, DATA, **QUICK)
    assert not any(text in pickle.dumps(valuation._book) for text in (b"Zaphod", b"1951-07"))
    with pytest.raises(NotApplicable, match="recalibrations above 0"):
        _ = valuation.one_year_var


@pytest.mark.parametrize(
    ("book", "data", "settings", "message"),
    [
        (book_of(3, sex=["male", "female", "male"]), MALES.alone(), {}, "row 2, column 3: the sex is female"),
        (one(**{"spouse share": 0.5}), MALES.alone(), {}, "needs female data"),
        (book_of(2, age=[70, 40]), DATA, {"ages": "55-99"}, "row 2, column 2: the age is below 55"),
        (one(age=56, **{"spouse share": 0.5}), DATA, {"ages": "55-99"}, "row 1.*spouse below 55"),
        (one(), DATA, {"curve": {1: 0.02, 20: 0.03}}, "row 2: the curve is too short.*needs 40"),
        (one(), DATA, {"curve": CURVE, "interest": 0.02}, "not both"),
        (one(), "NATION", {}, "one population"),
    ],
)
def test_what_the_mortality_cannot_value_is_refused_with_its_row(book, data, settings, message):
    with pytest.raises(InputError, match=message):
        value(book, data, **settings)


def test_a_model_takes_the_ages_that_it_lacks_from_the_ensemble():
    """An annuity from 50 for a life of 40 is the ensemble's survival to 50, times the model's annuity ten years on."""
    settings = QUICK | {"model": "cbd-rwd", "recalibrations": 10}
    valuation = value(one(age=40, **{"start age": 50}), DATA, **settings)
    q = project(MALES, "ensemble", paths=10).best_estimate().set_index(["year", "age"])["q"]
    survival = np.prod([1 - q[2020 + k, 40 + k] for k in range(10)])
    later = project(MALES, "cbd-rwd", paths=250, bootstrap="none").annuity(50, valuation_year=2030).mean
    assert valuation.best_estimate == pytest.approx(survival * later / 1.025**10, rel=2e-4)
    assert valuation.notes == [row(valuation)["reason"]]
    assert "start at 50, so younger ages have ensemble's" in valuation.notes[0]
    assert 0 < valuation.one_year_var < 0.1 * valuation.best_estimate


@pytest.mark.parametrize("form", [{}, {"frequency": 12, "spouse_share": 0.5, "spouse_age": 58.9}], ids=str)
def test_an_annuity_between_birthdays_on_any_date_is_a_book_of_one(form):
    life = one(age=65.3, **{name: each for name, each in form.items() if name != "frequency"})
    valuation = value(life, DATA, **QUICK, valuation_date="2021-03-31", frequency=form.get("frequency", 1))
    annuity = project(MALES, "lc-rwd", paths=250, bootstrap="none").annuity(65.3, valuation_date="2021-03-31", **form)
    assert valuation.best_estimate == pytest.approx(annuity.mean, rel=1e-9)


def test_an_annuity_between_birthdays_may_start_at_a_whole_age():
    projection = project(MALES, "lc-rwd", paths=250, bootstrap="none")
    valuation = value(one(age=50.5, **{"start age": 65}), DATA, **QUICK)
    assert projection.annuity(50.5, deferred=14.5).mean == pytest.approx(valuation.best_estimate, rel=1e-9)
    with pytest.raises(InputError, match="neither a whole age nor a whole year"):
        projection.annuity(50.5, deferred=14.25)


def test_the_last_day_of_a_year_is_almost_the_first_of_the_next():
    eve, first = (value(one(), DATA, **QUICK, valuation_date=day) for day in ("2020-12-31", "2021-01-01"))
    assert eve.best_estimate == pytest.approx(first.best_estimate, rel=2e-5)
    assert eve.cash_flows["year"][0] == first.cash_flows["year"][0] == 2021
    with pytest.raises(InputError, match="not in --valuation-year"):
        value(one(), DATA, valuation_date="2021-03-31", valuation_year=2022)


def test_a_row_of_many_lives_has_the_value_and_the_risk_of_that_many_rows():
    grouped, apart = (
        row(value(book, DATA, **QUICK | {"paths": 1000}))
        for book in (one(lives=400), book_of(400, age=65, sex="male", amount=1))
    )
    assert grouped[["members", "yearly_amount", "best_estimate"]].tolist() == pytest.approx(
        [400, 400, apart["best_estimate"]]
    )
    assert grouped["chance_sd"] == pytest.approx(apart["chance_sd"], rel=0.1)


def test_groups_and_members_add_up_to_the_book(tmp_path):
    book = book_of(
        6, **{"member id": list("=bcdef"), "section": list("AABBB "), "spouse share": 0.5, "guarantee left": 5}
    )
    book = book.assign(age=book["age"] + 0.3, status=["dead", *["pensioner"] * 5])
    valuation = value(
        book.assign(**{"member id": list("b=cdef")}),
        DATA,
        **QUICK,
        by="section,sex",
        member_values=tmp_path / "each.csv",
    )
    each, groups = pd.read_csv(tmp_path / "each.csv"), valuation.breakdown.set_index(["column", "group"])
    assert (each["row"].tolist(), each["member id"].tolist()) == ([2, 3, 4, 5, 6], ["'=", *"cdef"])
    alone = [value(book[k : k + 1], DATA, **QUICK).best_estimate for k in range(1, 6)]
    assert each["best_estimate"].tolist() == pytest.approx(alone, rel=1e-4)
    assert groups.loc["section", "best_estimate"].to_dict() == pytest.approx(
        {"(blank)": alone[4], "A": alone[0], "B": sum(alone[1:4])}, rel=1e-4
    )
    assert groups.loc["sex", "best_estimate"].sum() == pytest.approx(valuation.best_estimate, rel=1e-12)
    assert b"cdef" not in pickle.dumps(valuation._book)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"by": "sction"}, "has no column 'sction'. Did you mean section"),
        ({"member_values": "book.csv"}, "one of the inputs"),
        ({"member_values": "values.xlsx"}, "not a .csv file"),
        ({"curve_name": "Euro"}, "give that with --curve"),
    ],
)
def test_an_output_that_cannot_be_given_is_refused_first(tmp_path, monkeypatch, settings, message):
    monkeypatch.chdir(tmp_path)
    one(section="A").to_csv("book.csv", index=False)
    with pytest.raises(InputError, match=message):
        value("book.csv", DATA, **settings)
