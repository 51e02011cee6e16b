import pickle

import numpy as np
import pandas as pd
import pytest

from mortality import read
from mortality.reading.inspection import inspect_sources
from mortality.settings.read_options import ReadOptions
from tests.reading.samples import AGES, YEARS, counts, lines, long_frame, notes, only, save_sheets, write

# Those who die have pensions of 8,000, and those exposed of 10,000.
LIVES = long_frame()
BOTH = LIVES.assign(**{"amounts died": LIVES.deaths * 8_000, "amounts exposed": LIVES.exposure * 10_000}).round(2)
NAMES = list(BOTH.columns[2:])
SEXES = pd.concat([BOTH.assign(sex="female"), BOTH.assign(sex="male")], ignore_index=True)


def named(*names):
    return BOTH.set_axis(["year", "age", *names], axis=1)


def assert_both(population):
    deaths, exposures = counts()
    assert population.checksum == only(read(LIVES)).checksum
    assert (population.source.in_amounts, population.amounts.source.in_amounts) == (False, True)
    np.testing.assert_allclose(population.amounts.deaths, deaths * 8_000)
    np.testing.assert_allclose(population.amounts.exposures, exposures * 10_000)
    assert [note for note in population.notes if "mount" in note] == [population.notes[-1]]
    assert "A book is valued on them" in population.notes[-1]


@pytest.mark.parametrize("is_melted", [False, True])
@pytest.mark.parametrize(
    ("names", "columns"),
    [
        (NAMES, ""),
        (["deaths_lives", "exposure_lives", "deaths_amounts", "exposure_amounts"], ""),
        (["Deaths", "Exposure", "Pension deaths (EUR)", "WeightedExposure"], ""),
        (["Claims", "exposure", "Claims amount", "exposure_amt"], "deaths=Claims"),
        (["Claims", "exposure", "Amount paid", "exposure by amount"], "deaths=Claims,deaths=Amount paid"),
    ],
)
def test_amounts_are_read_beside_lives(names, columns, is_melted):
    table = named(*names)
    assert_both(only(read(table.melt(["year", "age"]) if is_melted else table, columns=columns)))


@pytest.mark.parametrize("written", ["\u00a3{:,.2f}", "{:.2f} \u20ac"])
def test_amounts_may_have_a_currency_sign(written):
    assert_both(only(read(BOTH.assign(**{name: BOTH[name].map(written.format) for name in NAMES[2:]}))))


def matrix_rows(name):
    return [[age, *row] for age, row in zip(AGES, BOTH[name].to_numpy().reshape(len(YEARS), -1).T, strict=True)]


LAYOUTS = {
    "headings": [["", "", "Lives", "", "Amounts", ""], ["year", "age", *NAMES[:2] * 2], *BOTH.itertuples(index=False)],
    "matrix": [
        ["age", *(f"{year} {name}" for name in NAMES for year in YEARS)],
        *([age, *(figure for name in NAMES for figure in matrix_rows(name)[age][1:])] for age in AGES),
    ],
    "blocks": [["age", *YEARS], *(row for name in NAMES for row in [[name, *[""] * 4], *matrix_rows(name)])],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_other_layouts(tmp_path, layout):
    assert_both(only(read(write(tmp_path, {"fund.csv": lines(*LAYOUTS[layout])}))))


def test_a_sheet_for_each_measure(tmp_path):
    header = ["year", "age", "count", "amount"]
    sheets = {NAMES[at]: [header, *BOTH[["year", "age", *NAMES[at::2]]].to_numpy().tolist()] for at in (0, 1)}
    assert_both(only(read(save_sheets(tmp_path / "fund.xlsx", sheets))))


def test_options_and_age_groups_apply_to_both():
    grouped = BOTH[BOTH.age < 100].groupby(["year", BOTH.age // 5 * 5])[NAMES].sum().reset_index()
    grouped["age"] = [f"{age}-{age + 4}" for age in grouped.age]
    table = pd.concat([grouped.assign(scheme="A"), grouped.assign(scheme="B", **{"amounts died": 1})])
    options = {"keep": "scheme=A,year=2001-2002", "exposure_type": "initial"}
    alone = only(read(table.drop(columns=NAMES[:2]), **options))
    assert only(read(table, **options)).amounts.checksum == alone.checksum


@pytest.mark.parametrize("in_thousands", [["exposure"], ["exposure", "amounts exposed"]])
def test_a_scale_applies_to_the_amounts_where_it_fits_them(in_thousands):
    population = only(read(BOTH.assign(**{name: BOTH[name] / 1000 for name in in_thousands}), scale="exposure=1000"))
    np.testing.assert_allclose(population.amounts.rates, 0.8 * population.rates)


def test_figures_that_are_amounts_themselves_say_so():
    alone = BOTH.drop(columns=NAMES[:2])
    chosen = read(BOTH, columns="deaths=amounts died,exposure=amounts exposed")
    for population in map(only, (read(alone), read(alone.melt(["year", "age"])), chosen)):
        assert (population.source.in_amounts, population.amounts) == (True, None)
        np.testing.assert_allclose(population.deaths, counts()[0] * 8_000)


def test_other_names_are_not_taken_for_amounts():
    table = named("Pensioner deaths", "Unweighted exposure", "pension", "expected deaths amount")
    population = only(read(table, columns="deaths=Pensioner deaths,exposure=Unweighted exposure"))
    assert (population.source.in_amounts, population.amounts) == (False, None)
    assert "columns not used: 'pension' and 'expected deaths amount'" in notes(population)


@pytest.mark.parametrize(
    ("died", "reason"),
    [
        (None, "no amounts died. Add them"),
        (BOTH["amounts died"].mask(BOTH.index == 70, -1), "'-1' is negative"),
        (BOTH["amounts died"].mask(BOTH.year == 2000), "They lack 2000."),
        (BOTH["amounts died"].mask(BOTH.age < 20), "with 0 where there is none"),
        (BOTH["amounts died"] / 1000, "rates are 0.0008 times those by lives"),
        (BOTH["amounts died"].mask(BOTH.year == 2003, 0), "rates in 2003 are 0 times"),
    ],
)
def test_a_fault_in_the_amounts_leaves_the_lives(died, reason):
    table = BOTH.drop(columns="amounts died") if died is None else BOTH.assign(**{"amounts died": died})
    population = only(read(table))
    assert (population.checksum, population.amounts) == (only(read(LIVES)).checksum, None)
    assert "were not used, so a book is valued on lives" in population.notes[-1]
    assert reason in population.notes[-1]


def test_a_small_funds_amounts_may_jump():
    table = pd.DataFrame({"year": np.repeat(YEARS, 2), "age": [70, 71] * 4, "deaths": 1, "exposure": 40})
    pensions = [300, 200, 90_000, 4_000, 500, 100, 7_000, 9_000]
    population = only(read(table.assign(deaths_amount=pensions, exposure_amount=400_000)))
    assert population.amounts.deaths.T.ravel().tolist() == pensions
    assert "check" not in notes(population)


def test_the_total_has_amounts_if_both_sexes_do():
    np.testing.assert_allclose(read(SEXES, name="A").get("A", "total").amounts.deaths, counts()[0] * 16_000)
    faulty = SEXES.assign(**{"amounts died": SEXES["amounts died"].mask(SEXES.sex == "male", 0)})
    assert [each.sex for each in read(faulty) if each.amounts] == ["female"]


def test_a_selection_carries_over_to_the_amounts():
    female = pickle.loads(pickle.dumps(read(SEXES, name="A").get("A", "female")))
    lives = female.of_sex("male").select(ages=(60, 90), years=(2000, 2002), exclude_years=[2001])
    amounts = lives.by_amounts()
    np.testing.assert_allclose(amounts.rates, 0.8 * lives.rates)
    assert np.isnan(amounts.deaths[:, 1]).all()
    assert (amounts.label, amounts.excluded_years, amounts.source.in_amounts) == ("A male", (2001,), True)
    assert [(each.source.in_amounts, each.years[-1]) for each in amounts.companions] == [(True, 2002)] * 2
    assert lives.alone().by_amounts().checksum == amounts.checksum
    assert amounts.by_amounts() is amounts


def test_inspect_shows_them():
    text = " ".join(str(inspect_sources([BOTH], ReadOptions(sex="male"))).split())
    assert "deaths and exposures by lives and by amounts" in text
    assert f"male in 2003 by amounts: {counts()[0][:, -1].sum() * 8_000:,.0f} died" in text
