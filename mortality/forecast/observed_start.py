"""Sets a model's last fitted years beside what was observed in them, at the ages that it closes too."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from mortality.actuarial.closure import HIGHEST_LOGIT_RATE, Kannisto
from mortality.actuarial.observed import LAST_TRUSTED_AGE
from mortality.actuarial.surface import Surface
from mortality.data.experience import Experience
from mortality.structures.cells import known_counts
from mortality.structures.pseudo_counts import with_counts
from mortality.support.arrays import Floats, Ints

# How far the observed line may lie from the model's, in logits: at the first closed age, and per year of age.
_LEVEL_SD, _SLOPE_SD = 0.3, 0.04
_SINGLE_AGE_SD = 0.02  # real scatter about any line, so that two or three ages cannot set a slope
_YEARS_FOR_NOISE = 15


def observed_counts(experience: Experience, first_age: int, years: Ints) -> tuple[Ints, Floats, Floats]:
    """The trusted ages from `first_age`, and their deaths and exposures in these years. Zero where unknown."""
    data = with_counts(experience.alone().select(years=(int(years[0]) - _YEARS_FOR_NOISE, int(years[-1]))))
    rows = (data.ages >= first_age) & (data.ages <= LAST_TRUSTED_AGE)
    deaths, exposures = (grid[rows][:, years - data.years[0]] for grid in known_counts(data))
    return data.ages[rows], deaths, exposures


def through_observed_ages(closure: Kannisto, past: Surface, years: Ints, experience: Experience) -> Kannisto:
    """The closure, shifted and tilted to meet the deaths above the fitted ages. `past` has a step for each year.

    A model that is straight from 50 to 89 is too flat at its end, and a line through that end too light beyond it.
    """
    ages, deaths, exposures = observed_counts(experience, closure.first_age, years)
    if not exposures.any():
        return closure
    recency = np.exp(years - years[-1])
    deaths, exposures = deaths * recency, exposures * recency
    logits = logit(np.minimum(past.period_rates(ages, np.arange(len(years)))[0].T, HIGHEST_LOGIT_RATE))
    design = np.column_stack([np.ones(len(ages)), ages - closure.first_age])
    precision, line = np.diag([_LEVEL_SD**-2, _SLOPE_SD**-2]), np.zeros(2)
    for _ in range(8):  # Fisher scoring of the Poisson likelihood
        rates = expit(logits + (design @ line)[:, None])
        expected = exposures * rates
        weights = 1 / (1 + expected.sum(axis=1) * _SINGLE_AGE_SD**2)
        score = design.T @ (weights * ((deaths - expected) * (1 - rates)).sum(axis=1)) - precision @ line
        information = design.T * (weights * (expected * (1 - rates) ** 2).sum(axis=1)) @ design + precision
        step = np.linalg.solve(information, score)
        line += step / max(float(np.abs(design @ step).max()), 1.0)
    return replace(closure, shifts=line[0] + line[1] * (closure.anchors - closure.first_age))
