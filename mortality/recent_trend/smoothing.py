"""Smooth curves across ages: splines, and smoothing that follows the data as far as its size allows."""

import numpy as np
from scipy.interpolate import CubicSpline

from mortality.support.arrays import Floats, Ints


def stretched(ages: Ints) -> Floats:
    """An age scale on which mortality is about equally smooth everywhere: infancy and childhood take more room."""
    return np.asarray(ages + 8.0 * (ages > 0) + 4 * np.log1p(ages))


def spline_basis(knots: Ints, ages: Ints) -> Floats:
    """Ages x knots: turns values at the knots into the natural cubic spline through them."""
    return np.asarray(CubicSpline(stretched(knots), np.eye(len(knots)), bc_type="natural")(stretched(ages)))


def covariance(ages: Ints, *parts: tuple[float, float]) -> Floats:
    """Of a random curve that sums parts, each a standard deviation and the distance in ages over which it changes."""
    distances = np.subtract.outer(stretched(ages), stretched(ages))
    return np.asarray(sum(sd**2 * np.exp(-0.5 * (distances / reach) ** 2) for sd, reach in parts))


def posterior(prior: Floats, information: Floats) -> Floats:
    """The covariance that is left of `prior` once each age is measured with that information."""
    return np.asarray(np.linalg.solve(np.eye(len(prior)) + prior * information, prior))


def smooth_log_ratio(actual: Floats, expected: Floats, prior: Floats, age_noise: float) -> tuple[Floats, Floats]:
    """The log of actual over expected deaths as a curve about its overall value, and that curve's covariance.

    `age_noise` is how far single ages may differ from the curve for real, so that even a huge population is smoothed.
    """
    overall = np.log((actual.sum() + 0.5) / (expected.sum() + 0.5))
    curve = np.zeros(len(actual))
    for _ in range(5):
        fitted = expected * np.exp(overall + curve)
        trust = 1 / (1 + fitted * age_noise**2)
        spread = posterior(prior, trust * fitted)
        curve += np.clip(spread @ (trust * (actual - fitted + fitted * curve)) - curve, -1, 1)
    return overall + curve, spread
