"""PX and JSON-stat files, laid out as PX-Web and Eurostat write them."""

import json
import zipfile

import numpy as np
import pytest

from mortality.errors import InputError
from mortality.reading.read import read
from tests.reading.samples import AGES, YEARS, assert_both_sexes, counts, long_frame, notes, write

AGE_LABELS = [f"{age} years" for age in AGES[:-1]] + ["110+ years"]


def cube(which, years=YEARS):
    """Deaths (0) or exposures (1) by age, sex and year."""
    return np.stack([counts(sex, years)[which] for sex in ("male", "female")], axis=1)


def quoted(texts):
    return ",".join(f'"{text}"' for text in texts)


def px(title, figures, source="Statistics Sweden", extra="", years=YEARS):
    rows = "\n".join(" ".join(map(str, row)) for row in np.reshape(figures, (-1, len(years))))
    return f"""CHARSET="ANSI";
AXIS-VERSION="2010";
CODEPAGE="iso-8859-1";
LANGUAGE="sv";
LANGUAGES="sv","en";
MATRIX="TAB1";
TITLE="Något efter region, ålder, kön och år";
TITLE[en]="{title} by region, age, "
"sex and year";
STUB="region","ålder","kön";
STUB[en]="region","age","sex";
HEADING="tabellinnehåll","år";
HEADING[en]="observations","period of time";
CONTVARIABLE[en]="observations";
VALUES("kön")="män","kvinnor";
VALUES[en]("region")="00 The whole country";
VALUES[en]("age")={quoted(AGE_LABELS[:50])},
{quoted(AGE_LABELS[50:])};
VALUES[en]("sex")="men","women";
VALUES[en]("observations")="Number";
VALUES[en]("period of time")={quoted(years)};
TIMEVAL[en]("period of time")=TLIST(A1),{quoted(years)};
SOURCE[en]="{source}";
NOTE[en]="A note; with DATA=1 in it";{extra}
DATA=
{rows}
;
""".replace("\n", "\r\n").encode("latin-1")


def json_stat(title, figures, source, dimensions, **more):
    described = {
        code: {"label": label, "category": {"index": {key: list(of).index(key) for key in sorted(of)}, "label": of}}
        for code, (label, of) in dimensions.items()
    }
    sizes = [len(of) for _, of in dimensions.values()]
    dataset = {"version": "2.0", "class": "dataset", "label": title, "source": source, "value": figures}
    return dataset | {"id": list(dimensions), "size": sizes, "dimension": described, **more}


def norwegian(title, figures):
    dimensions = {
        "Alder": ("age", {f"{age:03}": label for age, label in enumerate(AGE_LABELS)}),
        "Kjonn": ("sex", {"2": "Males", "1": "Females"}),
        "ContentsCode": ("contents", {"Personer": "Persons"}),
        "Tid": ("year", {str(year): str(year) for year in YEARS}),
    }
    role = {"time": ["Tid"], "metric": ["ContentsCode"]}
    return json_stat(title, figures.ravel().tolist(), "Statistics Norway", dimensions, role=role)


def test_px_files_with_mean_populations(tmp_path):
    write(tmp_path, {"TAB1.px": px("Deaths", cube(0)), "TAB2.px": px("Mean population", cube(1))})
    data = read(tmp_path)
    assert_both_sexes(data, "SWE")
    assert "cp1252" not in notes(data.get("SWE", "male"))


@pytest.mark.parametrize(
    ("source", "extra", "country", "first_year"),
    [
        ("Statistics Sweden", "", "SWE", 2001),
        ("Statistics Denmark", "", "DNK", 2000),
        ("Statistics Sweden", '\nREFPERIOD[en]("Number")="1 January each year";', "SWE", 2000),
    ],
)
def test_the_date_of_a_population_is_the_files_or_its_offices(tmp_path, source, extra, country, first_year):
    write(tmp_path, {"a.px": px("Deaths", cube(0), source), "b.px": px("Population", cube(1), source, extra)})
    found, people = read(tmp_path).get(country, "male"), counts()[1]
    assert found.years[0] == first_year
    np.testing.assert_allclose(found.exposures, (people[:, 1:] + people[:, :-1]) / 2)


def test_denmarks_populations_by_quarter(tmp_path):
    quarters = [f"{year}Q{quarter}" for year in YEARS for quarter in (1, 3)]
    people = np.repeat(cube(1), 2, axis=2) * np.tile([1, 2], len(YEARS))
    files = {"a.px": px("Deaths", cube(0), "Statistics Denmark")}
    files["b.px"] = px("Population at the first day of the quarter", people, "Statistics Denmark", years=quarters)
    found = read(write(tmp_path, files)).get("DNK", "male")
    np.testing.assert_allclose(found.exposures, (counts()[1][:, 1:] + counts()[1][:, :-1]) / 2)


def test_px_symbols_and_units(tmp_path):
    rates = (1000 * cube(0) / cube(1)).round(3).astype(object)
    rates[5, 0, :2] = '"-"', '"..."'
    write(tmp_path, {"a.px": px("Probability of death", rates, extra='\nUNITS[en]("Number")="per 1,000";')})
    found = read(tmp_path).get("SWE", "male")
    np.testing.assert_array_equal(found.rates[5, :2], [0, np.nan])
    assert 1 - np.exp(-found.rates[65, 0]) == pytest.approx(rates[65, 0, 0] / 1000)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[:-200], "figures where its variables call for 888"),
        (lambda data: data[:-6], "cut short"),
        (lambda data: data[:900], "line 17: the PX file breaks off"),
        (lambda data: data.replace(b'VALUES[en]("sex")', b'CODES[en]("sex")'), "does not list the values"),
        (lambda data: data.replace(b"MATRIX=", b'KEYS("kon")=CODES;MATRIX='), "sparse"),
    ],
)
def test_damaged_px_files(tmp_path, damage, cause):
    with pytest.raises(InputError, match=cause):
        read(write(tmp_path, {"a.px": damage(px("Deaths", cube(0)))}))


@pytest.mark.parametrize("version", [1, 2])
def test_json_stat_of_a_nordic_office(tmp_path, version):
    files = {"10325.json": norwegian("10325: Deaths, by age, sex, contents and year", cube(0))}
    files["07459.json"] = norwegian("07459: Mean population, by age, sex, contents and year", cube(1))
    for name, each in files.items() if version == 1 else ():
        each["dimension"] |= {key: each.pop(key) for key in ("id", "size", "role")}
        files[name] = {"dataset": each}
    write(tmp_path, {name: json.dumps(each) for name, each in files.items()} | {"deaths_query.json": '{"query": []}'})
    assert_both_sexes(read(tmp_path), "NOR")


def test_eurostats_json_stat_leaves_missing_figures_out(tmp_path):
    ages = ["Y_LT1", *(f"Y{age}" for age in AGES[1:-1]), "Y_OPEN"]
    dimensions = {
        "unit": ("Unit of measure", {"NR": "Number"}),
        "age": ("Age class", dict.fromkeys(ages, "")),
        "sex": ("Sex", {"M": "Males", "F": "Females"}),
        "geo": ("Geopolitical entity (reporting)", {"NL": "Netherlands"}),
        "time": ("Time", {str(year): str(year) for year in YEARS}),
    }
    for which, code in enumerate(("DEMO_MAGEC", "DEMO_PJAN")):
        figures = {str(at): value for at, value in enumerate(cube(which).ravel()) if which or at != 1}
        write(
            tmp_path, {f"{which}.json": json.dumps(json_stat("", figures, "ESTAT", dimensions, extension={"id": code}))}
        )
    found, (deaths, people) = read(tmp_path).get("NLD", "male"), counts()
    assert np.argwhere(np.isnan(found.deaths)).tolist() == [[0, 1]]
    np.testing.assert_allclose(found.rates[1:], (2 * deaths[:, :-1] / (people[:, 1:] + people[:, :-1]))[1:])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"data": [1]}', "JSON, but not JSON-stat"),
        (json.dumps(norwegian("Deaths", cube(0)))[:-9], "cannot be read as JSON"),
        (json.dumps(norwegian("Deaths", cube(0)[1:])), "does not have the 888 figures"),
    ],
    ids=range(3),
)
def test_unusable_json(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(write(tmp_path, {"a.json": text}) / "a.json")


def test_an_office_whose_name_contains_estat_is_not_eurostat(tmp_path):
    source = "Instituto Nacional de Estatística"
    write(tmp_path, {"a.px": px("Deaths", cube(0), source), "b.px": px("Mean population", cube(1), source)})
    assert [each.sex for each in read(tmp_path)] == ["female", "male", "total"]


def test_a_damaged_json_file_in_an_archive_is_passed_over(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", long_frame().to_csv(index=False))
        archive.writestr("notes.json", '{"hello": 1}')
    path.write_bytes(path.read_bytes().replace(b"hello", b"hellp"))
    assert len(read(path)) == 1
