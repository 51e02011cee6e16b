"""`read` takes the sources and options that releases 22e7150 and 9fcb941 documented."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mortality
from tests.promises.released import assert_columns, experience_table

TABLE = experience_table().query("year >= 2015 and 60 <= age < 90")
RATES = TABLE.eval("rate = deaths / exposure").pivot(index="age", columns="year", values="rate")


def read_fund(source, **options):
    return mortality.read(source, name="Fund A", sex="male", **options).get("Fund A", "male")


def test_several_sources_are_read_and_countries_chosen(tmp_path):
    for country in ("CAN", "USA", "JPN"):
        TABLE.assign(country=country, sex="male").to_csv(tmp_path / f"{country}.csv", index=False)
    data = mortality.read(
        str(tmp_path / "CAN.csv"), tmp_path / "USA.csv", tmp_path / "JPN.csv", countries=["CAN", "USA"]
    )
    assert isinstance(data, mortality.Dataset)
    assert isinstance(data.get("CAN", "male"), mortality.Experience)
    assert_columns(data.to_frame(), "country sex year age deaths exposure rate")
    assert set(data.to_frame()["country"]) == {"CAN", "USA"}
    assert_allclose(mortality.read(tmp_path).get("JPN", "male").rates, RATES)


@pytest.mark.parametrize("columns", [{"deaths": "Claims"}, "deaths=Claims", ["deaths=Claims"]])
def test_columns_are_named(columns):
    assert_allclose(read_fund(TABLE.rename(columns={"deaths": "Claims"}), columns=columns).rates, RATES)


@pytest.mark.parametrize(("measure", "figures"), [("m", RATES), ("q", -np.expm1(-RATES))])
def test_a_sheet_of_rates_is_chosen_and_scaled(tmp_path, measure, figures):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        (2000 * figures).to_excel(book, sheet_name="Draft")
        (1000 * figures).to_excel(book, sheet_name="Final")
    fund = read_fund(tmp_path / "book.xlsx", sheets=["Final"], measure=measure, per=1000)
    assert_allclose(fund.rates, RATES)
    assert (fund.deaths, fund.exposures) == (None, None)


@pytest.mark.parametrize(("kind", "deaths_counted"), [("central", 0), ("initial", 0.5), ("january", 0)])
def test_exposures_are_converted(kind, deaths_counted):
    fund = read_fund(TABLE.assign(exposure=TABLE["exposure"] + deaths_counted * TABLE["deaths"]), exposure_type=kind)
    assert_allclose(fund.rates[:, 0], RATES[2015])


@pytest.mark.parametrize(("decimal", "mark"), [("point", "."), ("comma", ",")])
def test_text_is_decoded(tmp_path, decimal, mark):
    table = TABLE.astype({"exposure": float}).assign(country="Фонд", sex="male")
    table.to_csv(tmp_path / "fund.csv", index=False, sep=";", decimal=mark, float_format="%.3f", encoding="cp1251")
    data = mortality.read(tmp_path / "fund.csv", decimal=decimal, encoding="cp1251")
    assert_allclose(data.get("Фонд", "male").rates, RATES)


def test_a_table_without_years_is_given_one():
    fund = read_fund(TABLE.query("year == 2017").drop(columns="year"), year=2017)
    assert list(fund.years) == [2017]
    assert_allclose(fund.rates[:, 0], RATES[2017])


@pytest.mark.parametrize("keep", ["unit=North,year=2016-2018", ["unit=North", "year=2016-2018"]])
def test_rows_are_kept(keep):
    both = pd.concat([TABLE.assign(unit="North"), TABLE.assign(unit="South", deaths=2 * TABLE["deaths"])])
    assert_allclose(read_fund(both, keep=keep).rates, RATES.loc[:, 2016:2018])


@pytest.mark.parametrize("relabel", ["Youngest=60", ["Youngest=60"]])
def test_a_label_is_read_as_another(relabel):
    table = TABLE.assign(age=TABLE["age"].astype(str).replace("60", "Youngest"))
    assert_allclose(read_fund(table, relabel=relabel).rates, RATES)


@pytest.mark.parametrize(("scale", "scaled"), [(1000, ["deaths", "exposure"]), ("exposure=1000", ["exposure"])])
def test_counts_are_scaled(scale, scaled):
    fund = read_fund(TABLE.assign(**{name: TABLE[name] / 1000 for name in scaled}), scale=scale)
    assert_allclose([fund.deaths.sum(), fund.exposures.sum()], TABLE[["deaths", "exposure"]].sum())


def test_counts_on_31_december_are_averaged_with_the_year_befores():
    fund = read_fund(TABLE.eval("exposure = exposure * (1 + 0.02 * (year - 2018.5))"), exposure_type="december")
    assert_allclose(fund.rates[:, -1], RATES[2019])
