"""Decide whether a reading that nobody asked for is believable. The tests are stricter than those of a load."""

from collections.abc import Sequence

import numpy as np

from mortality.data.dataset import Dataset
from mortality.data.experience import Experience
from mortality.reading.assembly.plausibility import USUAL_LEVELS, benchmark_rates, log_slope
from mortality.reading.series.series import Series
from mortality.support.arrays import Floats

_ADULT_AGES, _OLDEST_AGES = (35, 89), (85, 99)
_OLDEST_LEVELS = (0.25, 3.0)  # Populations differ least at the oldest ages.
# Adult mortality rises by 5% to 15% a year of age, and goes on rising at the ages where deaths level off.
_SLOPES = {_ADULT_AGES: (0.05, 0.15), (75, 95): (0.05, 0.18)}
_WOMEN_OVER_MEN = 1.05
_SHARE_BELIEVED = 0.9  # A file of all the world's countries has a few odd ones.


def is_believable(dataset: Dataset, *, is_guess: bool) -> bool:
    """Return whether the level of mortality is usual. A guess at what the figures are must have a usual shape too."""
    believed = [
        _is_within(each, _ADULT_AGES, USUAL_LEVELS, allow_for_noise=False) and (not is_guess or _has_usual_shape(each))
        for each in dataset
    ]
    return bool(np.mean(believed) >= _SHARE_BELIEVED)


def pairs_part_with_whole(series: Sequence[Series]) -> bool:
    """Return whether `--keep` chose a part of a population in one table and not in the table that goes with it."""
    parts = {(each.country, each.is_part) for each in series}
    return len(parts) > len({country for country, _ in parts})


def _has_usual_shape(population: Experience) -> bool:
    return (
        _is_within(population, _OLDEST_AGES, _OLDEST_LEVELS)
        and all(_rises_with_age(population, ages, slopes) for ages, slopes in _SLOPES.items())
        and not _exposures_are_survivors(population)
        and not _women_die_sooner(population)
    )


def _by_age(population: Experience, ages: tuple[int, int]) -> tuple[Floats, Floats, Floats]:
    """Return the ages that have rates, with their deaths and exposures. Rates alone have exposures of 1."""
    known = np.isfinite(population.rates) & ((population.ages >= ages[0]) & (population.ages <= ages[1]))[:, None]
    weights = np.where(known, 1 if population.exposures is None else population.exposures, 0)
    deaths, rows = np.where(known, population.rates * weights, 0).sum(axis=1), known.any(axis=1)
    return population.ages[rows].astype(float), deaths[rows], weights.sum(axis=1)[rows]


def _level(population: Experience, ages: tuple[int, int]) -> tuple[float, float]:
    """Return mortality as a multiple of the benchmark's, and the Poisson standard error of its logarithm."""
    own, deaths, exposures = _by_age(population, ages)
    if not deaths.sum() > 0:
        return np.nan, np.inf
    return float(deaths.sum() / (benchmark_rates(own) @ exposures)), float(deaths.sum() ** -0.5 * population.has_counts)


def _is_within(
    population: Experience, ages: tuple[int, int], levels: tuple[float, float], *, allow_for_noise: bool = True
) -> bool:
    level, error = _level(population, ages)
    margin = np.exp(min(2 * error, 1) * allow_for_noise)
    return not (level * margin < levels[0] or level / margin > levels[1])


def _rises_with_age(population: Experience, ages: tuple[int, int], slopes: tuple[float, float]) -> bool:
    own, deaths, exposures = _by_age(population, ages)
    slope, error = log_slope(own, deaths, exposures, has_counts=population.has_counts)
    return not (slope + 2 * error < slopes[0] or slope - 2 * error > slopes[1])


def _exposures_are_survivors(population: Experience) -> bool:
    """Return whether the exposures start within a life table's radix, and fall ever faster, as its survivors do."""
    if population.exposures is None or len(population.ages) < 4:
        return False
    adult = (population.ages >= _ADULT_AGES[0]) & (population.ages <= _ADULT_AGES[1])
    exposures = np.nansum(population.exposures[adult], axis=1)
    first = np.nanmax(population.exposures, initial=0)
    if len(exposures) < 4 or np.any(np.diff(exposures) >= 0) or exposures[-1] == 0 or (first > 1e5 and first != 1e6):
        return False
    falls = -np.diff(np.log(exposures))
    return bool(falls[len(falls) // 2 :].mean() > 1.1 * falls[: len(falls) // 2].mean())


def _women_die_sooner(population: Experience) -> bool:
    if population.sex != "female" or not (men := population.of_sex("male")):
        return False
    (own, error), (theirs, their_error) = (_level(each, _ADULT_AGES) for each in (population, men))
    return bool(np.log(own / theirs) > np.log(_WOMEN_OVER_MEN) + 2 * np.hypot(error, their_error))
