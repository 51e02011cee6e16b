"""Real downloads, against cells that were worked out from the raw files by other means."""

import json

import numpy as np
import pandas as pd
import pytest

from mortality.errors import InputError
from mortality.reading.read import read

CODES = {"NZL": "NZL_NP", "US Hispanic": "USA, Hispanic or Latino"}


@pytest.fixture(scope="module")
def offices(real_data):
    if not (real_data / "offices").is_dir():
        pytest.skip("needs a folder `offices` in MORTALITY_TEST_DATA")
    return real_data / "offices"


@pytest.mark.parametrize(
    "folder",
    ["ssa-lifetables", "cdc-wonder-single", "cdc-wonder", "scb-pxweb", "un-wpp", "statsnz", "hmdhfdplus", "r-binary"],
)
def test_downloads_load_with_no_option(offices, folder):
    data = read(offices / folder)
    for cell in json.loads((offices / "expected.json").read_text())[folder]["values"]:
        found = data.get(CODES.get(cell["population"], cell["population"]), cell["sex"])
        first, _, last = str(cell["age"]).replace("all", "0-130").partition("-")
        at = (found.ages >= int(first)) & (found.ages <= int(last or first)), cell["year"] - found.years[0]
        for name, grid in (("deaths", found.deaths), ("exposure", found.exposures), ("rate", found.rates)):
            if name in cell:
                assert grid[at].sum() == pytest.approx(cell[name], rel=1e-9, abs=5e-9), (cell, name)
        assert found.years[-1] <= {"cdc-wonder": 2021}.get(folder, 2023)


@pytest.mark.parametrize(
    ("folder", "cause"),
    [("eurostat-csv", "1 January populations for NLD.*no deaths"), ("stmf", "STMF"), ("ons-ex", "life expectancies")],
)
def test_the_rest_are_refused_for_their_cause(offices, folder, cause):
    with pytest.raises(InputError, match=cause):
        read(offices / folder)


def test_eurostats_populations_give_the_expected_exposures(offices):
    deaths = pd.DataFrame({"year": 2010, "age": [*range(100), "100+"], "sex": "male", "country": "NLD"})
    found = read(offices / "eurostat-csv", deaths.assign(deaths=1.07 ** np.arange(101)), keep="sex=Males,sex=male")
    assert found.get("NLD", "male").exposures[[65, 100], 0].tolist() == [85046, 243.5]


@pytest.mark.parametrize("folder", ["eurostat-sdmx", "eurostat-tsv", "wpp-january", "wpp-july"])
def test_publishers_layouts_give_back_the_hmd_figures_in_them(offices, folder):
    found = read(offices / "rebuilt" / folder).get("NLD", "male")
    true = read(offices.parent / "hmd" / "NLD").get("NLD", "male")
    columns = found.years - true.years[0]
    exposures = true.exposures[:100, columns]
    if folder != "wpp-july":
        exposures = (exposures + true.exposures[:100, columns + 1]) / 2
    np.testing.assert_allclose(
        [found.deaths[:100], found.exposures[:100]], [true.deaths[:100, columns], exposures], atol=0.51
    )


def test_a_sheet_a_year_gives_back_the_hmd_rates_in_it(offices):
    true = read(offices.parent / "hmd" / "GBR_NP")
    for found in read(offices / "rebuilt" / "sheet-a-year"):
        same = true.get(found.country, found.sex).select(years=(2005, 2019), ages=(0, 99))
        np.testing.assert_allclose(found.rates[:100], same.rates, atol=5.1e-7)


@pytest.mark.parametrize(
    ("case", "sex", "age", "m", "tolerance"),
    [
        ("09", "male", 60, -np.log(1 - 0.013), 1e-9),
        ("11", "male", 65, 0.012, 1e-9),
        ("13a", "male", 88, -np.log(1 - 0.12), 1e-9),
        ("13b", "male", 88, -np.log(1 - 0.12), 1e-9),
        ("14", "male", 67, 0.015, 0.01),
        ("15", "male", 65, -np.log(1 - 0.011), 1e-9),
        ("16", "total", 65, -np.log(1 - 0.011), 1e-9),
        ("17", "male", 60, 0.008, 1e-9),
        ("18", "male", 60, 0.008, 1e-9),
        ("19", "male", 60, -np.log(1 - 0.008), 1e-9),
        ("19", "female", 60, -np.log(1 - 0.0048), 1e-9),
        ("21", "male", 0, 0.003, 1e-9),
        ("22", "male", 62, 0.00968, 0.001),
    ],
)
def test_small_cases_load_with_no_option(offices, case, sex, age, m, tolerance):
    data = read(*(offices / "more").glob(f"{case}-*"))
    (country,) = data.countries
    found = data.get(country, sex)
    assert found.rates[age - found.ages[0], 0] == pytest.approx(m, rel=tolerance)


@pytest.mark.parametrize(("case", "ending"), [("10", "exposure=NAME."), ("20", "--measure m\n  --measure q")])
def test_small_cases_that_get_no_command(offices, case, ending):
    with pytest.raises(InputError) as refusal:
        read(*(offices / "more").glob(f"{case}-*"))
    assert str(refusal.value).endswith(ending)
