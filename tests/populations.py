"""Small populations, and runs of them without Prefect, for the tests above the numerical library."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from mortality.data.dataset import Dataset
from mortality.data.experience import Experience, Source
from mortality.settings.run import Settings
from mortality.stages.population import analyse
from mortality.store.releases import ingest
from mortality.store.runs import save_run
from mortality.tables.run_result import RunInfo, RunResult, series_of, versions
from mortality.tables.schema import complete


def population(country="AAA", sex="female", *, years=(1960, 2019), fall=0.015, size=1e5, seed=1, released=None):
    """Gompertz mortality whose log falls by `fall` a year. Later years never change the earlier ones."""
    ages, all_years = np.arange(101), np.arange(1900, 2040)
    rng = np.random.default_rng(seed)
    index = np.cumsum(rng.normal(-fall, 0.012, len(all_years)))
    level = 0.0004 + 0.006 * (ages == 0) + 2.5e-5 * np.exp(0.097 * ages)
    rates = level[:, None] * np.exp(np.outer(1.6 - ages / 85, index - index[100]))
    exposures = np.round(size * np.exp(-np.cumsum(level))[:, None] * np.ones(len(all_years)), 1)
    deaths = rng.poisson(rates * exposures).astype(float)
    source = Source(name=country, released=released)
    return Experience.from_counts(country, sex, ages, all_years, deaths, exposures, source=source).select(years=years)


def paired(experience):
    """With a made-up other sex among its companions."""
    years, sex = experience.years[[0, -1]], "male" if experience.sex == "female" else "female"
    other = population(experience.country, sex, years=years, size=np.nanmax(experience.exposures), seed=9)
    return Dataset((experience, other)).populations[0]


def with_deaths_scaled(experience, years, factor):
    factors = np.where(np.isin(experience.years, years), factor, 1.0)
    return replace(experience, deaths=experience.deaths * factors, rates=experience.rates * factors)


def write_table(path, *populations):
    frame = pd.concat([each.to_frame() for each in populations]).drop(columns="rate")
    frame.to_csv(path, index=False)
    return path


def stored_run(database, *populations, kind="run", **given):
    settings = Settings(**{"models": "lc-rwd", "paths": 250, "backtest": False} | given)
    stored = ingest(database, Dataset(populations), settings.series).populations
    info = RunInfo(
        kind=kind,
        series=series_of(settings, kind),
        started=datetime.now(UTC),
        seed=settings.seed,
        settings=settings,
        data=[each.used for each in stored],
        versions=versions(),
    )
    return save_run(database, RunResult(info, complete([analyse(each, settings) for each in populations])))


# For each setting that only some models use, a value other than its default.
OTHER_VALUES = {
    "fit": "svd",
    "match_deaths": False,
    "long_term_rate": 0.025,
    "bootstrap": "residual",
    "paths_per_refit": 2,
    "drift_error": False,
    "standard_rates": [0.05, 0.06, 0.07, 0.08, 0.09, 0.1],
    "significance": 0.01,
    "verdict": "published",
    "test_adjusted": False,
    "za_break": "level",
    "za_lags": 3,
    "outlier_threshold": 2.2,
    "outlier_decay": 0.3,
    "shock_years": "2015-2016",
    "final_outlier": "LS",
    "criterion": "aic",
    "start_uncertainty": False,
    "change_uncertainty": False,
    "cbd_window": "since-change",
    "drift_change_bootstrap": True,
}
