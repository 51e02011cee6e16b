"""How near the years from weekly deaths come to the annual data that later replaced them.

Usage: python -m benchmarks.weekly DATA_FOLDER
The folder has hmd, earlier-release, weekly and offices/stmf, as MORTALITY_TEST_DATA does.
"""

import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import mortality
from mortality import Dataset, Experience
from mortality.data.weekly import Weekly
from mortality.reading.survey import weekly_files
from mortality.reading.weekly.extension import extended
from mortality.reading.weekly.stmf import WeeklyFile
from mortality.settings.assumptions import Assumptions
from mortality.settings.read_options import ReadOptions
from mortality.stages.backtest import backtest_origin
from mortality.structures.cells import stationary_survivors

CUTS, AHEAD, _AGES = range(2015, 2022), (1, 2), (65, 89)


def weekly_in(folder: Path) -> tuple[WeeklyFile, ...]:
    return weekly_files(ReadOptions(weekly=[str(folder / "weekly"), str(folder / "offices/stmf")]))


def until(populations: list[Experience], year: int) -> Dataset:
    return Dataset(tuple(each.alone()._until(year) for each in populations))


def standardised(data: Experience, year: int, standard: Experience) -> float:
    own, weights = (each.select(years=(year, year), ages=_AGES).rates[:, 0] for each in (data, standard))
    return float(own @ stationary_survivors(weights))


def errors(
    annual: list[Experience], truth: list[Experience], files: tuple[WeeklyFile, ...]
) -> Iterator[dict[str, object]]:
    """Yield a row for each sex and added year, or without figures if that year was kept out."""
    cut, longer = int(annual[0].years[-1]), extended(annual, files)[0]
    for year in (cut + ahead for ahead in AHEAD if cut + ahead <= truth[0].years[-1]):
        for ours, true, whole in zip(until(longer, year), until(truth, year), truth, strict=True):
            row: dict[str, object] = {"country": ours.country, "sex": ours.sex, "cut": cut, "ahead": year - cut}
            if ours.years[-1] == year and ours.sex != "total":
                stale = until(annual, cut).get(ours.country, ours.sex)
                annuities = [mortality.project(each, valuation_year=year + 1).annuity() for each in (ours, true, stale)]
                yield row | {
                    "mortality": standardised(ours, year, true) / standardised(true, year, true) - 1,
                    "stated_error": ours.provisional_errors[year],
                    "annuity": annuities[0].median / annuities[1].median - 1,
                    "annuity_without": annuities[2].median / annuities[1].median - 1,
                    "width": (annuities[0].hi - annuities[0].lo) / (annuities[1].hi - annuities[1].lo),
                    **_held(ours, whole, "held"),
                    **_held(true, whole, "held_on_true_data"),
                }
            elif ours.sex != "total":
                yield row


def _held(data: Experience, truth: Experience, name: str) -> dict[str, float]:
    """Whether the following year lies in its 90% intervals: for life expectancy at 65, and over all the measures."""
    year = int(data.years[-1])
    if truth.years[-1] <= year:
        return {}
    column = [year + 1 - truth.years[0]]
    grids: dict[str, Any] = {
        each: np.hstack([getattr(data, each), getattr(truth, each)[:, column]])
        for each in ("rates", "deaths", "exposures")
    }
    joined = replace(
        data, years=np.append(data.years, year + 1), weekly=Weekly(errors=data.provisional_errors), **grids
    )
    # The provisional years are fitted, and the one after them is scored.
    rows = backtest_origin(joined, Assumptions(models=["ensemble"]), year, [1])["backtest"].set_index("measure")
    held = rows["observed"].between(rows["lo90"], rows["hi90"])
    return {name: float(held["e65_period"]), f"{name}_all": float(held.mean())}


def _of_country(truth: list[Experience], files: tuple[WeeklyFile, ...]) -> list[dict[str, object]]:
    with threadpool_limits(1):
        cuts = (cut for cut in CUTS if cut < truth[0].years[-1])
        return [row for cut in cuts for row in errors(list(until(truth, cut)), truth, files)]


def summary(rows: pd.DataFrame) -> "pd.Series[float]":
    done = rows.dropna(subset="mortality")
    absolute = 100 * done[["mortality", "stated_error", "annuity", "annuity_without"]].abs().mean()
    figures = {"cases": len(done), **absolute, **done.filter(regex="width|held").mean()}
    return pd.Series(list(figures.values()), list(figures), dtype=float)


def main(folder: Path) -> None:
    files, data = weekly_in(folder), mortality.read(folder / "hmd")
    countries = [[each for each in data if each.country == name] for name in data.countries]
    with ProcessPoolExecutor() as pool:
        rows = pd.DataFrame(
            [row for part in pool.map(_of_country, countries, [files] * len(countries)) for row in part]
        )
    rows["period"] = np.where(rows["cut"] + rows["ahead"] < 2020, "to 2019", "from 2020")
    rows["following"] = np.where((rows["cut"] + rows["ahead"] + 1).between(2020, 2022), "2020-2022", "other")
    print(summary(rows).round(3).to_string())
    for by in (["period", "ahead"], ["following"], ["country"]):
        print(rows.groupby(by).apply(summary).round(3).to_string())
    earlier = mortality.read(folder / "earlier-release")
    for name in earlier.countries:
        old, new = ([each for each in source if each.country == name] for source in (earlier, data))
        print(pd.DataFrame(errors(old, new, files)).round(4).to_string())
        last = int(old[0].years[-1])
        revisions = {
            each.sex: round(standardised(each, last, now) / standardised(now, last, now) - 1, 4)
            for each, now in zip(old, new, strict=True)
        }
        print(f"{name}: the earlier release's {last} against today's: {revisions}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
