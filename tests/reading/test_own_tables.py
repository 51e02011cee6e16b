import csv
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

from mortality.actuarial.life_table import LifeTable
from mortality.errors import InputError
from mortality.reading.layouts.labels import age_code, format_age
from mortality.reading.read import read
from tests.reading.samples import assert_counts, counts, long_frame, matrix, notes, only, write

LONG = long_frame()
CSV = LONG.to_csv(index=False)
BOTH = pd.concat([long_frame(sex).assign(sex=sex) for sex in ("female", "male")], ignore_index=True)
BY_SEX = BOTH.pivot(index=["year", "age"], columns="sex")
DEATHS, EXPOSURES = counts()
RATES = DEATHS / EXPOSURES


def read_text(folder, text, **options):
    return read(write(folder, {"book.csv": text}) / "book.csv", **options)


def grouped(thousands, decimal, sep):
    marks = str.maketrans({",": thousands, ".": decimal})
    return LONG.to_csv(index=False, sep=sep, float_format=lambda value: f"{value:,.2f}".translate(marks))


def rates(name, values=RATES):
    return LONG[["year", "age"]].assign(**{name: values.T.ravel()})


SPELLINGS = {
    "plain": CSV,
    "utf-16 tabs": LONG.to_csv(index=False, sep="\t").encode("utf-16"),
    "cp1252": ("Mortalit\u00e9\n" + CSV).encode("cp1252"),
    "decimal comma": LONG.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal comma": LONG.to_csv(index=False, decimal=","),
    "thousands commas": grouped(",", ".", ","),
    "thousands points": grouped(".", ",", ";"),
    "thousands spaces": grouped("\u00a0", ",", ";"),
    "all quoted": LONG.to_csv(quoting=csv.QUOTE_ALL),
    "spaces": CSV.replace(",", " , "),
    "titles and footnotes": f"Deaths by age and year\nYears:,2000,2003\n\n{CSV}\nSource: our books, 2024\n",
    "units row": CSV.replace("\n", "\n,years,count,person-years\n", 1),
    "sep line": "sep=;\n" + CSV.replace(",", ";"),
    "empty rows": CSV.replace("\n2001,0", "\n\n,,,\n2001,0") + ",,,\n",
    "totals": CSV.replace("\n2001,0", "\n2000,All ages,9,99\n2001,0") + "Total,,9,99\n",
    "total with summed ages": LONG.assign(name="A")[["name", *LONG]].to_csv(index=False) + "Total,,24420,9,99\n",
    "unknown age": CSV + "2003,unknown,3,\n",
    "repeated header": CSV.replace("\n2002,0", "\nyear,age,deaths,exposure\n2002,0"),
    "year once per block": re.sub(r"\n\d{4},(?!0,)", "\n,", CSV),
    "other names": CSV.replace("year,age,deaths,exposure", "Calendar Year,AGE (years),DeathCount,Exposed to risk"),
    "notation": CSV.replace("year,age,deaths,exposure", "t,x,Dx,Ex"),
    "total deaths": CSV.replace("deaths", "Total deaths"),
    "spare columns": LONG.assign(expected_deaths=1, n=2, rate=np.inf).to_csv(index=False),
    "floats, shuffled": LONG.astype(float).sample(frac=1, random_state=1).iloc[:, ::-1].to_csv(index=False),
    "measure column": LONG.melt(["year", "age"]).to_csv(index=False),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings_of_a_long_table(tmp_path, spelling):
    male = only(read_text(tmp_path, SPELLINGS[spelling], sex="male"))
    assert male.sex == "male"
    assert_counts(male)


def test_defaults_are_noted_and_options_replace_them(tmp_path):
    default = only(read_text(tmp_path, CSV))
    assert default.label == "book total"
    assert "--name" in notes(default)
    assert "--sex" in notes(default)
    assert only(read_text(tmp_path, CSV, name="Fund A", sex="male")).label == "Fund A male"
    assert "--sex was not applied" in notes(read(BOTH, sex="male").get("frame", "female"))


@pytest.mark.parametrize(
    "form",
    [
        lambda grid: matrix(grid).to_csv(),
        lambda grid: matrix(grid).T.to_csv(index_label="Year"),
        lambda grid: matrix(grid).T.to_csv(),
        lambda grid: matrix(grid).to_csv(index_label="Age/Year", sep=";", decimal=","),
        lambda grid: matrix(grid).add_prefix("X").to_csv(index_label=""),
        lambda grid: matrix(grid).to_csv(index_label=False, sep=" "),
        lambda grid: matrix(grid).assign(Total=1).to_csv() + "Total,1,1,1,1,1\n",
    ],
)
def test_matrices(tmp_path, form):
    write(tmp_path, {"fund_deaths_male.csv": form(DEATHS), "fund_exposures_male.csv": form(EXPOSURES)})
    assert_counts(read(tmp_path).get("fund", "male"))


def test_unnamed_matrices_need_naming(tmp_path):
    write(tmp_path, {"a.csv": matrix(DEATHS).to_csv(), "b.csv": matrix(EXPOSURES).to_csv()})
    with pytest.raises(InputError, match=r"--columns 'deaths=a\.csv'"):
        read(tmp_path)
    assert_counts(only(read(tmp_path, columns="deaths=a.csv,exposure=b.csv", name="Fund")))


def test_files_for_different_years_are_joined(tmp_path):
    write(tmp_path, {f"{year}.csv": part.to_csv() for year, part in LONG.groupby("year")})
    assert_counts(only(read(tmp_path, name="Fund")))


def test_a_workbook_with_a_sheet_for_each_measure_and_sex(tmp_path):
    with pd.ExcelWriter(tmp_path / "fund.xlsx", engine="openpyxl") as book:
        pd.DataFrame({"About": ["Our own figures"]}).to_excel(book, sheet_name="Notes")
        for sex in ("female", "male"):
            for measure, grid in zip(("Deaths", "Exposure"), counts(sex), strict=True):
                matrix(grid).to_excel(book, sheet_name=f"{measure} {sex}s", startrow=2, startcol=1)
    assert_counts(read(tmp_path).get("fund", "female"), "female")
    assert_counts(only(read(tmp_path, sheets="Deaths males,exposure males")))
    with pytest.raises(InputError, match="no sheet 'claims'"):
        read(tmp_path, sheets="Claims")
    book = load_workbook(tmp_path / "fund.xlsx")
    book["Deaths males"]["D9"] = "about 5"
    book.save(tmp_path / "fund.xlsx")
    with pytest.raises(InputError, match="sheet 'Deaths males', cell D9: 'about 5' is not a number"):
        read(tmp_path)


def test_an_old_workbook():
    male = read(Path(__file__).with_name("made_up.xls")).get("made_up", "male")
    assert male.exposures.tolist() == [[1000.5, 1010], [950.125, 960]]


def test_parquet_and_frames(tmp_path):
    LONG.to_parquet(tmp_path / "fund.parquet")
    wide = pd.concat({"Deaths": matrix(DEATHS), "Exposure": matrix(EXPOSURES)}, axis=1)
    frames = [LONG, LONG.set_index(["year", "age"]), LONG.astype(str), LONG.convert_dtypes(), wide]
    for source in [tmp_path / "fund.parquet", *frames, read(LONG).to_frame()]:
        assert_counts(only(read(source)))


@pytest.mark.parametrize(
    "table",
    [
        BOTH.replace({"female": "F", "male": "M"}),
        BOTH.replace({"female": " Women.", "male": "\x1b[32mMEN\x1b[0m"}),
        BY_SEX,
        BY_SEX.set_axis(["deaths_f", "deaths_m", "FemaleExposure", "exposure (men)"], axis=1),
    ],
)  # fmt: skip
def test_sexes_and_their_total(table):
    data = read(table, name="Fund")
    assert_counts(data.get("Fund", "female"), "female")
    np.testing.assert_array_equal(data.get("Fund", "total").deaths, counts("female")[0] + DEATHS)


def test_a_header_of_two_rows(tmp_path):
    body = BY_SEX.iloc[:, [0, 2, 1, 3]].to_csv(header=False)
    text = f"Year,Age,Women,,Men,\n,,Deaths,Exposure,Deaths,Exposure\n{body}"
    assert_counts(read_text(tmp_path, text).get("book", "male"))


def test_own_names_for_columns_and_sexes():
    table = BOTH.replace({"female": "2", "male": "1"}).rename(columns={"deaths": "Claims", "age": "ALB"})
    columns = {"deaths": "claims", "age": "ALB", "male": "1", "female": "2"}
    assert_counts(read(table, columns=columns).get("frame", "male"))
    with pytest.raises(InputError, match="--columns names 'clams'"):
        read(LONG, columns="deaths=clams")


@pytest.mark.parametrize("odd", ["Atlantis.", "ATLANTIS", "\uff21tlantis", " Atlantis\0"])
def test_one_odd_spelling_does_not_split_a_population(odd):
    assert_counts(read(LONG.assign(country=[odd] + ["Atlantis"] * (len(LONG) - 1))).get("Atlantis", "total"))


def test_hostile_names_stay_text():
    names = ["../../x", "=cmd()", "<script>", "x'; drop table runs;--"]
    assert set(read(pd.concat(LONG.assign(population=name) for name in names)).countries) == set(names)


@pytest.mark.parametrize(
    ("label", "meaning"),
    [
        ("0 to 4 years", "0-4"), ("under 1", "0"), ("<1", "0"), ("85+", "85+"), ("100 and over", "100+"),
        ("Aged 90 years or older", "90+"), ("5\u20139", "5-9"), ("65.0", "65"), ("Y_GE85", "85+"),
        ("[5,10)", "5-9"), ("1 year", "1"),
    ],
)  # fmt: skip
def test_age_labels(label, meaning):
    assert format_age(age_code(label)) == meaning


@pytest.mark.parametrize("label", ["65.5", "-1", "9-5", "131", "1 4", "over 85", "6 months", "<0"])
def test_what_is_no_age(label):
    assert age_code(label) < 0


def test_ages_written_as_intervals():
    assert_counts(only(read(LONG.assign(age=[f"{age}-{age + 1}" for age in LONG.age]))))


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (rates("mx"), {}),
        (rates("rate"), {}),
        (rates("Deaths per 100,000", RATES * 1e5), {}),
        (rates("mx", RATES * 1000), {"per": 1000}),
        (rates("value"), {"measure": "m"}),
        (rates("mortality rate"), {"measure": "m"}),
        (matrix(RATES), {"measure": "m"}),
        (rates("qx", LifeTable(RATES.T).q.T).assign(ex=50), {}),
        (rates("rate", LifeTable(RATES.T).q.T * 1000), {"measure": "q", "per": 1000}),
    ],
)
def test_rates(table, options):
    found = only(read(table, **options))
    assert not found.has_counts
    np.testing.assert_allclose(found.rates, RATES, rtol=1e-10)


@pytest.mark.parametrize(
    ("table", "options", "note"),
    [
        (LONG.assign(exposure=LONG.exposure + LONG.deaths / 2), {"exposure_type": "initial"}, "made central"),
        (rates("deaths", DEATHS).assign(initial_exposure=LONG.exposure + LONG.deaths / 2), {}, "made central"),
        (LONG.rename(columns={"exposure": "population"}), {}, "mid-year"),
        (rates("mx").assign(exposure=LONG.exposure), {}, "Deaths were computed"),
        (rates("mx").assign(deaths=LONG.deaths), {}, "Exposures were computed"),
    ],
)
def test_other_ways_to_counts(table, options, note):
    found = only(read(table, **options))
    np.testing.assert_allclose([found.deaths, found.exposures], [DEATHS, EXPOSURES], rtol=1e-12)
    assert note in notes(found)


def test_a_title_can_say_that_exposures_are_initial(tmp_path):
    assert "made central" in notes(only(read_text(tmp_path, f"Deaths and initial exposures\n{CSV}")))


def test_an_option_that_a_column_contradicts_is_noted():
    assert "--measure was not applied" in notes(only(read(rates("mx"), measure="q")))


def test_a_place_name_is_no_sex(tmp_path):
    assert only(read(write(tmp_path, {"Isle of Man.csv": CSV}))).label == "Isle of Man total"


def test_vanishing_rates_count_as_none():
    assert only(read(rates("mx", RATES * [1, 1, 1, 1e-320]))).rates[70, 0] == RATES[70, 0]


SMALL = "year;age;deaths;exposure\n2000;70;30;1.000\n2000;71;33;950\n"


def test_an_open_decimal_mark_is_asked_for(tmp_path):
    with pytest.raises(InputError, match=r"line 2, column 4: '1\.000' may have .* --decimal"):
        read_text(tmp_path, SMALL)
    assert only(read_text(tmp_path, SMALL, decimal="comma")).exposures[0, 0] == 1000
    assert only(read_text(tmp_path, SMALL.replace(";", ",").replace("1.000", '"1,000"'))).exposures[0, 0] == 1000


def test_a_code_page_is_asked_for(tmp_path):
    text = LONG.assign(country="\u0424\u043e\u043d\u0434").to_csv().encode("cp1251")
    with pytest.raises(InputError, match=r"line 2: .*--encoding"):
        read_text(tmp_path, text)
    assert read_text(tmp_path, text, encoding="cp1251").countries == ("\u0424\u043e\u043d\u0434",)


def with_row(row):
    return re.sub(r"\n2001,50,.*", f"\n{row}", CSV)


REFUSALS = {
    "line 163, column 3: '-' may mean zero or missing": with_row("2001,50,-,1000"),
    "'1,5' does not have a decimal point": with_row('2001,50,"1,5",1000'),
    "line 163 has 5 cells": with_row("2001,50,5,1,000"),
    "line 163 has 6 cells": with_row("2001,50,5,1,000").replace("\n", ",\n"),
    "line 163 has 4 cells": with_row("2001,50,1000").replace("\n", ",7\n"),
    "'inf' is too large": with_row("2001,50,5,inf"),
    "'fifty' is not an age": with_row("2001,fifty,5,1000"),
    "'' is not a calendar year": with_row(",50,5,1000"),
    "what Excel makes of an age group": with_row("2001,04-Jan,5,1000"),
    "ages 50 and 50-54 overlap": with_row("2001,50-54,5,1000"),
    "line 163: a quotation mark is not closed": with_row('2001,50,"5,1000'),
    "seem swapped": CSV.replace("deaths,exposure", "exposure,deaths"),
    "times those of a national population. Check .* are both in units": LONG.assign(
        exposure=LONG.exposure / 1000
    ).to_csv(),
    "set --per to that": rates("mx", RATES * 100).to_csv(),
    "above 1. Set --per": rates("qx", RATES * 1000).to_csv(),
    "times those of a national population": rates("mx", RATES / 1000).to_csv(),
    "from 2002 to 2003. Use one scale": rates("mx", RATES * [1, 1, 1, 1e-3]).to_csv(),
    "Set --measure m or --measure q": rates("mortality rate").to_csv(),
    "does not say whether its figures": rates("value").to_csv(),
    "no column is recognised .* 'claims'": rates("claims").to_csv(),
    "no year column": CSV.replace("year", "when"),
    "by year of birth": CSV.replace("year", "cohort"),
    "'1' is not a known sex": LONG.assign(sex=1).to_csv(),
    "If 'smoker' tells them apart": pd.concat([LONG.assign(smoker=s) for s in "yn"]).to_csv(),
    "seem to hold the same thing": LONG.assign(dx=1).to_csv(),
    "line 2: '<b>A</b>' names a population of only 1 row": LONG.assign(name=["<b>A</b>"] + ["A"] * 443).to_csv(),
    "the ages jump": LONG[LONG.age % 5 == 0].to_csv(),
    "no rows of data": "year,age,deaths,exposure\n",
    "no deaths: every figure is zero": LONG.assign(deaths=0).to_csv(),
    "'20o1' is not a calendar year": matrix(RATES).rename(columns={2001: "20o1"}).to_csv(),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals_name_the_file_and_cause(tmp_path, message):
    with pytest.raises(InputError, match=rf"book\.csv.*{message}"):
        read_text(tmp_path, REFUSALS[message])


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (with_row("2001,50,n/a,1000"), "no figure in 1 cell (age 50; 2001)"),
        (with_row(""), "no figure in 1 cell (age 50; 2001)"),
        (LONG.iloc[1:].to_csv(), "no figure in 1 cell (age 0; 2000)"),
        (with_row("2001,50,5,0"), "Deaths without exposure were left out (1 cell)"),
        (with_row("2001,50,1000,1800"), "check for a mistyped figure"),
        (LONG.assign(age=LONG.age.clip(upper=90)).groupby(["year", "age"]).sum().to_csv(), "taken as 90+"),
        (CSV.rstrip()[:-1], "no final line end"),
    ],
    ids=range(7),
)
def test_doubts_are_noted(tmp_path, text, note):
    assert note in notes(only(read_text(tmp_path, text)))


def test_an_unusual_level_can_be_confirmed():
    impaired = rates("mx", RATES * 40).query("age < 60")
    with pytest.raises(InputError, match="--per 1"):
        read(impaired)
    assert "times those of a national population" in notes(only(read(impaired, per=1)))


@pytest.mark.parametrize("option", [{"sexx": "male"}, {"columns": "claims"}, {"encoding": "x"}, {"name": " "}])
def test_bad_options(option):
    with pytest.raises(InputError, match=f"^{min(option)}: "):
        read(LONG, **option)
