"""Headers of several rows, blocks, and labels in other languages: the same figures must come out of each."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mortality.errors import InputError
from mortality.reading.layouts.labels import NOT_STATED, PARTIAL, TOTAL, YEAR_BASE, age_code, format_age, year_code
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

SEXES = ("male", "female")
BOTH = pd.concat([long_frame(sex).assign(sex=sex) for sex in SEXES], ignore_index=True)
PAIRS = [(year, sex) for year in range(len(YEARS)) for sex in SEXES]


def side_by_side(grids):
    return [[age, *(grids[sex][age, year] for year, sex in PAIRS)] for age in AGES]


def first_only(labels):
    return [label if at == 0 or label != labels[at - 1] else "" for at, label in enumerate(labels)]


YEAR_ROW, SEX_ROW = first_only([YEARS[year] for year, _ in PAIRS]), [sex for _, sex in PAIRS]
GERMAN = {"male": "m\u00e4nnlich", "female": "weiblich"}
LAYOUTS = {
    "years above sexes": lambda g: lines(["", *YEAR_ROW], ["Age", *SEX_ROW], *side_by_side(g)),
    "an empty row between": lambda g: lines(["", *YEAR_ROW], [], ["Age", *SEX_ROW], *side_by_side(g)),
    "age named above": lambda g: lines(["Age", *YEAR_ROW], ["", *SEX_ROW], *side_by_side(g)),
    "three rows, no corner": lambda g: lines(
        ["Table 4"], ["", *YEAR_ROW], [" ", *["Final", ""] * 4], [" ", *SEX_ROW], *side_by_side(g)
    ),
    "sexes above years": lambda g: lines(
        ["", "Men", "", "", "", "Women", "", "", ""],
        ["", *YEARS, *YEARS],
        *([age, *g["male"][age], *g["female"][age]] for age in AGES),
    ),
    "years in headings": lambda g: lines(["Age", *(f"{YEARS[y]} {sex}s" for y, sex in PAIRS)], *side_by_side(g)),
    "years as suffixes": lambda g: lines(["age", *(f"{sex}_{YEARS[y]}" for y, sex in PAIRS)], *side_by_side(g)),
    "ages in headings": lambda g: lines(
        ["Year", *(f"{sex} {age}" for sex in SEXES for age in AGES)],
        *([year, *g["male"][:, at], *g["female"][:, at]] for at, year in enumerate(YEARS)),
    ),
    "shares beside the sexes": lambda g: lines(
        ["", *(cell for year in YEARS for cell in (year, "", ""))],
        ["Age", *["Male", "Female", "%"] * 4],
        *([age, *(x for at in range(4) for x in (g["male"][age, at], g["female"][age, at], 1))] for age in AGES),
    ),
    "sex on a block's first row, which is its total": lambda g: lines(
        ["", "", *YEARS],
        *(
            row
            for sex in SEXES
            for row in ([sex, "All ages", 9, 9, 9, 9], *([" ", f"{age} years", *g[sex][age]] for age in AGES))
        ),
        ["Source: the office"],
    ),
    "age on a block's first row": lambda g: lines(
        ["Age", "Sex", *YEARS], *([age if sex == "male" else "", sex, *g[sex][age]] for age in AGES for sex in SEXES)
    ),
    "age before an unnamed sex": lambda g: lines(
        [" ", " ", *YEARS], *([f"{age} \u00e5r", name, *g[sex][age]] for age in AGES for sex, name in GERMAN.items())
    ),
    "sexes as headings of blocks": lambda g: lines(
        ["Edad", *YEARS],
        *(
            row
            for sex, name in (("male", "Hombres"), ("female", "Mujeres"))
            for row in ([name, "", "", "", ""], *([f"  {age} a\u00f1os", *g[sex][age]] for age in AGES))
        ),
    ),
    "first block's heading above the names": lambda g: "".join(
        lines([sex.title() + "s"], ["Age", *YEARS], *([age, *g[sex][age]] for age in AGES), []) for sex in SEXES
    ),
    "years as headings of blocks": lambda g: lines(
        ["Age", "Hommes", "Femmes"],
        *(
            row
            for at, year in enumerate(YEARS)
            for row in ([year, "", ""], *([age, g["male"][age, at], g["female"][age, at]] for age in AGES))
        ),
    ),
    "unnamed years and ages": lambda g: lines(
        ["", "", *GERMAN.values()],
        *(
            [year, f"{age}-J\u00e4hrige", g["male"][age, at], g["female"][age, at]]
            for at, year in enumerate(YEARS)
            for age in AGES
        ),
        sep=";",
    ),
    "a breakdown with its total": lambda g: lines(
        ["civil status", "age", "k\u00f6n", *YEARS],
        *(
            [status, age, name, *g[sex][age] * share]
            for status, share in (("married", 0.5), ("Total", 1))
            for age in AGES
            for sex, name in (("male", "m\u00e4n"), ("female", "kvinnor"))
        ),
    ),
    "subtotals among single ages": lambda g: lines(
        ["Sex", "Age", *YEARS],
        *([sex, age, *g[sex][age]] for sex in SEXES for age in AGES),
        *([sex, f"{age} to {age + 4}", *g[sex][age : age + 5].sum(axis=0)] for sex in SEXES for age in (0, 60)),
        ["unknown", 70, 1, 1, 1, 1],
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout):
    write(tmp_path, {"deaths.csv": LAYOUTS[layout](by_sex(0)), "exposures.csv": LAYOUTS[layout](by_sex(1))})
    assert_both_sexes(read(tmp_path, name="A"), "A")


@given(st.permutations(["year", "sex", "measure"]), st.integers(0, 3), st.booleans())
def test_any_pivot_table(order, across, repeats):
    """Any of the labels may run along the header, in any order, and be given only where they change."""
    tidy = BOTH.query("60 <= age < 64").melt(["year", "age", "sex"], var_name="measure")
    table = tidy.set_index([*order, "age"])["value"].sort_index()
    table = table.unstack(order[:across]).sort_index(axis=1) if across else table.to_frame()
    shown = list if repeats else first_only
    stub = [shown(list(table.index.get_level_values(name))) for name in table.index.names[:-1]]
    header = [
        [""] * len(stub) + ["", *shown(list(tier))] for tier in zip(*table.columns.to_frame().values, strict=True)
    ]
    header[-1][: len(stub) + 1] = table.index.names
    body = zip(*stub, table.index.get_level_values("age"), *table.values.T, strict=True)
    with TemporaryDirectory() as folder:
        data = read(write(Path(folder), {"a.csv": lines(*header, *body)}))
    for sex in SEXES:
        found = data.get("a", sex)
        np.testing.assert_array_equal([found.deaths, found.exposures], np.array(counts(sex))[:, 60:64])


def test_a_sheet_for_each_year_with_the_sexes_side_by_side(tmp_path):
    rates = {sex: np.divide(*counts(sex)) for sex in SEXES}

    def save(shift):
        def sheet(at):
            head = [["Life table"], [], ["Males", *[""] * 4, "Females"], ["x", "mx", "lx", "dx", ""] * 2]
            return head + [[x, rates["male"][x, at], 9, 9, "", x + shift, rates["female"][x, at], 9, 9] for x in AGES]

        return save_sheets(tmp_path / "tables.xlsx", {str(year): sheet(at) for at, year in enumerate(YEARS)})

    for sex in SEXES:
        np.testing.assert_allclose(read(save(0)).get("tables", sex).rates, rates[sex], rtol=1e-14)
    with pytest.raises(InputError, match="cell F5: the age is not that in column 1"):
        read(save(1))


def test_sexes_in_the_row_that_names_the_age_and_symbols_below(tmp_path):
    rates = {sex: np.divide(*counts(sex))[:, 0] for sex in SEXES}
    head = [["Age", "Males", "", "Females", ""], ["x", *["lx", "mx"] * 2]]
    write(tmp_path, {"a 2000.csv": lines(*head, *([x, 9, rates["male"][x], 9, rates["female"][x]] for x in AGES))})
    np.testing.assert_array_equal(read(tmp_path).get("a", "female").rates[:, 0], rates["female"])


def test_a_file_for_each_year(tmp_path):
    parts = {f"fund_{year}.csv": part.drop(columns="year").to_csv() for year, part in long_frame().groupby("year")}
    assert_counts(read(write(tmp_path, parts)).get("fund", "total"))


def test_years_that_are_centred_over_their_columns_are_refused(tmp_path):
    text = lines(["", "", *YEAR_ROW[:-1]], ["Age", *SEX_ROW], *side_by_side(by_sex(0)))
    with pytest.raises(InputError, match="do not start above the first of their columns"):
        read(write(tmp_path, {"deaths.csv": text}))


def test_figures_without_a_name_between_the_years_are_refused(tmp_path):
    with pytest.raises(InputError, match="column 3: a column of figures between the years has no name"):
        read(write(tmp_path, {"deaths.csv": lines(["Age", *YEAR_ROW], *side_by_side(by_sex(0)))}))


@pytest.mark.parametrize("title", ["Extracted,2024-01-01", "Years:,2000,2003", "Checked by,Women's branch"])
def test_details_above_the_header_label_no_columns(tmp_path, title):
    tables = {name: matrix(grid).assign(Total=1) for name, grid in zip(("deaths", "exposure"), counts(), strict=True)}
    write(tmp_path, {f"{name}.csv": f"{title}\n{table.to_csv()}" for name, table in tables.items()})
    assert_counts(read(tmp_path, name="A", sex="male").get("A", "male"))


def test_one_year_above_the_sexes(tmp_path):
    text = lines(["Age", 2000, ""], ["", *SEXES], *(row[:3] for row in side_by_side(by_sex(0))))
    data = read(write(tmp_path, {"deaths.csv": text}), BOTH.drop(columns="deaths"), name="A")
    assert_both_sexes(data, "A", YEARS[:1])


def test_one_column_names_the_measure_among_several():
    names = {"deaths": "Number of deaths", "exposure": "Person-years"}
    table = BOTH.assign(Births=1, **{"Mortality rate per 1,000 population": 1}).rename(columns=names)
    data = read(table.melt(["year", "age", "sex"], var_name="Characteristics").assign(unit="Number"))
    assert_both_sexes(data, "frame")
    assert "ignored the rows of 'Births'" in notes(data.get("frame", "male"))


def test_the_deaths_of_a_life_table_in_rows_are_no_counts():
    names = ["Number of survivors (lx)", "Deaths", "Probability of dying", "Life expectancy"]
    table = long_frame()[["year", "age"]].assign(**dict.fromkeys(names, 0.02)).melt(["year", "age"])
    assert not only(read(table)).has_counts


def test_whatever_is_ignored_is_noted(tmp_path):
    table = long_frame().assign(mx=0.5, n=3, nameless=7).to_csv(index=False).replace("nameless", "")
    said = notes(only(read(write(tmp_path, {"a.csv": f"1,2,3,4\n\n{table}"}))))
    assert "columns not used: 'mx', 'n' and 'column 7'" in said
    assert "line 1: ignored figures above the column names" in said


@pytest.mark.parametrize(
    ("meaning", "labels"),
    [
        ("0", "Infant|Y_LT1|Less than 1 year|unter 1 Jahr|Moins d'un an|Menos de 1 a\u00f1o|In 1st year|0 jaar"),
        (
            "1-4",
            "Y1-4|De 1 a 4 a\u00f1os|1 bis unter 5 Jahre|1 \u00e0 4 ans|1 tot 5 jaar|Y1T4|Age at death, 1 to 4 years",
        ),
        ("65", "65-J\u00e4hrige|65 anni|65 \u00e5r|65 anos|Y65|65 lat|65-year-olds"),
        ("100+", "100+ \u00e5r|100 Jahre und mehr|100 ans ou plus|100 y m\u00e1s a\u00f1os|100 anni e pi\u00f9|100 -"),
        ("100+", "100 jaar of ouder|100 \u00e5r eller eldre|100 e mais anos|100 years and over|100 i wi\u0119cej"),
    ],
)
def test_ages_in_many_languages(meaning, labels):
    assert {label: format_age(age_code(label)) for label in labels.split("|")} == dict.fromkeys(
        labels.split("|"), meaning
    )


def test_labels_that_are_no_one_age_or_year():
    assert set(map(age_code, ["all ages", "Total, all ages", "Todas las edades", "Insgesamt", "I alt"])) == {TOTAL}
    assert set(map(age_code, ["UNK", "Not Stated", "Alter unbekannt", "No consta", "Unknown age"])) == {NOT_STATED}
    assert year_code("2022 (provisional and partial)") == PARTIAL


@pytest.mark.parametrize(
    "label", ["31.12.2020", "1 January 2020", "1 de enero de 2020", "2020JJ00", "2020 (provisional)", "Mid-2020"]
)
def test_years_inside_dates(label):
    assert year_code(label) == 2020 * YEAR_BASE


@pytest.mark.parametrize(
    "header", ["Jahr;Alter;Gestorbene;Bev\u00f6lkerung",
               "Ann\u00e9e;\u00c2ge;Nombre de d\u00e9c\u00e8s;Population moyenne",
               "Perioden;Leeftijd (op 31 december);Overledenen (aantal);Gemiddelde bevolking (aantal)",
               "\u00e5r;\u00e5lder;D\u00f6da;Medelfolkm\u00e4ngd", "Anno;Et\u00e0;Decessi;Popolazione"],
)  # fmt: skip
def test_headers_in_many_languages(tmp_path, header):
    text = f"{header}\n{long_frame().to_csv(sep=';', decimal=',', header=False, index=False)}"
    assert_counts(only(read(write(tmp_path, {"a.csv": text}))))


def test_flags_and_words_for_missing_figures():
    table = long_frame().astype(str)
    table["deaths"] += np.resize([" p", "*", " (e)", " bep", ""], len(table))
    table.loc[:3, "exposure"] = ["Not Applicable", "Suppressed", ": c", "[x]"]
    found = only(read(table))
    np.testing.assert_array_equal(found.deaths[4:], counts()[0][4:])
    assert np.isnan(found.rates[:4, 0]).all()
    assert "without the flag" in notes(found)
    assert "'Suppressed' (2) are withheld" in notes(found)
    with pytest.raises(InputError, match="'12 k' is not a number"):
        read(table.assign(deaths="12 k"))


def test_a_partial_year_is_left_out_unless_it_is_relabelled():
    rates = matrix(np.divide(*counts())).rename(columns={2003: "2003 (partial)"})
    assert only(read(rates, measure="m")).years[-1] == 2002
    assert only(read(rates, measure="m", relabel="2003 (partial)=2003")).years[-1] == 2003


@pytest.mark.parametrize(
    ("names", "country"),
    [
        (("CAN/Deaths_1x1.old.txt", "CAN/Exposures_1x1.txt"), "CAN"),
        (("DeathsKORHMD.csv", "ExposuresKORHMD.csv"), "KOR"),
        (("Old Mutual deaths.csv", "Old Mutual exposure.csv"), "Old_Mutual"),
    ],
)
def test_names_of_files(tmp_path, names, country):
    write(tmp_path, {name: matrix(grid).to_csv() for name, grid in zip(names, counts(), strict=True)})
    assert_counts(read(tmp_path).get(country, "total"))


@pytest.mark.parametrize(
    ("stem", "is_joined"), [("population", True), ("pop_by_age_07459", True), ("Oslo_pop_2020", False)]
)
def test_a_name_that_only_one_of_two_files_gives(tmp_path, stem, is_joined):
    table = long_frame()
    table.drop(columns="exposure").assign(region="Whole country").to_csv(tmp_path / "deaths.csv", index=False)
    table.drop(columns="deaths").to_csv(tmp_path / f"{stem}.csv", index=False)
    if is_joined:
        assert_counts(found := read(tmp_path).get("Whole country", "total"))
        assert "is taken to be of Whole country" in notes(found)
    else:
        with pytest.raises(InputError, match="different populations"):
            read(tmp_path)


@pytest.mark.parametrize("name", ["DATA_CODEBOOK_Y2016.csv", "about.csv"])
def test_a_code_book_is_passed_over(tmp_path, name):
    book = "Variable:,year,age,deaths\nLabel:,Year,Age,Deaths\nValue Coding:,1990,Early,\n,1991,Late,\n"
    data = read(write(tmp_path, {name: book, "a.csv": long_frame().to_csv(index=False)}))
    assert_counts(only(data))
    assert name in " ".join(data.notes)


def test_deaths_whose_unit_is_a_rate_beside_their_number(tmp_path):
    table = long_frame().query("60 <= age < 90").assign(metric="Deaths")
    rates = table.assign(unit="Rate per 100,000", mean=1e5 * table.deaths / table.exposure)
    both = pd.concat([table.assign(unit="Number", mean=table.deaths), rates]).drop(columns=["deaths", "exposure"])
    flags, data = follow_advice(write(tmp_path, {"a.csv": both.to_csv(index=False)}), "tells them apart")
    assert flags == ["--keep", "unit=Rate per 100,000"]
    np.testing.assert_allclose(only(data).rates, np.divide(*counts())[60:90])
