"""Each year's log rates as a smooth curve over age: penalised splines, rising from 65 (Hyndman and Ullah 2007)."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from mortality.data.experience import Experience
from mortality.structures import cells
from mortality.support.arrays import Floats, Ints

_RISING_FROM = 65
_KNOT_SPACING = 1 / 3  # in the square root of age: close in childhood, six years apart at 80
_PENALTIES = np.logspace(-4, 3, 8)  # times a cell's mean deaths


@dataclass(frozen=True, eq=False)
class Curves:
    """Smoothed log rates (ages x years in use). `unconstrained_log_rates` are not yet forced to rise with age."""

    ages: Ints
    deaths: Floats
    unconstrained_log_rates: Floats
    basis: Floats  # ages x splines
    inverse_information: Floats  # years x splines x splines

    @property
    def log_rates(self) -> Floats:
        return _rising(self.ages, self.unconstrained_log_rates)

    def with_deaths(self, deaths: Floats) -> Floats:
        """Smooth a batch of resampled deaths by one Newton step from these curves."""
        scores = (self.basis.T @ (deaths - self.deaths)).transpose(2, 1, 0)
        return _rising(self.ages, self.unconstrained_log_rates + (self.basis @ (self.inverse_information @ scores)).T)


def smooth_curves(data: Experience) -> Curves:
    """Smooth each year by penalised Poisson likelihood. Generalised cross-validation picks one penalty for all."""
    observed, exposures = cells.counts_in_use(data)
    by_age, by_year = cells.margins(observed, exposures)
    # Half a death at the expected rate keeps a curve finite in empty cells without biasing it.
    extra = 0.5 * (observed == 0)
    deaths, exposures = observed + extra, exposures + extra / (by_age * by_year)

    basis = _splines(data.ages)
    differences = np.diff(np.eye(basis.shape[1]), 2, axis=0)
    roughness = differences.T @ differences * deaths.mean()
    products = (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)

    def step(log_rates: Floats, penalty: float) -> tuple[Floats, Floats, float]:
        """Take one reweighted least-squares step. Return the log rates, the inverse information and the GCV score."""
        weights = exposures * np.exp(log_rates)
        working = log_rates + np.clip(deaths / weights - 1, -1, 3)
        information = (weights.T @ products).reshape(-1, *roughness.shape)
        inverse = np.linalg.inv(information + penalty * roughness)
        smooth = basis @ (inverse @ (basis.T @ (weights * working)).T[:, :, None])[:, :, 0].T
        residual_df = max(deaths.size - float(np.sum(inverse * information)), 1e-9)
        return smooth, inverse, float(np.sum(weights * (working - smooth) ** 2)) / residual_df**2

    log_rates = step(np.log(by_age * by_year), 1.0)[0]
    log_rates = step(log_rates, 1e-2)[0]
    penalty = min(_PENALTIES, key=lambda each: step(log_rates, each)[2])
    for _ in range(4):
        log_rates, inverse, _ = step(log_rates, penalty)
    return Curves(data.ages, observed, log_rates, basis, inverse)


def _splines(ages: Ints) -> Floats:
    roots = np.sqrt(ages)
    pieces = max(round(float(np.ptp(roots)) / _KNOT_SPACING), 1)
    knots = roots[0] + np.ptp(roots) / pieces * np.arange(-3, pieces + 4)
    return np.asarray(BSpline.design_matrix(roots, knots, 3, extrapolate=True).toarray())


def _rising(ages: Ints, log_rates: Floats) -> Floats:
    """Make the curves non-decreasing from age 65, as the mean of their upper and lower monotone envelopes."""
    first = int(np.searchsorted(ages, _RISING_FROM))
    old = log_rates[..., first:, :]
    above = np.maximum.accumulate(old, axis=-2)
    below = np.minimum.accumulate(old[..., ::-1, :], axis=-2)[..., ::-1, :]
    return np.concatenate([log_rates[..., :first, :], (above + below) / 2], axis=-2)
