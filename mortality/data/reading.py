"""From files, folders and frames to a dataset."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mortality.data.countries import code_for
from mortality.data.dataset import Dataset
from mortality.data.experience import Experience, Source
from mortality.errors import InputError
from mortality.settings.reading import ReadOptions


def read_sources(
    sources: Sequence[str | Path | pd.DataFrame], options: ReadOptions, countries: Sequence[str] = ()
) -> Dataset:
    """Read HMD folders and long CSV files."""
    populations, files = [], {}

    def add(country: str, sex: str, deaths: Any, exposures: Any, is_open: bool) -> None:
        axes = deaths.index.to_numpy(), deaths.columns.to_numpy()
        populations.append(
            Experience.from_counts(
                country, sex, *axes, deaths.to_numpy(), exposures.to_numpy(),
                last_age_is_open=is_open, source=Source(country),
            )
        )  # fmt: skip

    for source in sources:
        if isinstance(source, pd.DataFrame) or Path(source).is_file():
            table = source if isinstance(source, pd.DataFrame) else pd.read_csv(source)
            grids = table.pivot(index="age", columns="year")
            add(options.name or "table", options.sex or "total", grids["deaths"], grids["exposure"], False)
            continue
        for path in sorted(Path(source).rglob("Deaths_1x1.txt")):
            code = code_for(path.read_text().split(", Deaths")[0]) or path.parent.name
            if countries and code not in [country.upper() for country in countries]:
                continue
            pair = []
            for file in (path, path.with_name("Exposures_1x1.txt")):
                files[f"{code}/{file.name}"] = hashlib.sha256(file.read_bytes()).hexdigest()
                table = pd.read_csv(file, sep=r"\s+", skiprows=2, na_values=".")
                table["Age"] = table["Age"].str.rstrip("+").astype(int)
                pair.append(table.pivot(index="Age", columns="Year"))
            for sex in ("Female", "Male", "Total"):
                add(code, sex.lower(), pair[0][sex], pair[1][sex], True)
    if not populations:
        raise InputError("No populations were found.")
    return Dataset(tuple(populations), files)


def read(*sources: str | Path | pd.DataFrame, countries: Sequence[str] = (), **options: Any) -> Dataset:
    """`read_sources` for notebooks."""
    return read_sources(sources, ReadOptions(**options), countries)
