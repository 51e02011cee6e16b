import numpy as np
import pyliferisk
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymort import MortXML

from mortality import InputError, NotApplicable, life_table
from mortality.actuarial.annuity import Curve, annuity_value
from mortality.settings.book_terms import AnnuityForm


def closed_form(force, interest, frequency=1, arrears=False, deferred=0, term=None, escalation=0.0):
    """Under a constant force, payments form a geometric series within each year and from year to year."""
    yearly = np.exp(-force) / (1 + interest)
    first_year = sum(yearly ** ((payment + arrears) / frequency) for payment in range(frequency)) / frequency
    growth = yearly * (1 + escalation)
    return yearly**deferred * first_year * (1 - growth ** (term or np.inf)) / (1 - growth)


forms = st.fixed_dictionaries(
    {
        "frequency": st.sampled_from([1, 2, 4, 12]),
        "arrears": st.booleans(),
        "deferred": st.integers(0, 30),
        "term": st.none() | st.integers(1, 40),
        "escalation": st.floats(-0.02, 0.03),
    }
)


@given(st.floats(0.06, 0.5), st.floats(-0.01, 0.1), st.integers(1, 50), forms)
def test_every_form_matches_its_closed_form(force, interest, ages, form):
    table = life_table([force] * ages, 60)
    assert table.annuity(interest, **form) == pytest.approx(closed_form(force, interest, **form), rel=1e-10)


@given(st.floats(0.01, 1), st.floats(10, 150), forms)
def test_a_spouses_share_and_a_percentage_of_the_table(share, percent, form):
    member, spouse = life_table([0.3] * 5, 60), life_table([0.25] * 9, 57)
    own, other = (-np.log1p(percent / 100 * np.expm1(-force)) for force in (0.3, 0.25))
    alone, spouses, both = (closed_form(force, 0.04, **form) for force in (own, other, own + other))
    value = member.annuity(0.04, spouse=spouse, spouse_share=share, table_percent=percent, **form)
    assert value == pytest.approx(alone + share * (spouses - both), rel=1e-10)


@pytest.mark.parametrize("age", [55, 65, 85])
def test_a_published_table_gives_what_pyliferisk_gives(age):
    q = MortXML.from_id(826).Tables[0].Values["vals"]  # the 1983 Group Annuity Mortality table, males
    theirs = pyliferisk.Actuarial(lx=[], nt=[int(q.index[0]), *(1000 * q)], i=0.04)
    ours = life_table(-np.log1p(-np.minimum(q.loc[age:].to_numpy(), 1 - 1e-15)), age)
    for form, value in [
        ({}, pyliferisk.aax(theirs, age)),
        ({"arrears": True}, pyliferisk.ax(theirs, age)),
        ({"term": 10}, pyliferisk.aaxn(theirs, age, 10)),
        ({"term": 10, "arrears": True}, pyliferisk.axn(theirs, age, 10)),
        ({"deferred": 7}, pyliferisk.taax(theirs, age, 7)),
        ({"deferred": 7, "arrears": True}, pyliferisk.tax(theirs, age, 7)),
        ({"escalation": 0.02}, pyliferisk.qaax(theirs, age, 0.02)),
    ]:
        assert ours.annuity(0.04, **form) == pytest.approx(value, rel=1e-9), form
    # Theirs is Woolhouse's formula to two terms. A constant force departs from it by about a twelfth of the forces.
    assert ours.annuity(0.04, frequency="monthly") == pytest.approx(pyliferisk.aax(theirs, age, 12), abs=0.02)


def test_a_curve_discounts_each_payment_at_its_own_spot_rate():
    terms = np.arange(1, 31.0)
    spots, q = 0.01 + 0.001 * terms, np.full(40, 0.05)
    value = annuity_value(q, None, AnnuityForm(arrears=True, term=30), Curve(terms, spots))
    assert value == pytest.approx(np.sum((0.95 / (1 + spots)) ** terms))


def test_forward_rates_are_level_between_terms_and_after_the_last():
    forces = Curve(np.array([1.0, 5.0]), np.array([0.01, 0.03])).forces(8)
    assert np.exp(forces) == pytest.approx([1.01] + [(1.03**5 / 1.01) ** 0.25] * 7)


def test_no_interest_and_no_deaths_is_no_special_case():
    assert life_table([0, 0, 0, 1], 60).annuity(0, frequency=12, term=3) == pytest.approx(3)


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ({"table_percent": 0.9}, "write 90 for 90%"),
        ({"escalation": 3}, "escalation"),
        ({"spouse_share": 0.5}, "spouse"),
        ({"monthly": True}, "form is set by frequency"),
    ],
)
def test_a_bad_form_is_refused(form, message):
    with pytest.raises(InputError, match=message):
        life_table([0.1], 60).annuity(0.03, **form)


def test_payments_that_outgrow_mortality_have_no_value():
    with pytest.raises(NotApplicable, match="no finite value"):
        life_table([0.01], 60).annuity(0, escalation=0.05)
