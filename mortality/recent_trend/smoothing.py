"""Smooth curves across ages: splines, and Bayesian smoothing under a Gaussian prior."""

import numpy as np
from scipy.interpolate import CubicSpline

from mortality.support.arrays import Floats, Ints


def _age_scale(ages: Ints) -> Floats:
    """An age scale on which mortality is about equally smooth everywhere: infancy and childhood take more room."""
    return np.asarray(ages + 8.0 * (ages > 0) + 4 * np.log1p(ages))


def spline_basis(knots: Ints, ages: Ints) -> Floats:
    """The matrix (ages x knots) that turns values at the knots into the natural cubic spline through them."""
    return np.asarray(CubicSpline(_age_scale(knots), np.eye(len(knots)), bc_type="natural")(_age_scale(ages)))


def covariance(ages: Ints, *parts: tuple[float, float]) -> Floats:
    """A covariance across ages that sums Gaussian kernels, each given as (standard deviation, length in ages)."""
    distances = np.subtract.outer(_age_scale(ages), _age_scale(ages))
    return np.asarray(sum(sd**2 * np.exp(-0.5 * (distances / length) ** 2) for sd, length in parts))


def newton_step(
    curve: Floats, score: Floats, information: Floats, prior: Floats, age_noise: float
) -> tuple[Floats, Floats]:
    """The next estimate of a curve under a Gaussian `prior`, from each age's score and information, and its covariance.

    `age_noise` is how far single ages truly differ from the curve, so that even a huge population is smoothed.
    """
    weight = 1 / (1 + information * age_noise**2)
    posterior = np.linalg.solve(np.eye(len(prior)) + prior * (weight * information), prior)
    return posterior @ (weight * (score + information * curve)), posterior


def smooth_log_ratio(actual: Floats, expected: Floats, prior: Floats, age_noise: float) -> tuple[Floats, Floats]:
    """The log of actual over expected deaths, smoothed across ages about its overall value, and its covariance."""
    overall = np.log((actual.sum() + 0.5) / (expected.sum() + 0.5))
    curve = np.zeros(len(actual))
    for _ in range(5):
        fitted = expected * np.exp(overall + curve)
        estimate, posterior = newton_step(curve, actual - fitted, fitted, prior, age_noise)
        curve += np.clip(estimate - curve, -1, 1)
    return overall + curve, posterior
