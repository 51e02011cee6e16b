"""Every model under seeded combinations of the features, held to invariants that need no known answer."""

import json
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

from mortality import Dataset, NotApplicable, project, read, value
from mortality.catalogue import CATALOGUE
from mortality.support.arrays import random_stream
from tests.funds import fund_of
from tests.members import extract
from tests.populations import population, with_deaths_scaled
from tests.synthetic import rates_alone
from tests.weeks import annual, weeks

FEATURES = ("reference", "later fund", "group", "valuation year", "excluded years", "rates alone")
# Each of these changes a model that uses it on any data.
SETTINGS = {
    "long_term_rate": 0.03,
    "bootstrap": "none",
    "drift_error": False,
    "improvement_years": 5,
    "closure": "coale-kisker",
    "standard_rates": [0.05, 0.06, 0.07, 0.08, 0.09],
    "interest": 0.04,
    "seed": 5,
    "paths_per_refit": 2,
    "match_deaths": False,
}
_EXCESS = {2020: 1.12, 2021: 1.1, 2022: 1.06, 2023: 1.02}


def made_up(country, *seeds):
    pairs = zip(("female", "male"), seeds, strict=True)
    sexes = [population(country, sex, years=(1972, 2023), size=4e5, seed=seed) for sex, seed in pairs]
    sexes[1] = with_deaths_scaled(sexes[1], range(2024), 1.3)
    for year, factor in _EXCESS.items():
        sexes = [with_deaths_scaled(each, [year], factor) for each in sexes]
    return Dataset(tuple(sexes)).get(country, "male")


@dataclass(frozen=True)
class Case:
    model: str
    last_year: int
    features: tuple[str, ...]
    setting: str

    @classmethod
    def drawn(cls, model, seed):
        rng = random_stream(seed, model)
        features = tuple(each for each in FEATURES if rng.random() < 0.45)
        return cls(model, int(rng.integers(2019, 2024)), features, str(rng.choice(list(SETTINGS))))

    def inputs(self, nation, neighbour):
        """What is projected, and the keywords."""
        data = nation.select(years=(0, self.last_year))
        given = {"paths": 100, "paths_per_refit": 10, "horizon": 5, "years": "1972-"}
        fitted = data
        if "rates alone" in self.features:
            sexes = tuple(map(rates_alone, data.companions.sexes))
            fitted = replace(rates_alone(data), companions=replace(data.companions, sexes=sexes))
        if "group" in self.features:
            given["group"] = [data, neighbour.select(years=(0, self.last_year))]
        if "valuation year" in self.features:
            given["valuation_year"] = (2016, 2027)[len(self.features) % 2]
        if "excluded years" in self.features:
            given["exclude_years"] = ("2015", "2020-2021")[len(self.features) % 2]
        if not {"reference", "later fund"} & set(self.features):
            return fitted, given
        reference = fitted.select(years=(0, self.last_year - ("later fund" in self.features)))
        return fund_of(data, 200_000), given | {"reference": reference}

    def __str__(self):
        return f"{self.model} to {self.last_year}, {self.setting}, {json.dumps(self.features)}"


def faults_of(case, nation, neighbour):
    """In words. Raises NotApplicable where the model declines."""
    data, given = case.inputs(nation, neighbour)
    projection, faults = project(data, case.model, **given), []
    annuity, warnings = projection.annuity(70), " ".join(projection.warnings)

    # The first year after the data lies between the last observed year and the years before the pandemic, or near.
    table = projection.best_estimate().query("year == @case.last_year + 1").set_index("age")["q"]
    for first, last in ((65, 79), (80, 89), (90, 99)):
        seen = data.select(years=(2018, 9999), ages=(first, last))
        weights = np.exp(-np.cumsum(seen.rates[:, -1]))
        start, observed = weights @ -np.log1p(-table.loc[first:last]), weights @ seen.rates
        if not 0.85 * observed.min() < start < 1.12 * observed.max() and "starts from" not in warnings:
            faults.append(f"it starts at {start / observed[-1]:.2f} of the last year at {first}-{last}, unsaid")

    changed = project(data, case.model, **given | {case.setting: SETTINGS[case.setting]})
    is_reported = f"--{case.setting.replace('_', '-')} changes no" in " ".join(changed.warnings)
    if is_reported == (changed.annuity(70) != annuity):
        faults.append(f"{case.setting} is {'reported but changes it' if is_reported else 'passed over'}")

    book = pd.DataFrame({"age": [70], "sex": ["male"], "amount": [1.0]})
    if value(book, data, case.model, **given).best_estimate != pytest.approx(
        annuity.mean, rel=1e-4
    ):  # a book ends at 150
        faults.append("a book of one life is not the annuity")

    data, given = replace(case, last_year=case.last_year - 1).inputs(nation, neighbour)
    before = project(data, case.model, **given).annuity(70)
    if annuity.hi - annuity.lo < (before.hi - before.lo) / 2:
        faults.append(f"its interval shrinks from {before.hi - before.lo:.2f} to {annuity.hi - annuity.lo:.2f}")
    return faults


NATION, NEIGHBOUR = made_up("AAA", 3, 1), made_up("BBB", 4, 2)
CASES = [Case.drawn(model, 0) for model in CATALOGUE] + [Case.drawn("ensemble", seed) for seed in range(1, 9)]


def test_the_cases_have_every_pair_of_features_and_every_last_year():
    assert {(one, other) for case in CASES for one in case.features for other in case.features} == {
        (one, other) for one in FEATURES for other in FEATURES
    }
    assert {case.last_year for case in CASES} == set(range(2019, 2024))


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_invariants_hold(case):
    try:
        assert faults_of(case, NATION, NEIGHBOUR) == []
    except NotApplicable as reason:
        if case.model == "ensemble":
            raise
        pytest.skip(str(reason))


@pytest.mark.parametrize("features", [(), ("later fund", "excluded years"), ("rates alone", "valuation year")])
def test_the_one_year_risk_does_not_collapse_as_the_pandemic_enters_the_data(features):
    def risk(last_year):
        data, given = Case("ensemble", last_year, features, "").inputs(NATION, NEIGHBOUR)
        book = pd.DataFrame({"age": [70], "sex": ["male"], "amount": [1.0]})
        valuation = value(book, data, **given, recalibrations=40)
        return valuation.one_year_var / valuation.best_estimate

    calm, *later = map(risk, range(2018, 2024))
    assert min(later) > 0.6 * calm


def test_li_lee_keeps_its_drift_where_one_sex_is_the_other_scaled():
    males, neighbour = made_up("AAA", 1, 1), made_up("BBB", 2, 2)
    whole, excluded = (
        project(males, "li-lee", group=[males, neighbour], paths=100, exclude_years=years).life_expectancy().median
        for years in (None, "2020-2021")
    )
    assert excluded == pytest.approx(whole, abs=0.2)


@pytest.mark.parametrize(
    "case", [case for case in CASES if "later fund" in case.features and case.model == "ensemble"], ids=str
)
def test_the_stated_effect_of_a_shock_is_that_of_a_rerun(case):
    data, given = replace(case, last_year=2023).inputs(NATION, NEIGHBOUR)
    given = {name: each for name, each in given.items() if name not in ("exclude_years", "valuation_year")}
    projection = project(data, **given)
    (stated,) = re.findall(
        r"by ([-+][\d.]+)%; staying for good, by ([-+][\d.]+)%", " ".join(projection.warnings + projection.notes)
    )
    for view, percent in zip(("AO", "LS"), stated, strict=True):
        rerun = project(data, **given, final_outlier=view).annuity(65).median / projection.annuity(65).median - 1
        assert float(percent) == pytest.approx(100 * rerun, abs=0.1)


@pytest.mark.parametrize("case", [case for case in CASES if "reference" in case.features][:6], ids=str)
def test_member_records_meet_the_other_features(case):
    """Without its ratings, a book is worth what it is on the same cells given as a table."""
    _, given = case.inputs(NATION, NEIGHBOUR)
    given |= {"recalibrations": 0, "valuation_year": given.get("valuation_year", case.last_year + 1)}
    records = extract(Dataset((NATION, NATION.of_sex("female"))), lives=4000, last_year=case.last_year)[0]
    book, fund = (
        records[records["death date"].isna()][["sex", "birth date", "amount"]],
        read(records, pension_increase=0),
    )
    cells = Dataset(tuple(replace(each, members=None, amounts=None) for each in fund))
    try:
        rated, plain = (value(book, each, case.model, **given) for each in (fund, cells))
    except NotApplicable as reason:
        pytest.skip(str(reason))
    assert 0.01 < rated.rating_effect / rated.best_estimate < 0.07
    assert rated.best_estimate - rated.rating_effect == pytest.approx(plain.best_estimate, rel=1e-3)


@pytest.mark.parametrize("case", [case for case in CASES if "rates alone" not in case.features][::3], ids=str)
def test_provisional_years_meet_the_other_features(case):
    """The last two years of both countries come from weekly deaths."""
    cut, until = case.last_year - 2, (case.last_year + 1, 20)
    nation, neighbour = (
        read(annual(cut, code, seed), weeks(until, code, seed=seed)).get(code, "male")
        for seed, code in enumerate(("NLD", "BEL"))
    )
    assert nation.provisional_years.tolist() == [cut + 1, cut + 2]
    try:
        assert faults_of(case, nation, neighbour) == []
    except NotApplicable as reason:
        if case.model == "ensemble":
            raise
        pytest.skip(str(reason))
