"""The Society of Actuaries' own figures, from its tables as pymort ships them."""

import pytest

import mortality
from tests.bases import soa


def on_the_soas_conventions(basis, age, interest, measure):
    if measure == "life expectancy":
        return basis.annuity(age, interest=0).median - 0.5
    wait = max(62 - age, 0)
    endowment = basis.survival(age, to=age + wait).median / (1 + interest) ** wait
    return basis.annuity(age, interest=interest, deferred=wait).median - 11 / 24 * endowment


def basis_of(ids, scales, base_year, valuation_year):
    employees, retirees = ([soa(each[at]) for each in ids] for at in (0, 1))
    terms = {"before_retirement": employees, "retirement_age": 62, "valuation_year": valuation_year}
    return mortality.standard_basis(retirees, list(map(soa, scales)), base_year, **terms)


def test_pri_2012_with_mp_2020_gives_the_annuities_of_the_mp_2021_report():
    basis = basis_of([(3531, 3533), (3532, 3534)], [3609, 3610], 2012, 2021)
    values = [on_the_soas_conventions(basis.get("male"), age, 0.04, "annuity") for age in (25, 65, 95)]
    assert values == pytest.approx([3.5013, 13.3508, 2.8823], abs=5e-5)
    assert basis.warnings == []


def test_every_published_figure_reproduces_to_its_rounding(reference):
    for case in reference("published-bases.json")["published"]:
        basis = basis_of(
            case["table_ids"].values(), case["scale_ids"].values(), case["base_year"], case["valuation_year"]
        )
        interest, half_a_digit = case["interest_from_62"], 5e-5 if case["measure"] == "annuity" else 5e-3
        for row in case["values"]:
            own, age = basis.get(row["sex"]), row["age"]
            value = on_the_soas_conventions(own, age, interest, case["measure"])
            assert value == pytest.approx(row["published"], abs=half_a_digit * 1.0001), (case["base"], row)
            if "constant_force" in row:
                monthly = own.annuity(age, interest=interest, deferred=max(62 - age, 0), frequency=12).median
                assert monthly == pytest.approx(row["constant_force"], abs=2e-5), (case["base"], row)


def test_a_scale_by_age_and_a_table_without_one(reference):
    iar, s1 = reference("published-bases.json")["other"].values()
    for sex in ("female", "male"):
        basis = mortality.standard_basis(*map(soa, iar["ids"][sex]), base_year=2012)
        immediate = basis.annuity(65, interest=0.05, arrears=True).median
        assert immediate == pytest.approx(iar["own_annuity_immediate_65_in_2012_at_5pct"][sex], abs=5e-5)
        static = mortality.standard_basis(soa(s1["ids"][sex]))
        expectancies = [on_the_soas_conventions(static, age, 0, "life expectancy") for age in s1["ages"]]
        assert expectancies == pytest.approx(s1["published"][sex], abs=0.05001)
    q = basis.best_estimate(3).query("age == 30")["q"]
    assert (1000 * q).round(3).tolist() == list(iar["published_male_30_per_1000"].values())
