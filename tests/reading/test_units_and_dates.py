"""What the figures are, on which day people were counted, and how deaths and populations are brought together."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortality.errors import InputError
from mortality.reading.read import read
from tests.reading.samples import AGES, YEARS, assert_counts, counts, long_frame, matrix, notes, only, write

LONG = long_frame()
DEATHS, EXPOSURES = counts()
RATES = DEATHS / EXPOSURES
# On 1 January 2000-2004, with cohorts of uneven size.
PEOPLE = np.round(counts(years=np.arange(2000, 2005))[1] * np.random.default_rng(1).uniform(0.95, 1.05, (111, 5)))
MEAN = (PEOPLE[:, :-1] + PEOPLE[:, 1:]) / 2


def people(labels):
    return pd.DataFrame(PEOPLE, index=pd.Index(AGES, name="age"), columns=list(labels))


def rates(**columns):
    return LONG[["year", "age"]].assign(
        **{name: np.broadcast_to(v, RATES.shape).T.ravel() for name, v in columns.items()}
    )


JANUARY, DECEMBER = people(range(2000, 2005)), people(range(1999, 2004))


@pytest.mark.parametrize(
    ("name", "text", "options"),
    [
        ("population_1_january.csv", JANUARY.to_csv(), {}),
        ("Population1January.csv", JANUARY.stack().rename_axis(["age", "year"]).rename("population").to_csv(), {}),
        ("population.csv", "Population au 1er janvier\n" + JANUARY.to_csv(), {}),
        ("population.csv", "Population at 31 December\n" + DECEMBER.to_csv(), {}),
        ("population.csv", DECEMBER.add_prefix("31.12.").to_csv(), {}),
        ("population.csv", JANUARY.add_prefix("Population 1 January ").to_csv(), {}),
        ("population.csv", DECEMBER.add_suffix("-12-31").T.to_csv(index_label="Date"), {}),
        (
            "population.csv",
            pd.concat([JANUARY.add_prefix("1 de enero de ").T, JANUARY.add_prefix("1 de julio de ").T * 2]).to_csv(),
            {},
        ),
        ("population.csv", JANUARY.add_suffix("Q1").to_csv(), {}),
        ("population.csv", DECEMBER.to_csv(), {"exposure_type": "december"}),
        ("population_1_january.csv", DECEMBER.to_csv(), {"exposure_type": "december"}),
    ],
    ids=range(11),
)
def test_counts_of_one_day_are_averaged(tmp_path, name, text, options):
    found = only(read(write(tmp_path, {"deaths.csv": matrix(DEATHS).to_csv(), name: text}), **options))
    np.testing.assert_array_equal(found.years, YEARS)
    np.testing.assert_array_equal(found.exposures, MEAN)


def test_the_deaths_of_a_quarter_are_not_a_years(tmp_path):
    write(tmp_path, {"deaths.csv": matrix(DEATHS / 4).add_suffix("Q1").to_csv(), "exposure.csv": JANUARY.to_csv()})
    with pytest.raises(InputError, match="deaths for parts of a year"):
        read(tmp_path)


def test_the_date_of_a_download_is_not_that_of_the_counts(tmp_path):
    text = "Extracted on 31 December 2024\n" + LONG.rename(columns={"exposure": "population"}).to_csv()
    assert_counts(only(read(write(tmp_path, {"a.csv": text}))))


@pytest.mark.parametrize(
    ("given", "exposures", "years"),
    [(PEOPLE[:, :-1], MEAN[:, :-1], YEARS[:-1]), (PEOPLE[:, 1:], MEAN[:, 1:], YEARS[1:]), (MEAN, MEAN, YEARS)],
)
def test_a_tables_own_rates_show_when_its_people_were_counted(given, exposures, years):
    found = only(read(rates(deaths=DEATHS, population=given, mortality=np.round(DEATHS / MEAN * 1e5, 1))))
    np.testing.assert_array_equal(found.years, years)
    np.testing.assert_array_equal(found.exposures, exposures)


@given(st.sets(st.integers(1, 18), max_size=4), st.integers(17, 21), st.integers(17, 21), st.booleans())
def test_the_overlap_and_the_coarser_groups_keep_every_death(merged, open_deaths, open_people, swap):
    merged = {edge for edge in merged if edge % 2 and edge < 16}
    fine, coarse = [*range(open_deaths * 5 + 1)], [edge * 5 for edge in range(open_people + 1) if edge not in merged]

    def grouped(measure, edges, years):
        labels = np.array([*(f"{a}-{b - 1}" for a, b in pairwise(edges)), f"{edges[-1]}+"])
        table = LONG.assign(age=labels[np.searchsorted(edges, LONG.age, side="right") - 1])
        return table[table.year.isin(years)].groupby(["year", "age"])[[measure]].sum()

    first, second = (coarse, fine) if swap else (fine, coarse)
    found = only(read(grouped("deaths", first, YEARS[:3]), grouped("exposure", second, YEARS[1:]), name="A"))
    assert found.years.tolist() == [2001, 2002]
    for ages in (slice(80, 85), slice(85, None)):
        np.testing.assert_allclose(found.deaths[ages].sum(axis=0), DEATHS[ages, 1:3].sum(axis=0))
        np.testing.assert_allclose(found.exposures[ages].sum(axis=0), EXPOSURES[ages, 1:3].sum(axis=0))
    assert "deaths of 2000 were left out" in notes(found)
    assert "both were brought to" in notes(found)


def test_a_last_age_that_is_an_open_group_is_not_set_against_a_single_age():
    deaths = LONG.assign(age=LONG.age.clip(upper=90)).groupby(["year", "age"])[["deaths"]].sum()
    found = only(read(deaths, LONG.drop(columns="deaths"), name="A"))
    np.testing.assert_allclose(found.exposures[-1], EXPOSURES[90:].sum(axis=0))


def test_rates_are_never_added_up():
    exposures = LONG.assign(age=LONG.age.map(lambda age: min(age, 90))).groupby(["year", "age"])[["exposure"]].sum()
    np.testing.assert_allclose(only(read(rates(mx=RATES), exposures, name="A")).rates, RATES[:90])


def test_halves_with_nothing_in_common_are_refused():
    with pytest.raises(InputError, match=r"cover 2000-2001.*cover 2002-2003"):
        read(LONG.iloc[:222, :3], LONG.iloc[222:].drop(columns="deaths"), name="A")


@pytest.mark.parametrize(
    ("title", "name", "options"),
    [
        ("", "Population (thousands)", {}),
        ("", "Population ('000)", {}),
        ("Population in thousands\n", "population", {}),
        ("", "population", {"scale": "population=1000"}),
        ("Population in thousands\n", "population", {"scale": {"deaths": 1, "exposure": 1000}}),
    ],
)
def test_thousands(tmp_path, title, name, options):
    text = title + rates(deaths=DEATHS, **{name: EXPOSURES / 1000}).to_csv()
    assert_counts(only(read(write(tmp_path, {"a.csv": text}), **options)))


def test_commutation_columns_and_interest_are_no_rates_and_no_scale(tmp_path):
    q = -np.expm1(-RATES)
    table = rates(**{"q(x)": q, "D(x)": EXPOSURES, "M(x)": EXPOSURES / 3}).query("age > 0")
    write(tmp_path, {"a.csv": "Functions at 2.3 percent interest, 95% limits\n" + table.to_csv()})
    for options in ({}, {"columns": "q=q(x)"}):
        found = only(read(tmp_path, **options))
        assert not found.has_counts
        np.testing.assert_allclose(found.rates, RATES[1:])


@pytest.mark.parametrize("options", [{"columns": "q=qx"}, {"measure": "q"}])
def test_an_option_wins_over_a_better_column(options):
    np.testing.assert_allclose(only(read(rates(mx=RATES * 2, qx=-np.expm1(-RATES)), **options)).rates[1:], RATES[1:])


def test_an_option_wins_over_a_file_name_but_leaves_the_exposures_beside_the_rates(tmp_path):
    write(tmp_path, {"alone/Population mortality.csv": matrix(RATES).to_csv()})
    np.testing.assert_allclose(only(read(tmp_path / "alone", measure="m")).rates, RATES)
    write(tmp_path, {"pair/a.csv": matrix(RATES).to_csv(), "pair/a population.csv": matrix(EXPOSURES).to_csv()})
    np.testing.assert_allclose(only(read(tmp_path / "pair", measure="m")).deaths, DEATHS)


@pytest.mark.parametrize("per", [None, 1, 100, 1000])
def test_life_expectancies_are_no_rates_on_any_scale(per):
    with pytest.raises(InputError, match="fall steadily with adult age"):
        read(matrix(np.outer(80 * np.exp(-AGES / 40), np.ones(4))), measure="m", per=per)


def test_a_sheet_of_life_expectancies_is_refused_or_ignored(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        matrix(EXPOSURES / 3000).to_excel(book, sheet_name="Males period ex")
        matrix(RATES).to_excel(book, sheet_name="Males period mx")
    assert "'Males period ex' holds life expectancies" in notes(only(read(tmp_path)))
    with pytest.raises(InputError, match="holds life expectancies"):
        read(tmp_path, sheets="Males period ex")


def test_an_unmarked_part_of_a_year_and_years_ahead_are_pointed_out():
    assert "check that the year is complete" in notes(only(read(rates(mx=RATES * [1, 1, 1, 0.5]))))
    ahead = pd.concat([rates(mx=RATES), rates(mx=RATES).assign(year=LONG.year + 190)])
    assert "2190-2193 are in the future" in notes(only(read(ahead)))
    assert only(read(ahead, keep="year=2000-2020")).observed_years.tolist() == YEARS.tolist()


@given(st.integers(0, 10_000), st.integers(60, 95), st.integers(2, 15), st.booleans())
def test_a_funds_one_year_of_old_ages_by_amounts_is_let_through(seed, first, span, dated):
    random, ages = np.random.default_rng(seed), np.arange(first, first + span)
    lives = np.round(300 * 0.9 ** np.arange(span))
    pensions = random.lognormal(9, 0.3, span)
    deaths = np.maximum(random.binomial(lives.astype(int), RATES[ages, 0]), ages == first) * pensions
    table = pd.DataFrame({"Age": ages, "Amounts died": deaths, "Amounts exposed": lives * pensions.mean()})
    found = only(read(table.assign(Year=2023)) if dated else read(table, year=2023))
    assert found.years.tolist() == [2023]
    np.testing.assert_allclose(found.deaths[:, 0], deaths)
