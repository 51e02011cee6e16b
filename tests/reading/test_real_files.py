import numpy as np
import pytest

from mortality.actuarial.life_table import LifeTable
from mortality.errors import InputError
from mortality.reading.read import read
from tests.reading.samples import only


def test_every_hmd_folder_is_read_under_its_code(real_data):
    data = read(real_data / "hmd")
    assert sorted(data.countries) == sorted(folder.name for folder in (real_data / "hmd").iterdir())
    assert data.get("BEL", "male").notes == ("There is no data for 1914-1918.",)
    assert data.get("KOR", "male").source.credit.startswith("Not an HMD file")


def test_stmomos_long_and_wide_files_are_the_same_data(real_data):
    folder = real_data / "shapes" / "stmomo"
    wide = read(folder / "EWMaleData_Dxt.csv", folder / "EWMaleData_Ext.csv")
    assert only(wide).checksum == only(read(folder / "EWMaleData_long.csv")).checksum


@pytest.mark.parametrize(
    ("source", "countries"),
    [
        ("hmd-CAN", ("CAN",)),
        ("hmd-CAN/Mx_1x1.txt", ("CAN",)),
        ("hmd-CAN/mltper_1x1.txt", ("CAN",)),
        ("jmd-Japan", ("JPN",)),
        ("stmomo", ("EWMaleData",)),
        ("hmd-bulk/hmd_statistics_20240226_subset.zip", ("AUS", "AUT", "DNK")),
        ("hmd-bulk/hmd_statistics_20250925_subset.zip", ("AUS",)),
    ],
)
def test_shapes_that_load(real_data, source, countries):
    assert read(real_data / "shapes" / source).countries == countries


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("cMx_1x1.txt", "cohort file"),
        ("Deaths_lexis.txt", "Lexis file"),
        ("Deaths_1x5.txt", "multi-year file"),
        ("Deaths_5x1.txt", "Add Exposures_5x1.txt"),
        ("Population.txt", "Add Deaths_1x1.txt"),
    ],
)
def test_shapes_that_are_refused(real_data, name, reason):
    with pytest.raises(InputError, match=reason):
        read(real_data / "shapes" / "hmd-CAN" / name)


def life_expectancies(population, age):
    # The last ages have no exposure in early years; hardly anyone reaches them.
    rates = np.where(population.rates > 0, population.rates, 0.7)
    return LifeTable(rates[age:].T, age, population.sex).life_expectancy()


@pytest.mark.parametrize("files", [("Deaths_5x1.txt", "Exposures_5x1.txt"), ("Mx_1x1.txt", "Population.txt")])
def test_canadas_other_files_give_its_life_expectancies(real_data, files):
    other = read(*(real_data / "shapes" / "hmd-CAN" / name for name in files))
    for single in read(real_data / "earlier-release" / "CAN"):
        for age in (0, 65):
            found = life_expectancies(other.get("CAN", single.sex), age)
            np.testing.assert_allclose(found, life_expectancies(single, age), atol=0.1)
