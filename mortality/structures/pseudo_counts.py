"""Deaths and exposures for data that has rates alone, so that a fit weighs its ages as it would with counts."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mortality.data.experience import Experience
from mortality.structures.cells import positive_rates, stationary_survivors
from mortality.support.arrays import Floats

NOTE = (
    "The data has rates alone. They are weighted by the deaths of a population with constant births, of the size "
    "that their noise suggests."
)
_MOST_ENTRANTS = 1e7  # graduated rates have no noise at all
_HIGHEST_RATE = 1.0


def with_counts(experience: Experience) -> Experience:
    """Give rates alone the pseudo-counts of a population with constant births. Real counts are left as they are."""
    if experience.has_counts or not (experience.rates > 0).any():
        return experience
    rates = _typical_rates(experience.rates)
    lives = np.tile(stationary_survivors(rates[:, 0])[:, None], (1, rates.shape[1]))
    survival = np.exp(-(rates[:-1, :-1] + rates[1:, 1:]) / 2)
    for year in range(1, rates.shape[1]):
        lives[1:, year] = lives[:-1, year - 1] * survival[:, year - 1]
    exposures = np.where(np.isfinite(experience.rates), lives * _entrants(experience.rates, rates, lives), np.nan)
    return replace(experience, deaths=exposures * experience.rates, exposures=exposures, has_pseudo_counts=True)


def _typical_rates(rates: Floats) -> Floats:
    """Smooth the rates by nine-year moving means, and fill gaps and zeros."""
    years, known = np.arange(rates.shape[1]), np.isfinite(rates)
    window = (np.abs(years[:, None] - years) <= 4).astype(float)
    counts = known @ window
    means = np.where(known, rates, 0) @ window / np.where(counts > 0, counts, np.nan)
    if not counts.all():
        means = pd.DataFrame(means.T).ffill().bfill().T.ffill().bfill().to_numpy()
    return np.minimum(positive_rates(means, None), _HIGHEST_RATE)


def _entrants(observed: Floats, typical: Floats, lives: Floats) -> float:
    """Estimate the yearly entrants at the first age from the Poisson noise in the rates.

    Differencing along cohorts and then across ages leaves only noise. Its variance is 10/3 of one cell's: that of
    four cells, less the part that the moving means absorb.
    """
    ratios, deaths = observed / typical, (lives * typical)[1:-1, 1:]
    squares = np.diff(ratios[1:, 1:] - ratios[:-1, :-1], axis=0) ** 2 * deaths / (10 / 3)
    informative = np.isfinite(squares) & (deaths >= np.median(deaths) if deaths.size else False)
    return float(1 / max(squares[informative].mean() if informative.any() else 0.0, 1 / _MOST_ENTRANTS))
