"""Life tables as offices print them, and ages that are not ages last birthday."""

import numpy as np
import pandas as pd
import pytest

from mortality.errors import InputError
from mortality.reading.read import read
from tests.reading.samples import AGES, counts, lines, long_frame, notes, only, write

M = np.divide(*counts())[:, 0]
Q = -np.expm1(-M)
ALIVE = 1e5 * np.exp(M - np.cumsum(M))
LIVED = ALIVE * Q / M
LEFT = np.cumsum(LIVED[::-1])[::-1]
TABLE = pd.DataFrame({"q": (1000 * Q).round(3), "d": (ALIVE * Q).round(), "l": ALIVE.round(), "L": LIVED.round()})
TABLE = TABLE.assign(T=LEFT.round(), e=(LEFT / ALIVE).round(1)).rename_axis("age").reset_index()


def test_a_table_in_two_pages_with_misleading_headings(tmp_path):
    header = [
        ["Tábua Completa de Mortalidade - Homens - 2018"],
        ["Idades", "Probabilidades de Morte", "Óbitos", "", "", "", "Expectativa de Vida"],
        ["Exatas", "entre Duas Idades Exatas", "D (X, N)", "l ( X )", "L (X, N)", "T(X)", "à Idade X"],
        ["(X)", "Q (X, N) (Por Mil)", "", "", "", "", "E(X)"],
    ]
    rows = [
        [f"{value:,.3f}".translate(str.maketrans(",.", ".,")).removesuffix(",000") for value in row]
        for row in TABLE.to_numpy()
    ]
    text = lines(*header, *rows[:40], ["Notas:"], ["N = 1"], *header, *rows[40:80], sep=";")
    found = only(read(write(tmp_path, {"a.csv": text})))
    assert (found.sex, found.years.tolist(), found.has_counts) == ("male", [2018], False)
    np.testing.assert_allclose(found.rates[1:, 0], M[1:80], atol=1e-6)


@pytest.mark.parametrize(
    ("names", "finding"),
    [
        ({"d": "deaths", "l": "exposure"}, "'exposure' holds its survivors"),
        ({"l": "A", "q": "mx"}, "'mx' holds its q"),
        ({"l": "A", "q": "B", "e": "Ex", "T": "population"}, "'Ex' holds its life expectancies"),
    ],
)
def test_the_relations_overrule_the_headings(names, finding):
    found = only(read(TABLE[["age", *names]].rename(columns=names), year=2020))
    assert finding in notes(found)
    assert not found.has_counts
    np.testing.assert_allclose(found.rates[60:90, 0], M[60:90], rtol=0.001)


@pytest.mark.parametrize("form", ["%.17g", "%.7g", "%.5g"])
def test_a_table_that_is_not_rounded_to_fixed_decimals(tmp_path, form):
    table = pd.DataFrame({"age": AGES, "exposure": ALIVE, "deaths": ALIVE * Q})
    found = only(read(write(tmp_path, {"a 2020.csv": table.to_csv(index=False, float_format=form)})))
    np.testing.assert_allclose(found.rates[1:, 0], M[1:], rtol=2e-4)


def test_the_relations_show_the_decimal_mark(tmp_path):
    table = TABLE[["age", "l", "d", "q"]].astype({"l": int, "d": int})
    text = table[40:].to_csv(index=False, sep=";", decimal=",", float_format="%.3f")
    np.testing.assert_allclose(only(read(write(tmp_path, {"a 2020.csv": text}))).rates[:, 0], M[40:], atol=2e-6)


def test_functions_in_rows():
    names = {"l": "Living", "d": "Deaths", "e": "Years to live", "q": "Risk"}
    rows = TABLE.rename(columns=names).melt("age", list(names.values()), "measure").assign(year=2020)
    np.testing.assert_allclose(only(read(rows)).rates[1:, 0], M[1:], atol=2e-6)
    with pytest.raises(InputError, match="a life table without its death rates"):
        read(rows.query("measure != 'Risk'"))


@pytest.mark.parametrize("title", ["qx is the chance of dying before the next birthday", "Not age nearest birthday"])
def test_a_title_that_only_mentions_a_birthday_moves_nothing(tmp_path, title):
    text = lines([title], ["year", "age", "mx"], *((2020, age, M[age]) for age in range(60, 90)))
    np.testing.assert_allclose(only(read(write(tmp_path, {"a.csv": text}))).rates[:, 0], M[60:90])


def test_real_counts_beside_a_life_table_are_used():
    deaths, exposures = (grid[:, 0] for grid in counts())
    found = only(read(TABLE.assign(deaths=deaths, exposure=exposures), year=2020))
    np.testing.assert_array_equal([found.deaths[:, 0], found.exposures[:, 0]], [deaths, exposures])


def test_the_users_own_choice_is_followed_with_a_note():
    found = only(read(TABLE[:100], year=2020, columns="deaths=d,exposure=T", per=1))
    assert found.exposures[65, 0] == TABLE["T"][65]
    assert "'T' holds its years left. --columns was followed" in notes(found)


def by_age(offset, width=1):
    """Counts from a closed form, in cells that start `offset` years before their labels. The last is open."""
    edges = np.maximum(np.append(np.arange(40, 101, width), 140) - offset, 0)
    exposures, deaths = -np.diff(np.exp(-0.12 * edges)) / 0.12, -np.diff(2e-5 * np.exp(-0.02 * edges)) / 0.02
    labels = [f"{age}-{age + width - 1}" if width > 1 else age for age in range(40, 100, width)] + ["100+"]
    return pd.DataFrame({"age": labels, "year": 2020, "deaths": 1e9 * deaths, "exposure": 1e9 * exposures})


@pytest.mark.parametrize(
    ("name", "offset", "width"),
    [("Age (nearest)", 0.5, 1), ("AgeNearestBirthday", 0.5, 1), ("ANB", 0.5, 5), ("age next birthday", 1, 1)],
)
def test_other_ages_become_ages_last_birthday(name, offset, width):
    given = by_age(offset, width).rename(columns={"age": name})
    found, true = only(read(given)), only(read(by_age(0, width)))
    np.testing.assert_allclose(*(each.select(ages=(45, 89)).rates for each in (found, true)), rtol=0.003)
    assert found.last_age_is_open
    assert "birthday" in notes(found)


def test_rates_by_age_nearest_birthday_are_moved_and_probabilities_are_not(tmp_path):
    ages = np.arange(60, 90)
    for measure, at_70 in (("mx", 1e-5 * np.exp(0.1 * 70.5)), ("qx", -np.log1p(-1e-5 * np.exp(7)))):
        text = lines(
            ["Table of 2020 by age nearest birthday"],
            ["age", measure],
            *zip(ages, 1e-5 * np.exp(0.1 * ages), strict=True),
        )
        assert only(read(write(tmp_path, {"a.csv": text}))).rates[10, 0] == pytest.approx(at_70, rel=0.001)


def test_a_missing_cell_spoils_only_the_two_ages_that_share_it():
    table = long_frame().rename(columns={"age": "age nearest"})
    table.loc[70, "deaths"] = np.nan
    found = only(read(table))
    assert np.argwhere(np.isnan(found.rates)).tolist() == [[69, 0], [70, 0]]
    assert found.ages.tolist() == AGES[:-1].tolist()
