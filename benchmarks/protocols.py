"""The ensemble under three published protocols, and in mixtures: python -m benchmarks.protocols HMD_FOLDER [MODEL ...]

Each protocol also scores Lee-Carter with a random walk, on the same populations.
Each MODEL is tried as a quarter of the ensemble's paths, on every second origin of the scorecard.
"""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import scorecard
from mortality.actuarial.observed import observed_life_expectancy
from mortality.catalogue import BASELINE, CATALOGUE, RECOMMENDED
from mortality.data.experience import Experience
from mortality.forecast.calibration import calibrate
from mortality.forecast.fitting import Fitter
from mortality.forecast.simulation import CalibratedModel
from mortality.reading.read import read
from mortality.settings.assumptions import Assumptions
from mortality.support.arrays import Floats, random_stream

MIXTURE_ORIGINS = (1980, 1990, 2000, 2010)
SHANGS_COUNTRIES = ("AUS", "CAN", "DNK", "FRATNP", "GBRTENW", "ISL", "ITA", "NLD", "SWE")


def _fitted(experience: Experience, model: str, last_year: int, **given: Any) -> CalibratedModel:
    return calibrate(CATALOGUE[model], Fitter(experience, Assumptions(years=f"1950-{last_year}", **given)))


def _cells(experience: Experience, grid: Floats | None, first_year: int, last_year: int, ages: slice) -> Floats:
    return np.asarray(grid)[ages, first_year - experience.years[0] : last_year - experience.years[0] + 1].T


def squared_errors(experience: Experience) -> dict[str, float]:
    """Richman and Wüthrich (2019): fit 1950-1999; 10^4 x the mean squared error of rates at 0-99 in 2000-2016."""
    observed, found = _cells(experience, experience.rates, 2000, 2016, slice(100)), {}
    svd: dict[str, Any] = {"fit": "svd", "match_deaths": False}
    for model, given in ((BASELINE, svd), (RECOMMENDED, {})):
        surface = _fitted(experience, model, 1999, **given).central_surface(len(observed))
        rates = surface.period_rates(np.arange(100), np.arange(1, len(observed) + 1))[0]
        found[model] = 1e4 * float(np.nanmean((rates - observed) ** 2))
    return found


def one_year_errors(experience: Experience, model: str) -> dict[str, float]:
    """Shang, Booth and Hyndman (2011): mean absolute errors of 1975-2004 forecast a year ahead, at ages 0-89."""
    years, step = np.arange(1975, 2005), np.array([1])
    surfaces = [_fitted(experience, model, int(year) - 1).central_surface(1) for year in years]
    rates = np.array([each.period_rates(np.arange(90), step)[0, 0] for each in surfaces])
    observed = _cells(experience, experience.rates, 1975, 2004, slice(90))
    e0 = np.array([each.period(0, step).life_expectancy().item() for each in surfaces])
    return {
        "log rates": float(
            np.abs(np.log(observed / rates, where=observed > 0, out=np.zeros_like(rates)))[observed > 0].mean()
        ),
        "e0": float(np.abs(e0 - observed_life_expectancy(experience, 0, years, Assumptions())).mean()),
    }


def interval_scores(experience: Experience, model: str) -> dict[str, float]:
    """Schnürch and Korn (2022): fit to 2006, and 95% intervals for the observed rates at 60-89 in 2007-2016."""
    fitted = _fitted(experience, model, 2006)
    observed, lives = (
        _cells(experience, grid, 2007, 2016, slice(60, 90)) for grid in (experience.rates, experience.exposures)
    )
    blocks = (fitted.simulate(block).surface for block in range(4))
    rates = np.concatenate([each.period_rates(np.arange(60, 90), np.arange(1, 11)) for each in blocks])
    low, high = np.quantile(random_stream(1, experience.label).poisson(rates * lives) / lives, [0.025, 0.975], axis=0)
    return {"held": float(np.mean((low <= observed) & (observed <= high))), "width": float(np.mean(high - low))}


def mixtures(populations: list[Experience], models: list[str]) -> pd.DataFrame:
    """CRPS from four years ahead over the ensemble's own, on the measures that both give."""
    alone, ratios = scorecard.forecasts(populations, RECOMMENDED, MIXTURE_ORIGINS, paths=248), {}
    ensemble = CATALOGUE[RECOMMENDED]
    for name in models:
        CATALOGUE[RECOMMENDED] = replace(ensemble, members=(*ensemble.members * 3, *CATALOGUE[name].members))
        mixed = scorecard.forecasts(populations, RECOMMENDED, MIXTURE_ORIGINS, paths=248)
        ratios[name] = scorecard.summary(scorecard.against(mixed, alone))["ratio"]
    CATALOGUE[RECOMMENDED] = ensemble
    return pd.DataFrame(ratios).T


def main(folder: str, *models: str) -> None:
    populations = [each for each in read(Path(folder)) if each.sex != "total"]
    if models:
        print(mixtures(populations, list(models)).round(3).to_string())
        return
    long = [each for each in populations if each.years[0] <= 1950 and each.years[-1] >= 2016]
    squares = pd.DataFrame({each.label: squared_errors(each) for each in long}).T
    ratios = squares[RECOMMENDED] / squares[BASELINE]
    print(squares.assign(ratio=ratios).round(3), squares.agg(["mean", "median"]), sep="\n")
    print(f"Ratio: mean {ratios.mean():.2f}, median {ratios.median():.2f}")
    shangs = [each for each in long if each.country in SHANGS_COUNTRIES]
    errors, intervals = {}, {}
    for model in (BASELINE, RECOMMENDED):
        by_population = pd.DataFrame([one_year_errors(each, model) for each in shangs], [each.sex for each in shangs])
        errors[model] = by_population.groupby(level=0).mean().unstack()
        intervals[model] = pd.DataFrame([interval_scores(each, model) for each in long]).mean()
    table = pd.DataFrame(errors)
    print(table.assign(ratio=table[RECOMMENDED] / table[BASELINE]).round(3))
    print(pd.DataFrame(intervals).round(4))


if __name__ == "__main__":
    main(*sys.argv[1:])
