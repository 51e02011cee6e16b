"""Funds and books: their accuracy on drawn funds, and their cost.

Usage: python -m benchmarks.valuation DATA
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import mortality
from benchmarks.numerics import gnm_refit_seconds
from benchmarks.timing import Ratio
from mortality.actuarial.credibility import relate
from mortality.forecast.calibration import calibrated
from mortality.reading.limits import MAX_ROWS
from mortality.settings.assumptions import Assumptions

_DRAWS, _LIVES, _LEVEL = 1000, 5000, 0.8
# The fund's ages and years, and whether it is measured by amounts.
_FUNDS = (((55, 99), 12, False), ((20, 99), 12, False), ((55, 99), 12, True), ((55, 99), 1, False))


def nation(data: Path) -> mortality.Dataset:
    return mortality.read(data / "hmd/GBR_NP")


def drawn_funds(data: Path) -> pd.DataFrame:
    """Errors in cohort life expectancy at 65, against 80% of the nation's projected rates at every age."""
    rows = []
    for reference in (nation(data).get("GBR_NP", sex) for sex in ("female", "male")):
        surface = calibrated("ensemble", reference, Assumptions()).central_surface(121)
        truth = mortality.life_table(_LEVEL * surface.cohort_rates(65)[0], 65).life_expectancy()
        for ages, years, by_amounts in _FUNDS:
            rng, cut = (
                np.random.default_rng(1),
                reference.select(years=(reference.years[-1] - years + 1, 9999), ages=ages),
            )
            for _ in range(_DRAWS):
                relation = relate(drawn_fund(cut, by_amounts, rng), reference)
                error = replace(surface, gap=relation.gap()).cohort(65).life_expectancy()[0] - truth
                fund = f"{reference.sex}, ages {ages[0]}-{ages[1]}, {years} years{', by amounts' * by_amounts}"
                rows.append((fund, error, error**2, relation.level[1] <= _LEVEL <= relation.level[2]))
    means = pd.DataFrame(rows, columns=["fund", "mean error", "rmse", "coverage"]).groupby("fund", sort=False).mean()
    return means.assign(rmse=np.sqrt(means["rmse"]))


def drawn_fund(
    cut: mortality.Experience, by_amounts: bool, rng: np.random.Generator, lives: int = _LIVES
) -> mortality.Experience:
    exposures = lives * np.asarray(cut.exposures) / np.asarray(cut.exposures).sum(axis=0)
    deaths = rng.poisson(_LEVEL * cut.rates * exposures).astype(float)
    if by_amounts:  # lognormal, with a mean of 1000
        cells = np.repeat(np.arange(deaths.size), deaths.astype(int).ravel())
        amounts = 1000 * rng.lognormal(-0.5, 1, len(cells))
        deaths, exposures = np.bincount(cells, amounts, deaths.size).reshape(deaths.shape), 1000 * exposures
    return mortality.Experience.from_counts("FUND", cut.sex, cut.ages, cut.years, deaths, exposures)


def _book(members: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    columns = {
        "birth date": pd.Timestamp(1925, 1, 1) + pd.to_timedelta(rng.integers(0, 45 * 365, members), "D"),
        "sex": rng.choice(["F", "M"], members),
        "amount": rng.lognormal(8.5, 1, members).round(2),
        "start age": rng.choice([60, 65], members),
        "escalation": rng.choice([0, 0.025, 0.03], members),
        "spouse share": rng.choice([0, 0.5], members),
    }
    return pd.DataFrame(columns)


def _write_book(path: str, members: int) -> None:
    _book(members).to_csv(path, index=False)


def _valued(data: Path, book: str) -> tuple[float, float]:
    """Processor seconds from the file to the best estimate, and the process's peak memory in GB."""
    mortality_data = nation(data)
    with threadpool_limits(1):
        mortality.value(_book(1), mortality_data, "lc-rwd", paths=10)  # imports
        start = time.process_time()
        mortality.value(book, mortality_data, "lc-rwd", frequency=12, paths=1000)
        return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def books(data: Path) -> Iterator[Ratio]:
    measured = []
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool, tempfile.TemporaryDirectory() as own:
        for members in (1000, 100_000, MAX_ROWS - 1000):
            pool.apply(_write_book, (f"{own}/book.csv", members))
            measured.append(pool.apply(_valued, (data, f"{own}/book.csv")))
    (small, _), (large, memory), (_, at_the_limit) = measured
    yield Ratio("A book's best estimate on 1,000 paths: 100,000 members / 1,000", large, small, 3)
    yield Ratio("Its peak memory / 1 GB", memory, 1, 1, unit="GB")
    yield Ratio("The peak memory of 9,999,000 members / 4 GB", at_the_limit, 4, 1, unit="GB")

    mixed, refit = _book(1000), gnm_refit_seconds(data)
    for name, book in (("men", mixed.query("sex == 'M'").drop(columns="spouse share")), ("both sexes", mixed)):
        valuation = mortality.value(book, nation(data), "lc-rwd", frequency=12, paths=10, recalibrations=1000)
        start = time.process_time()
        _ = valuation.one_year_var
        yield Ratio(
            f"1,000 recalibrations of lc-rwd, {name} / ten gnm refits", time.process_time() - start, 10 * refit, 1
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        print(*books(Path(sys.argv[1])), sep="\n", flush=True)
        print(drawn_funds(Path(sys.argv[1])).round(3).to_string())
