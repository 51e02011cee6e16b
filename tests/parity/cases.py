"""The data that figures.R ran on, under the same names, and the figures that it wrote."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mortality

HERE = Path(__file__).parent
US_POPULATIONS = {
    "us_female": ("female", (55, 89), (1970, 2019)),
    "us_male": ("male", (55, 89), (1970, 2019)),
    "us_male_all_ages": ("male", (0, 99), (1950, 2019)),
}
US_INDEXES = {
    "us_female": ("female", (0, 99), (1950, 2019)),
    "us_male": ("male", (0, 99), (1950, 2019)),
    "us_male_all_years": ("male", (0, 99), (1933, 2022)),
}
US_EXPOSURE = 1e5  # the rates have five decimals and no counts, so this gives whole deaths


@cache
def us_rates(sex, ages, years):
    """The demo's death rates, as ages by years."""
    (path,) = Path(mortality.__file__).parent.rglob("us_death_rates.csv")
    table = pd.read_csv(path, comment="#", index_col=["sex", "year"]).loc[sex]
    return table.loc[years[0] : years[1], str(ages[0]) : str(ages[1])].rename(columns=int).T


def population(name):
    if name in US_POPULATIONS:
        deaths = (US_EXPOSURE * us_rates(*US_POPULATIONS[name])).round()
        exposures = np.full(deaths.shape, US_EXPOSURE)
    else:
        cells = pd.read_csv(HERE / "inputs" / "deaths.csv").pivot(index="age", columns="year")
        deaths, exposures = cells["deaths"], cells["exposure"].to_numpy()
    ages, years = deaths.index.to_numpy(), deaths.columns.to_numpy()
    return mortality.Experience.from_counts(name, "total", ages, years, deaths.to_numpy(), exposures)


def index(name):
    """For the US, each year's mean log rate. A simulated series' name ends in its number of planted changes."""
    if name in US_INDEXES:
        return np.log(us_rates(*US_INDEXES[name])).mean()
    return pd.read_csv(HERE / "inputs" / "indexes.csv", index_col="year")[name]


@cache
def figures(name):
    lists_of_years = {"break_years": str, "change_years": str}
    return pd.read_csv(HERE / "figures" / f"{name}.csv", dtype=lists_of_years, keep_default_na=False)


def for_each_row(table, *labels):
    """Runs a test on each row of R's figures, as `r`."""
    rows = list(table.itertuples(index=False))
    return pytest.mark.parametrize("r", rows, ids=lambda row: "-".join(str(getattr(row, each)) for each in labels))
