"""HMD's own weekly files. `benchmarks/weekly.py` measures the errors on every country and cut."""

import numpy as np
import pandas as pd
import pytest

import mortality
from mortality import Dataset


def standardised(data, year, weights):
    return data.select(years=(year, year), ages=(65, 89)).rates[:, 0] @ weights


@pytest.mark.parametrize(
    ("country", "file", "years"),
    [("USA", "weekly/USAstmfout.csv", [2024]), ("AUS", "offices/stmf/AUSstmfout.csv", [2022, 2023])],
)
def test_real_files_run_to_their_last_complete_year(real_data, country, file, years):
    males = mortality.read(real_data / "hmd" / country, weekly=real_data / file).get(country, "male")
    assert males.provisional_years.tolist() == years
    summed = pd.read_csv(real_data / file).query(f"Year == {years[-1]} and Sex == 'm'")["Total"].sum()
    assert males.deaths[:, -1].sum() == pytest.approx(summed, rel=0.015)


@pytest.mark.parametrize("country", ["GBR_NP", "FRATNP", "NLD", "KOR"])
def test_the_true_years_come_back_through_the_pandemic(real_data, country):
    true, errors = mortality.read(real_data / "hmd" / country), []
    for cut in (2016, 2019):
        cut_short = Dataset(tuple(each.select(years=(1970, cut)) for each in true)).to_frame().drop(columns="rate")
        ours = mortality.read(cut_short, weekly=real_data / "weekly/rebuilt")
        for sex in ("female", "male"):
            weights = true.get(country, sex).select(years=(cut, cut), ages=(65, 89)).exposures[:, 0]
            for year in (cut + 1, cut + 2):
                one, other = (standardised(each.get(country, sex), year, weights) for each in (ours, true))
                errors.append(abs(one / other - 1))
    assert np.mean(errors) < 0.007
