"""Each publisher's layout, filled with made-up figures."""

import gzip
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
import rdata
from pymort import MortXML

from mortality.errors import InputError
from mortality.reading.read import read
from tests.reading.commands import follow_advice
from tests.reading.samples import (
    AGES,
    YEARS,
    assert_both_sexes,
    assert_counts,
    by_sex,
    counts,
    lines,
    long_frame,
    matrix,
    notes,
    only,
    save_sheets,
    write,
)

DEATHS, EXPOSURES = counts()
FIVE_YEARS = np.arange(2000, 2005)
PEOPLE = counts(years=FIVE_YEARS)[1]
MEAN = (PEOPLE[:, :-1] + PEOPLE[:, 1:]) / 2
CODES = ["Y_LT1", *(f"Y{age}" for age in AGES[1:-1]), "Y_OPEN"]


def bulk(grid, years):
    rows = [[f"A,NR,M,{code},NL", *(f"{x} p" for x in row)] for code, row in zip(CODES, grid, strict=True)]
    rest = [[f"A,NR,M,{code},NL", *[": "] * len(years)] for code in ("TOTAL", "UNK")]
    header = ["freq,unit,sex,age,geo\\TIME_PERIOD", *(f"{year} " for year in years)]
    return gzip.compress(lines(header, *sorted(rows + rest), sep="\t").encode())


def sdmx(code, grid, years):
    return lines(
        ["DATAFLOW", "LAST UPDATE", "freq", "unit", "sex", "age", "geo", "TIME_PERIOD", "OBS_VALUE", "OBS_FLAG"],
        *(
            [f"ESTAT:{code}(1.0)", "1/2/24", "A:Annual", "NR:Number", "M:Males", f"{age}:x", "NL:Netherlands", y, x, ""]
            for age, row in zip(CODES, grid, strict=True)
            for y, x in zip(years, row, strict=True)
        ),
    )


def browser_workbook(path, title, grid, years):
    labels = ["Less than 1 year", *(f"{age} years" for age in AGES[1:-1]), "Open-ended age class"]
    head = [["Data extracted on 31/12/2024"], ["Dataset:", title], [], ["Sex", "", "Males"]]
    head += [["Geopolitical entity (reporting)", "", "Netherlands"], []]
    head += [["TIME", *(cell for year in years for cell in (str(year), ""))], ["AGE (Labels)"]]
    body = [[label, *(cell for x in row for cell in (x, "p"))] for label, row in zip(labels, grid, strict=True)]
    save_sheets(path, {"Sheet 1": [*head, *body, [], ["Special value"], [":", "not available"]]})


@pytest.mark.parametrize("form", ["bulk", "sdmx", "workbook"])
def test_eurostat(tmp_path, form):
    if form == "bulk":
        write(tmp_path, {"demo_magec.tsv.gz": bulk(DEATHS, YEARS), "demo_pjan.tsv.gz": bulk(PEOPLE, FIVE_YEARS)})
    elif form == "sdmx":
        write(tmp_path, {"a.csv": sdmx("DEMO_MAGEC", DEATHS, YEARS), "b.csv": sdmx("DEMO_PJAN", PEOPLE, FIVE_YEARS)})
    else:
        browser_workbook(tmp_path / "a.xlsx", "Deaths by age and sex [demo_magec__custom_1]", DEATHS, YEARS)
        browser_workbook(tmp_path / "b.xlsx", "Population on 1 January by age and sex [demo_pjan]", PEOPLE, FIVE_YEARS)
    found = read(tmp_path).get("NLD", "male")
    np.testing.assert_array_equal([found.deaths, found.exposures], [DEATHS, MEAN])
    assert found.last_age_is_open
    assert "Eurostat" in found.source.credit


def test_eurostats_open_group_starts_after_each_years_last_age(tmp_path):
    def closed_at(grid, tops):
        text = grid.astype(object)
        for year, top in enumerate(tops):
            text[top:, year] = [*[":"] * (110 - top), grid[top:, year].sum()]
        return text

    deaths, people = closed_at(DEATHS, [85, 100, 100, 100]), closed_at(PEOPLE, [100] * 5)
    write(tmp_path, {"demo_magec.tsv.gz": bulk(deaths, YEARS), "demo_pjan.tsv.gz": bulk(people, FIVE_YEARS)})
    found = only(read(tmp_path))
    assert np.isnan(found.rates[85:, 0]).all()
    np.testing.assert_allclose(found.rates[100, 1:], DEATHS[100:, 1:].sum(axis=0) / MEAN[100:, 1:].sum(axis=0))


def wpp(figures, grid, years):
    table = pd.DataFrame(
        {"Time": np.repeat(years, 111), "AgeGrp": np.tile(AGES, len(years)), figures: grid.T.ravel() / 1000}
    )
    return pd.concat([table.assign(ISO3_code="PHL", Location="Philippines"), table.assign(Location="Asia")]).to_csv(
        index=False
    )


@pytest.mark.parametrize(
    ("name", "exposures"), [("Population1January", MEAN), ("Population", PEOPLE), ("PopulationExposure", PEOPLE)]
)
def test_the_uns_thousands_dates_and_projections(tmp_path, name, exposures):
    years = FIVE_YEARS + 19
    write(tmp_path, {"WPP2022_Deaths.csv": wpp("DeathMale", DEATHS, years[:4])})
    write(tmp_path, {f"WPP2022_{name}BySingleAgeSex.csv": wpp("PopMale", PEOPLE, years)})
    data = read(tmp_path)
    assert data.countries == ("Asia", "PHL")
    found = data.get("PHL", "male")
    assert found.years.tolist() == [2019, 2020, 2021]
    np.testing.assert_allclose([found.deaths, found.exposures], [DEATHS[:, :3], exposures[:, :3]], rtol=1e-12)
    assert "--keep year=2019-2022 reads them too" in notes(found)
    found = read(tmp_path, keep="year=2019-2022", scale=1).get("PHL", "male")
    np.testing.assert_allclose(found.deaths, DEATHS / 1000)


def test_the_uns_workbooks(tmp_path):
    def sheet(title, grid, shift):
        names = ["Index", "Region, subregion, country or area *", "ISO3 Alpha-code", "Type", "Year", *AGES]
        head = [["World Population Prospects 2024"], [*[""] * 5, f"Male {title} (thousands)"], names]
        rows = [[1, "Kiribati", "KIR", "Country/Area", y + shift, *grid[:, at] / 1000] for at, y in enumerate(YEARS)]
        return [*head, [0, "Income groups", "", "Label/Separator", "", *["..."] * 111], *rows]

    for title, grid in (("deaths by single age", DEATHS), ("population by single age (1 July)", EXPOSURES)):
        sheets = {"Estimates": sheet(title, grid, 0), "Medium variant": sheet(title, grid, 24)}
        save_sheets(tmp_path / f"WPP2024_{len(title)}.xlsx", sheets)
    found = read(tmp_path).get("KIR", "male")
    np.testing.assert_allclose([found.deaths, found.exposures], [DEATHS, EXPOSURES])


def test_cdc_wonder(tmp_path):
    rows = [["Notes", "Year", "Year Code", "Single-Year Ages", "Single-Year Ages Code", "Deaths", "Population"]]
    for at, year in enumerate([2000, 2001, "2002 (provisional)", "2003 (provisional and partial)"]):
        rows += [
            ["", year, 2000 + at, f"{x} years" if x else "< 1 year", x or 1, DEATHS[x, at], EXPOSURES[x, at]]
            for x in AGES
        ]
        rows += [["Total", year, 2000 + at, "", "", 9, 99]]
    query = ["Query Parameters:", "Gender: Male", "States: Ohio (39)", "ICD-10 Codes: C00-D48 (Neoplasms)"]
    write(tmp_path, {"export.txt": lines(*rows, *([f'"{line}"'] for line in ["---", *query, "---"]), sep="\t")})
    found = read(tmp_path).get("USA, Ohio (39)", "male")
    np.testing.assert_array_equal([found.deaths, found.exposures], [DEATHS[:, :3], EXPOSURES[:, :3]])
    assert "not those of all causes" in notes(found)
    assert "marked as incomplete" in notes(found)


def test_the_ssas_projections_are_read_only_on_request(tmp_path):
    def table(basis, shift):
        q = matrix(-np.expm1(-DEATHS / EXPOSURES)).T.rename(lambda year: year + shift)
        return f"Based on the {basis} used in the 2020 Trustees Report\n{q.to_csv(index_label='Year')}"

    write(
        tmp_path,
        {
            "DeathProbsE_M_Hist_TR2020.csv": table("history", 14),
            "DeathProbsE_M_Alt2_TR2020.csv": table("Alternative 2", 18),
        },
    )
    assert read(tmp_path).get("USA", "male").years[-1] == 2017
    assert only(follow_advice(tmp_path / "DeathProbsE_M_Alt2_TR2020.csv", "holds projections")[1]).years[0] == 2018


def test_the_onss_past_and_projected_rates(tmp_path):
    title = [["SCOTLAND, MALES"], ["Central rates (mx) per 100,000"], ["Office for National Statistics"]]
    title += [["Based on historical mortality rates from 2000 to 2002 and assumed rates after that"], []]
    body = [["Attained age (years)", *YEARS], *([age, *(DEATHS / EXPOSURES)[age] * 1e5] for age in AGES)]
    save_sheets(tmp_path / "a.xlsx", {f"Males {kind} mx": title + body for kind in ("period", "cohort")})
    np.testing.assert_allclose(read(tmp_path).get("GBR_SCO", "male").rates, (DEATHS / EXPOSURES)[:, :3])


def test_px_web_knows_when_sweden_counts(tmp_path):
    def table(title, grid, years):
        body = (['"00 Sweden"', f'"{x} years"', '"men"', *(value or "-" for value in grid[x])] for x in AGES)
        return lines([f'"{title} by region, age, sex and year"'], [], ['"region"', '"age"', '"sex"', *years], *body)

    deaths = DEATHS * (AGES[:, None] != 7)
    write(tmp_path, {"BE0101D9_20240101-120000.csv": table("Deaths", deaths, YEARS)})
    write(tmp_path, {"BE0101N1_20240101-120100.csv": table("Population", PEOPLE, FIVE_YEARS - 1)})
    found = read(tmp_path).get("SWE", "male")
    np.testing.assert_array_equal([found.deaths, found.exposures], [deaths, MEAN])


def test_px_web_heeds_a_swedish_title(tmp_path):
    def table(title, grid, years):
        body = (['"00 Riket"', f'"{x} years"', '"men"', *grid[x]] for x in AGES)
        return lines([f'"{title}"'], [], ['"region"', '"age"', '"sex"', *years], *body).encode()

    deaths = table("D\u00f6da efter region, \u00e5lder (f\u00f6delse\u00e5r) och k\u00f6n", DEATHS, YEARS)
    people = table("Folkm\u00e4ngd den 1 november efter region, \u00e5lder och k\u00f6n", PEOPLE, FIVE_YEARS - 1)
    write(tmp_path, {"BE0101D9_deaths.csv": deaths, "BE0101N1_population.csv": people})
    said = " ".join(read(tmp_path).get("SWE", "male").notes)
    assert "goes by year of birth" in said
    assert "populations on 31 December" not in said


def test_destatis(tmp_path):
    labels = ["unter 1 Jahr", *(f"{age}-J\u00e4hrige" for age in AGES[1:-1]), "110 Jahre und mehr"]

    def table(subject, grid, years):
        title = [["GENESIS-Tabelle: 12613-0003"], [f"{subject}: Deutschland, Jahre, Geschlecht, Altersjahre"]]
        head = [["", *years], ["", *["m\u00e4nnlich"] * len(years)]]
        body = ([label, *row] for label, row in zip(labels, grid, strict=True))
        return lines(*title, *head, *body, ["__________"], ["Stand: 01.02.2024"], sep=";").encode("cp1252")

    dates = [f"31.12.{year - 1}" for year in FIVE_YEARS]
    write(tmp_path, {"1.csv": table("Gestorbene", DEATHS, YEARS), "2.csv": table("Bev\u00f6lkerung", PEOPLE, dates)})
    np.testing.assert_array_equal(read(tmp_path).get("DEUTNP", "male").exposures, MEAN)


def test_statistics_canada(tmp_path):
    table = long_frame().rename(columns={"year": "REF_DATE"}).assign(Sex="Males", UOM="Number")
    deaths = table.assign(GEO="Canada, place of residence", Characteristics="Number of deaths", VALUE=table.deaths)
    deaths["Age at time of death"] = [f"Age at time of death, {age} years" for age in table.age]
    people = table.assign(GEO="Canada", VALUE=table.exposure, **{"Age group": [f"{age} years" for age in table.age]})
    people = pd.concat([people, people[:1].assign(**{"Age group": "Median age"})])
    for name, part in (("13100709.csv", deaths), ("17100005.csv", people)):
        part.drop(columns=["age", "deaths", "exposure"]).to_csv(tmp_path / name, index=False)
    assert_counts(read(tmp_path).get("CAN", "male"))


def test_sdmx_with_words_after_its_codes(tmp_path):
    table = long_frame().melt(["year", "age"])
    measures = table.variable.map({"deaths": "4: Deaths", "exposure": "ERP: Estimated Resident Population"})
    columns = {"MEASURE: Measure": measures, "SEX: Sex": "1: Males", "AGE: Age": [f"A{x}: {x}" for x in table.age]}
    columns |= {"REGION: Region": "AUS: Australia", "TIME_PERIOD: Time": table.year, "OBS_VALUE": table.value / 1000}
    assert_counts(read(pd.DataFrame(columns).assign(UNIT_MULT="3: Thousands")).get("AUS", "male"))


def test_hmds_populations_as_r_writes_them(tmp_path):
    people = long_frame(years=FIVE_YEARS).drop(columns="deaths").rename(columns={"exposure": "Male1"})
    found = read(people.assign(Female1=".", Female2=".", Male2=1), long_frame().iloc[:, :3], name="A", sex="male")
    np.testing.assert_array_equal(only(found).exposures, MEAN)


def test_stats_nz(tmp_path):
    def table(title, grids, tier=()):
        body = ([f"{x} Years" if x else "Infant", *(grids[s][x, at] for at in range(4) for s in grids)] for x in AGES)
        head = [["", *(cell for year in YEARS for cell in (year, ""))], *tier, [" ", *["Female", "Male"] * 4]]
        return lines([f"{title} (Annual-Dec)"], *head, *body, ["Last updated:"], ["0 Years: 16 August 2023 10:45am"])

    people = table("Estimated Resident Population", by_sex(1), [[" ", *["Mean year ended", ""] * 4]])
    write(tmp_path, {"VSD1.csv": table("Deaths by age and sex", by_sex(0)), "DPE2.csv": people})
    assert_both_sexes(read(tmp_path), "NZL_NP")


def test_hmds_weekly_series_without_its_age_groups_is_refused_by_name(tmp_path):
    write(tmp_path, {"a.csv": "CountryCode,Year,Week,Sex,0-14,15-64,Total,Split,SplitSex\nAUS,2015,1,m,1,2,3,0,0\n"})
    with pytest.raises(InputError, match="STMF"):
        read(tmp_path)


def test_rs_objects(tmp_path):
    shared = {"label": "Sweden", "type": "initial", "series": "male"}
    rdata.write_rds(
        tmp_path / "a.rds", {"Dxt": DEATHS, "Ext": EXPOSURES + DEATHS / 2, "ages": AGES, "years": YEARS} | shared
    )
    rates = {sex: np.divide(*counts(sex)) for sex in ("female", "male")}
    demogdata = {"type": "mortality", "label": "Norway", "age": AGES, "year": YEARS, "rate": rates, "pop": by_sex(1)}
    rdata.write_rda(tmp_path / "b.rda", {"nor": demogdata, "seed": 1}, compression="xz")
    rdata.write_rds(tmp_path / "c.rds", long_frame().assign(OpenInterval=lambda table: table.age == 110))
    rdata.write_rds(tmp_path / "model.rds", {"call": "fit"})
    data = read(tmp_path)
    for country, sex in (("SWE", "male"), ("NOR", "male"), ("c", "total")):
        np.testing.assert_allclose([data.get(country, sex).deaths, data.get(country, sex).exposures], counts())
    assert data.get("c", "total").last_age_is_open
    assert "model.rds holds no data frame" in " ".join(data.notes)


@pytest.mark.parametrize("version", [114, 118])
def test_stata(tmp_path, version):
    long_frame().assign(sex=1).to_stata(tmp_path / "a.dta", version=version, value_labels={"sex": {1: "Male"}})
    assert_counts(read(tmp_path).get("a", "male"))


def xtbml(number):
    return files("pymort") / "table_xml" / f"t{number}.xml"


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_xtbml_agrees_with_pymort():
    found = only(read(xtbml(1501)))
    q = MortXML(xtbml(1501).read_text("utf-8-sig")).Tables[0].Values["vals"].unstack()
    assert (found.sex, found.years[0], found.years[-1]) == ("male", 1900, 2007)
    np.testing.assert_allclose(found.rates[1:100], -np.log1p(-q.values[1:100]))
    ultimate = only(read(xtbml(3215), year=2015))
    q = MortXML(xtbml(3215).read_text("utf-8-sig")).Tables[1].Values["vals"]
    assert ultimate.rates[70 - ultimate.ages[0], 0] == pytest.approx(-np.log1p(-q[70]))
    assert "ignored the select rates" in notes(ultimate)


@pytest.mark.parametrize(
    ("number", "cause"), [(3608, "Projection Scale"), (1578, "cohort table"), (753, "not of mort")]
)
def test_xtbml_that_is_no_period_mortality(number, cause):
    with pytest.raises(InputError, match=cause):
        read(xtbml(number))


def test_the_uns_data_portal(tmp_path):
    header = "LocationId|Location|Iso3|Indicator|Source|TimeLabel|Sex|AgeLabel|AgeStart|Value"
    rows = (
        f"380|Italy|ITA|Age specific mortality rate m(x,n) - complete|World Population Prospects|{year}|Female"
        f"|{age}|{age}|{0.008 * 1.1 ** (age - 60)}"
        for year in (2022, 2023, 2024)
        for age in range(60, 70)
    )
    found = only(read(write(tmp_path, {"a.csv": "\n".join(["sep =|", header, *rows, ""])})))
    assert (found.label, found.years.tolist(), found.rates[0, 0]) == ("ITA female", [2022, 2023], 0.008)
