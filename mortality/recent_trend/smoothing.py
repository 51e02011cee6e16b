"""Smooth curves across ages: splines, and Bayesian smoothing under a Gaussian prior."""

from threading import Lock

import numpy as np
from cachetools import LRUCache, cached
from scipy.interpolate import CubicSpline

from mortality.support.arrays import Floats, Ints


def _age_scale(ages: Ints) -> Floats:
    """An age scale on which mortality is about equally smooth everywhere: infancy and childhood take more room."""
    return np.asarray(ages + 8.0 * (ages > 0) + 4 * np.log1p(ages))


@cached(LRUCache(16), lambda knots, ages: (knots.tobytes(), ages.tobytes()), Lock())
def spline_basis(knots: Ints, ages: Ints) -> Floats:
    """The matrix (ages x knots) that turns values at the knots into the natural cubic spline through them."""
    return np.asarray(CubicSpline(_age_scale(knots), np.eye(len(knots)), bc_type="natural")(_age_scale(ages)))


@cached(LRUCache(16), lambda ages, *parts: (ages.tobytes(), parts), Lock())
def covariance(ages: Ints, *parts: tuple[float, float]) -> Floats:
    """A covariance across ages that sums Gaussian kernels, each given as (standard deviation, length in ages)."""
    distances = np.subtract.outer(_age_scale(ages), _age_scale(ages))
    return np.asarray(sum(sd**2 * np.exp(-0.5 * (distances / length) ** 2) for sd, length in parts))


def newton_step(curve: Floats, score: Floats, information: Floats, prior: Floats, age_noise: float) -> Floats:
    """The next estimate of a curve under a Gaussian `prior`, from each age's score and information.

    `age_noise` is how far single ages truly differ from the curve, so that even a huge population is smoothed.
    """
    weighted = (score + information * curve) / (1 + information * age_noise**2)
    return np.asarray(np.linalg.solve(_shrinkage(information, prior, age_noise), prior @ weighted))


def posterior(information: Floats, prior: Floats, age_noise: float) -> Floats:
    """The covariance of the estimate that `newton_step` gives."""
    return np.asarray(np.linalg.solve(_shrinkage(information, prior, age_noise), prior))


def _shrinkage(information: Floats, prior: Floats, age_noise: float) -> Floats:
    return np.asarray(np.eye(len(prior)) + prior * (information / (1 + information * age_noise**2)))


def smooth_log_ratio(actual: Floats, expected: Floats, prior: Floats, age_noise: float) -> tuple[Floats, Floats]:
    """The log of actual over expected deaths, smoothed across ages about its overall value, and its information."""
    overall = np.log((actual.sum() + 0.5) / (expected.sum() + 0.5))
    curve = np.zeros(len(actual))
    for _ in range(5):
        fitted = expected * np.exp(overall + curve)
        curve += np.clip(newton_step(curve, actual - fitted, fitted, prior, age_noise) - curve, -1, 1)
    return overall + curve, fitted
