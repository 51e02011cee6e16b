import numpy as np

from mortality.demo.populations import BREAK_YEAR, SHOCK_YEAR, demo_dataset


def test_the_us_rates_are_hmds_and_credited():
    female = demo_dataset().get("USA", "female")
    assert (female.years[0], female.years[-1], female.has_counts) == (1933, 2022, False)
    assert female.rates[0, 0] == 0.05418  # HMD's fltper_1x1 of 5 September 2024
    assert "CC BY 4.0" in female.source.credit
    assert not female.source.simulated


def test_the_simulated_country_is_marked_and_has_its_break_and_shock():
    male = demo_dataset().get("SIMULATED", "male")
    assert male.source.simulated
    assert male.checksum == demo_dataset().get("SIMULATED", "male").checksum
    index, years = np.log(male.rates[50:90]).mean(axis=0), male.years
    assert years[1:][np.argmax(np.diff(index))] == SHOCK_YEAR

    def misfit(year):
        design = np.column_stack([years**0, years, np.maximum(years - year, 0), years == SHOCK_YEAR])
        return np.linalg.lstsq(design, index)[1][0]

    assert abs(min(range(1960, 2012), key=misfit) - BREAK_YEAR) <= 1
