import gzip
import hashlib
import io
import tarfile
import zipfile
from datetime import date

import numpy as np
import pytest

from mortality.data.countries import HMD_CODES, code_for
from mortality.errors import InputError
from mortality.reading import limits
from mortality.reading.read import read
from tests.reading.samples import (
    STAMP,
    YEARS,
    assert_counts,
    counts,
    hmd_file,
    hmd_grids,
    hmd_pair,
    hmd_rows,
    hmd_text,
    notes,
    only,
    write,
)

DEATHS, EXPOSURES = hmd_text("Deaths"), hmd_text("Exposures")


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def untitled(text):
    return text.split("\n", 2)[2]


def stacked(kind, title):
    rows = [*hmd_rows(hmd_grids(kind), prefix="CAN"), *hmd_rows(hmd_grids(kind, level=1.1), prefix="USA")]
    return hmd_file(f"{title} (period 1x1) \t{STAMP}", rows, "PopName  Year  Age  Female  Male  Total")


def test_a_pair_gives_three_sexes_with_their_source(tmp_path):
    data = read(write(tmp_path / "hmd", hmd_pair("CAN/")))
    for sex in ("female", "male", "total"):
        assert_counts(data.get("can", sex.upper()), sex)
    male = data.get("Canada", "male")
    assert (male.last_age_is_open, male.notes, male.source.released) == (True, (), date(2022, 12, 13))
    assert "Human Mortality Database" in male.source.credit
    assert data.files["hmd/CAN/Deaths_1x1.txt"] == hashlib.sha256(DEATHS.encode()).hexdigest()
    assert len(data.to_frame()) == 3 * 111 * 4
    with pytest.raises(InputError, match=r"Choose from: CAN \(female, male, total\)"):
        data.get("USA", "male")


@pytest.mark.parametrize(
    "change",
    [
        untitled,
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-le"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.rstrip(),
        lambda text: text.replace(".", ","),
        lambda text: text.replace("  ", "\u00a0 "),
        lambda text: f"```\n{text}```\n",
        lambda text: text.replace("period ", "").replace("Methods Protocol: v6 (2017)", "MPv5 (May07)"),
        lambda text: "\n".join([text.split("\n")[0], *(",".join(line.split()) for line in text.split("\n")[1:])]),
    ],
)
def test_ordinary_changes_give_the_same_figures(tmp_path, change):
    write(tmp_path, {name: change(text) for name, text in hmd_pair("CAN/").items()})
    assert_counts(read(tmp_path).get("CAN", "male"))


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("France, Total Population", "FRATNP"),
        ("France, Civilian Population", "FRACNP"),
        ("England & Wales, Civilian National Population", "GBRCENW"),
        ("Italy ", "ITA"),
        ("Korea", "KOR"),
        ("New Zealand -- Non-M\u0101ori", "NZL_NM"),
        ("U.S.A.", "USA"),
        ("Ontario", "Ontario"),
    ],
)
def test_the_title_names_the_population(tmp_path, name, code):
    assert read(write(tmp_path, hmd_pair(name=name))).countries == (code,)


def test_every_code_is_its_own_code():
    assert [code_for(code.lower()) for code in HMD_CODES] == list(HMD_CODES)
    assert len(HMD_CODES) == 50


def test_the_title_beats_a_wrong_file_name_and_says_so(tmp_path):
    write(tmp_path, {"USA.Exposures_1x1.txt": DEATHS, "USA.Deaths_1x1.txt": EXPOSURES})
    male = read(tmp_path, countries=["CAN"]).get("CAN", "male")
    assert_counts(male)
    assert "named or filed as USA" in notes(male)
    assert "named as exposures" in notes(male)


@pytest.mark.parametrize(
    ("details", "credit"),
    [
        ({"stamp": "Last modified:2026-02-20, ver.005 JMD(IPSS)", "name": "Japan"}, "Japanese Mortality"),
        ({"stamp": "DERIVED, not an HMD file: deaths = Mx x exposure"}, "Not an HMD file"),
        ({"name": "Ontario"}, "A file in HMD's format"),
    ],
)
def test_the_credit_does_not_claim_other_files_for_hmd(tmp_path, details, credit):
    assert all(p.source.credit.startswith(credit) for p in read(write(tmp_path, hmd_pair(**details))))


ARCHIVES = {
    "by country": hmd_pair("CAN/STATS/")
    | hmd_pair("USA/STATS/", name="U.S.A.", level=1.1)
    | {"CAN/InputDB/CANdeath.txt": "PopName,Year,Age,Deaths\nCAN,x,y,1", "__MACOSX/CAN/._Deaths_1x1.txt": "\0"},
    "by statistic": {
        f"{kind.lower()}/{kind}_1x1/{code}.{kind}_1x1.txt": hmd_text(kind, name, level=level)
        for kind in ("Deaths", "Exposures", "Mx")
        for code, name, level in (("CAN", "Canada", 1), ("USA", "U.S.A.", 1.1))
    },
    "stacked": {
        "deaths/Deaths_1x1/Deaths_1x1.txt": stacked("Deaths", "Deaths"),
        "exposures/Exposures_1x1/Exposures_1x1.txt": stacked("Exposures", "Exposure to risk"),
    },
}


@pytest.mark.parametrize("layout", ARCHIVES)
def test_archive_layouts(tmp_path, layout):
    archive = write(tmp_path, {"all.zip": zipped(ARCHIVES[layout])}) / "all.zip"
    assert read(archive).countries == ("CAN", "USA")
    canada = read(archive, countries=["canada"])
    assert (canada.countries, len(canada.files)) == (("CAN",), 2)
    assert_counts(canada.get("CAN", "male"))
    with pytest.raises(InputError, match=r"'CNA'.*Did you mean CAN\?"):
        read(archive, countries=["CNA"])


def test_members_that_are_not_needed_are_not_parsed(tmp_path):
    spare = {"CAN/Mx_1x1.txt": hmd_text("Mx") + "damaged 1 2 3"} | hmd_pair("USA/", name="U.S.A.")
    spare["USA/Deaths_1x1.txt"] = spare["USA/Deaths_1x1.txt"][:5000]
    data = read(write(tmp_path, {"all.zip": zipped(hmd_pair("CAN/") | spare)}), countries=["CAN"])
    assert "Used Deaths_1x1.txt and Exposures_1x1.txt" in notes(data.get("CAN", "male"))


def test_tar_gzip_and_members_that_point_outside(tmp_path):
    with tarfile.open(tmp_path / "a.tar.gz", "w:gz") as archive:
        archive.add(write(tmp_path / "in", hmd_pair()), "CAN")
    packed = write(tmp_path / "gz", {f"{name}.gz": gzip.compress(t.encode()) for name, t in hmd_pair().items()})
    write(tmp_path / "deep", {"download": zipped(hmd_pair("../"))})
    before = set(tmp_path.rglob("*"))
    for source in (tmp_path / "a.tar.gz", packed, tmp_path / "deep" / "download"):
        assert_counts(read(source).get("CAN", "male"))
    assert set(tmp_path.rglob("*")) == before


@pytest.mark.parametrize(
    "limit",
    ["FILE_BYTES", "ARCHIVE_BYTES", "UNPACKED_BYTES", "FILES", "ROWS", "COLUMNS", "CELLS", "GRID_CELLS"],
)
def test_limits(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, f"MAX_{limit}", 1)
    with pytest.raises(InputError, match="exceeds the limit of 1 "):
        read(write(tmp_path, {"all.zip": zipped(hmd_pair())}))


def test_rates_alone_and_life_tables(tmp_path):
    rates = np.round(np.divide(*counts("male")), 6)
    rows = hmd_rows([rates, *[np.ones(rates.shape)] * 7], decimals=6)
    table = hmd_file(f"Canada, Life tables (period 1x1), Males\t{STAMP}", rows, "Year Age mx qx ax lx dx Lx Tx ex")
    write(tmp_path, {"Mx_1x1.txt": hmd_text("Mx"), "renamed.txt": table, "CAN.mltper_1x1.txt": untitled(table)})
    for male in (
        read(tmp_path / "Mx_1x1.txt").get("CAN", "male"),
        only(read(tmp_path / "renamed.txt")),
        only(read(tmp_path / "CAN.mltper_1x1.txt")),
    ):
        assert (male.label, male.has_counts) == ("CAN male", False)
        np.testing.assert_array_equal(male.rates, rates)


@pytest.mark.parametrize("kind", ["Deaths", "Mx"])
def test_populations_are_averaged_within_the_same_borders(tmp_path, kind):
    sizes = {"2000": 1.0, "2001": 1.2, "2002-": 1.4, "2002+": 2.0, "2003": 2.2, "2004": 2.4}
    people = np.round(counts("male")[1][:, :1] * list(sizes.values()), 2)
    population = hmd_file(f"Canada, Population size (abridged)\t{STAMP}", hmd_rows([people] * 3, list(sizes)))
    write(tmp_path, {"Population.txt": population, f"{kind}_1x1.txt": hmd_text(kind)})
    male = read(tmp_path).get("CAN", "male")
    np.testing.assert_allclose(male.exposures[0] / people[0, 0], [1.1, 1.3, 2.1, 2.3], rtol=1e-6)
    assert "changed in 2002" in notes(male)


def test_a_missing_year_is_blank_and_noted(tmp_path):
    male = read(write(tmp_path, hmd_pair(years=np.array([2000, 2001, 2003])))).get("CAN", "male")
    assert male.observed_years.tolist() == [2000, 2001, 2003]
    assert np.isnan(male.deaths[:, 2]).all()
    assert male.notes == ("There is no data for 2002.",)


def cohort_rates():
    years = np.arange(1950, 1970)
    grids = [np.where(np.arange(111)[:, None] + years > 2020, np.nan, g) for g in hmd_grids("Mx", years)]
    return untitled(hmd_file("", hmd_rows(grids, years, decimals=6)))


LINES = DEATHS.splitlines(keepends=True)


@pytest.mark.parametrize(
    ("deaths", "message"),
    [
        (None, "no deaths to go with them. Add Deaths_1x1.txt"),
        ("", "Deaths_1x1.txt is empty"),
        ("<!DOCTYPE html><html>", "web page"),
        (DEATHS[:-2], "line 447 ends in .* cut short"),
        (DEATHS[:-20], "line 447 has 4 cells where the header has 5. The file may be cut short"),
        ("".join(LINES[:-5]), "line 442: the data stops at age 105 in 2003"),
        ("".join(LINES[:-1]) + "  20", "cut short"),
        ("".join(LINES[:-111]), "cover 2000-2002, ages 0 to 110.*cover 2000-2003"),
        ("".join([*LINES, LINES[9]]), "line 448: duplicate of line 10; both are for age 6 in 2000"),
        (DEATHS.replace(LINES[9], "2000 6 -1.00 2.00 1.00\n"), "line 10, column 3: '-1.00' is negative"),
        (DEATHS.replace(LINES[9], "2000 6 2.00 1.00\n"), "line 10 has 4 cells"),
        (hmd_text("Deaths", "Sweden"), "is for CAN and .* for SWE: different populations"),
        (DEATHS.replace("period", "cohort"), "is a cohort file"),
        (DEATHS.replace("1x1", "1x5"), "is a multi-year file"),
        (DEATHS.replace("period 1x1", "Lexis triangle"), "is a Lexis file"),
        ("Year Age Cohort Female Male Total\n2000 0 2000 1 1 2\n", "is a Lexis file"),
        ("".join(LINES[3:]), "no row of column names"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_bad_deaths_are_named(tmp_path, deaths, message):
    write(tmp_path, {"Exposures_1x1.txt": EXPOSURES} | ({} if deaths is None else {"Deaths_1x1.txt": deaths}))
    with pytest.raises(InputError, match=message):
        read(tmp_path)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"Deaths_1x1.txt": DEATHS}, "no exposures to go with them. Add Exposures_1x1.txt"),
        ({"Deaths_1x1.txt": untitled(EXPOSURES), "Exposures_1x1.txt": untitled(DEATHS)}, "seem swapped"),
        ({"cMx_1x1.txt": untitled(hmd_text("Mx"))}, "cohort file"),
        ({"Mx_1x1.txt": cohort_rates()}, "cohort table"),
        ({"Mx.txt": untitled(hmd_text("Mx", years=YEARS[:1])).replace(" 2000 ", " 2000-2004 ")}, "several years"),
        (hmd_pair("old/") | hmd_pair("new/", level=1.01), "ingest them one after the other"),
        ({"all.zip": zipped(hmd_pair())[:-30]}, "all.zip cannot be read as an archive"),
        ({"paper.pdf": "%PDF"}, "No mortality data was found"),
        ({}, "does not exist"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_sources_are_named(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path / "source", files))


@pytest.mark.parametrize("countries", [[], ["CAN"]])
def test_another_countrys_file_in_the_folder_is_pointed_out(tmp_path, countries):
    sweden = hmd_pair("SWE/", name="Sweden")
    write(tmp_path, sweden | {"CAN/Deaths_1x1.txt": DEATHS, "CAN/Exposures_1x1.txt": sweden["SWE/Exposures_1x1.txt"]})
    with pytest.raises(InputError, match=r"CAN/Exposures_1x1\.txt for SWE: different populations"):
        read(tmp_path, countries=countries)


def test_other_files_in_a_folder_are_noted_but_a_named_one_is_refused(tmp_path):
    cohorts = hmd_text("Mx", "Sweden").replace("period", "cohort")
    write(tmp_path, hmd_pair() | {"README.txt": "Deaths by age and year\nSee the site.", "cMx_1x1.txt": cohorts})
    said = " ".join(read(tmp_path).notes)
    assert "README.txt has no row of column names" in said
    assert "cMx_1x1.txt is a cohort file" in said
    with pytest.raises(InputError, match="cohort file"):
        read(*tmp_path.glob("*1x1.txt"))
