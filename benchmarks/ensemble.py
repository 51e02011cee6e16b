"""Estimate the ensemble's pool, choose its constants and score it: python -m benchmarks.ensemble HMD_FOLDER

Each country is scored with a pool and constants that were found without it.
"""

import json
import sys
from dataclasses import astuple
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from mortality.actuarial.observed import observed_life_expectancy
from mortality.analysis.backtest import crps
from mortality.catalogue import BASELINE, CATALOGUE
from mortality.data.experience import Experience
from mortality.ensemble.members import ensemble_members
from mortality.ensemble.pool import POOL_FILE, POOLED, Pool, estimate_pool
from mortality.ensemble.process import PaceConstants
from mortality.forecast.fitting import Fitter
from mortality.forecast.measures import sample
from mortality.forecast.simulation import Refits, block_count, calibrate
from mortality.models import Member, Model, last_years
from mortality.processes.fixed_trends import random_walk
from mortality.reading.read import read
from mortality.settings.assumptions import Assumptions
from mortality.structures.lee_carter import LEE_CARTER
from mortality.support.arrays import Floats

UNSEEN = ("DEUTE", "GBRTENW", "TWN")
PROTOCOL_ORIGINS = (1980, 1985, 1990, 1995, 1999)
OTHER_ORIGINS = (1970, 1975, 2004, 2009)
HORIZONS = np.array([10, 20])
LAST_SCORED_YEAR = 2019  # no trend model is asked to foresee a pandemic
ASSUMPTIONS = Assumptions(ages="50-99", paths=500)
GRID = [PaceConstants(share, 0.95, *errors) for share, *errors in product((0.3, 0.6), (0.004, 0.008), (0.002, 0.004))]


def designs(pool: Pool) -> dict[str, tuple[Member, ...]]:
    windows = tuple(Member(LEE_CARTER, random_walk, last_years(length), "recent") for length in (10, 20, 30))
    return {
        BASELINE: CATALOGUE[BASELINE].members,
        "three short windows": windows,
        "pooled members alone": ensemble_members(pool, PaceConstants())[:-1],
        "as shipped": ensemble_members(pool, PaceConstants()),
    } | {str(astuple(constants)): ensemble_members(pool, constants) for constants in GRID}


def scores(experience: Experience, pool: Pool) -> list[dict[str, object]]:
    rows: list[dict[str, object]] = []
    for origin in (*PROTOCOL_ORIGINS, *OTHER_ORIGINS):
        observed = observed_life_expectancy(experience, 65, origin + HORIZONS, ASSUMPTIONS)
        scored = np.isfinite(observed) & (origin + HORIZONS <= LAST_SCORED_YEAR)
        if origin < experience.years[0] + 14 or not scored.any():
            continue
        fitter = Fitter(experience.select(years=(0, origin)), ASSUMPTIONS)
        refits = [Refits(block, ASSUMPTIONS) for block in range(block_count(ASSUMPTIONS.paths))]
        for design, members in designs(pool).items():
            # One name for all, so that designs share their random numbers.
            paths = _expectancies(Model("ensemble", "", members), fitter, refits)
            low, median, high = np.quantile(paths, [0.05, 0.5, 0.95], axis=0)
            figures = {
                "crps": crps(paths, observed),
                "held": (low <= observed) & (observed <= high),
                "bias": median - observed,
            }
            labels = {"country": experience.country, "sex": experience.sex, "origin": origin, "design": design}
            rows += [labels | {name: values[at] for name, values in figures.items()} for at in np.flatnonzero(scored)]
    return rows


def _expectancies(model: Model, fitter: Fitter, refits: list[Refits]) -> Floats:
    blocks = map(calibrate(model, fitter).simulate, refits)
    return np.concatenate([sample(block, lambda each: each.period(65, HORIZONS).life_expectancy()) for block in blocks])


def best_design(rows: pd.DataFrame) -> str:
    """The lowest CRPS over all origins, among the constants nearest to 85-95% coverage on the protocol."""
    rows = rows[rows["design"].str.startswith("(")]
    coverage = rows[rows["origin"].isin(PROTOCOL_ORIGINS)].pivot_table(index="design", columns="sex", values="held")
    miss = ((coverage - 0.9).abs() - 0.05).clip(lower=0).max(axis=1)
    return str(rows.groupby("design")["crps"].mean()[miss == miss.min()].idxmin())


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    by_sex = rows.pivot_table(index="design", columns="sex", values=["held", "bias"], sort=False)
    by_sex.columns = pd.Index([" ".join(column) for column in by_sex.columns])
    return by_sex.assign(crps=rows.groupby("design")["crps"].mean(), forecasts=rows.groupby("design").size()).round(3)


def main(folder: Path) -> None:
    populations = [each for each in read(folder, countries=(*POOLED, *UNSEEN)) if each.sex != "total"]
    pooled = [each for each in populations if each.country in POOLED]
    lines = [f' "{year}": {json.dumps(falls)}' for year, falls in estimate_pool(pooled).falls.items()]
    Path(str(POOL_FILE)).write_text("{\n" + ",\n".join(lines) + "\n}\n")

    pools = {name: estimate_pool([each for each in pooled if each.country != name]) for name in (*POOLED, *UNSEEN)}
    rows = pd.DataFrame([row for each in populations for row in scores(each, pools[each.country])]).astype(
        {"held": float}
    )
    tuning = rows[rows["country"].isin(POOLED)]
    print(f"Best constants on all of the pool: {best_design(tuning)}; shipped: {astuple(PaceConstants())}")
    left_out = [
        own[own["design"] == best_design(tuning[tuning["country"] != name])].assign(design="left out of the tuning")
        for name, own in rows.groupby("country")
    ]
    rows = pd.concat([rows, *left_out])
    in_pool, in_protocol = rows["country"].isin(POOLED), rows["origin"].isin(PROTOCOL_ORIGINS)
    parts = {"Protocol": in_pool & in_protocol, "Other origins": in_pool & ~in_protocol, "Outside the pool": ~in_pool}
    for title, chosen in parts.items():
        print(f"\n{title}\n{summary(rows[chosen]).to_string()}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
