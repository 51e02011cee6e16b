"""Small made-up populations, and writers for the forms that they arrive in."""

import numpy as np
import pandas as pd
from openpyxl import Workbook

AGES = np.arange(111)
YEARS = np.arange(2000, 2004)
STAMP = "Last modified: 13 Dec 2022;  Methods Protocol: v6 (2017)"
KINDS = {"Deaths": "Deaths", "Exposures": "Exposure to risk", "Mx": "Death rates"}


def counts(sex="male", years=YEARS, level=1.0):
    """Deaths and exposures, ages by years, with two decimals as HMD has them."""
    if sex == "total":
        return tuple(
            np.round(a + b, 2)
            for a, b in zip(counts("female", years, level), counts("male", years, level), strict=True)
        )
    ageing = (3e-5 if sex == "female" else 5e-5) * np.exp(0.095 * AGES)
    base = 0.0004 + 0.008 * (AGES == 0) + ageing / (1 + ageing)
    rates = level * np.outer(base, 0.985 ** (years - 2000))
    exposures = np.round(np.outer(200_000 * np.exp(-np.cumsum(base)), 1.003 ** (years - 2000)), 2)
    return np.round(rates * exposures, 2), exposures


def hmd_rows(grids, years=YEARS, labels=None, prefix="", decimals=2):
    labels = labels or [*map(str, AGES[:-1]), "110+"]
    return [
        f"{prefix}  {year}  {label:>10}"
        + "".join(f"{'.' if np.isnan(g[row, column]) else f'{g[row, column]:.{decimals}f}':>16}" for g in grids)
        for column, year in enumerate(years)
        for row, label in enumerate(labels)
    ]


def hmd_file(title, rows, header="  Year          Age             Female            Male           Total"):
    return "\n".join([title, "", header, *rows, ""])


def hmd_grids(kind, years=YEARS, level=1.0):
    pairs = [counts(sex, years, level) for sex in ("female", "male", "total")]
    return [{"Deaths": d, "Exposures": e, "Mx": d / e}[kind] for d, e in pairs]


def hmd_text(kind, name="Canada", years=YEARS, level=1.0, stamp=STAMP):
    rows = hmd_rows(hmd_grids(kind, years, level), years, decimals=6 if kind == "Mx" else 2)
    return hmd_file(f"{name}, {KINDS[kind]} (period 1x1), \t{stamp}", rows)


def hmd_pair(folder="", **details):
    return {f"{folder}{kind}_1x1.txt": hmd_text(kind, **details) for kind in ("Deaths", "Exposures")}


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def long_frame(sex="male", years=YEARS):
    deaths, exposures = counts(sex, years)
    return pd.DataFrame(
        {
            "year": np.repeat(years, len(AGES)),
            "age": np.tile(AGES, len(years)),
            "deaths": deaths.T.ravel(),
            "exposure": exposures.T.ravel(),
        }
    )


def matrix(grid):
    return pd.DataFrame(grid, index=pd.Index(AGES, name="age"), columns=YEARS)


def assert_counts(experience, sex="male", years=YEARS):
    deaths, exposures = counts(sex, years)
    np.testing.assert_array_equal(experience.ages, AGES)
    np.testing.assert_array_equal(experience.years, years)
    np.testing.assert_array_equal(experience.deaths, deaths)
    np.testing.assert_array_equal(experience.exposures, exposures)


def only(dataset):
    (population,) = dataset
    return population


def notes(experience):
    return " ".join(experience.notes)


def lines(*rows, sep=","):
    return "".join(sep.join(map(str, row)) + "\n" for row in rows)


def by_sex(which, years=YEARS):
    """Deaths (0) or exposures (1) of each sex."""
    return {sex: counts(sex, years)[which] for sex in ("female", "male")}


def assert_both_sexes(dataset, country, years=YEARS):
    for sex in ("female", "male"):
        assert_counts(dataset.get(country, sex), sex, years)


def save_sheets(path, sheets):
    """A workbook from each sheet's name and rows."""
    book = Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(path)
    return path
