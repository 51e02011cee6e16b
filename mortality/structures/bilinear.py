"""Newton's method for a(x) + b(x) k(t), on a batch of grids at once."""

from collections.abc import Callable

import numpy as np

from mortality.support.arrays import Floats

# Maps the predictor, which it may overwrite, to the weight and the score of every cell.
WorkingValues = Callable[[Floats], tuple[Floats, Floats]]

_LARGEST_STEP = 1.0  # on the log scale: longer Newton steps overshoot where deaths are few
_PRIOR_DEATHS = 0.5
_HIGHEST_LOG_RATE = 50.0  # the likelihood does not bound the rate of a cell without exposure


def solve_bilinear(
    working_values: WorkingValues, a: Floats, b: Floats, k: Floats, *, tolerance: float, iterations: int
) -> tuple[Floats, Floats, Floats, bool]:
    """Alternate a joint step in each age's (a, b) with a step in each year's k.

    Stops when no grid's deviance would fall by more than `tolerance`. The k step uses scores corrected
    to first order for the (a, b) step, so that an iteration evaluates the cells only once. The grids may
    share one start, given as a batch of one.
    """
    for _ in range(iterations):
        powers = np.stack([np.ones_like(k), k, k * k], axis=1)
        weights, scores = working_values(np.stack([a, b], axis=2) @ powers[:, :2])

        w0, w1, w2 = (powers @ weights.transpose(0, 2, 1)).transpose(1, 0, 2)
        s0, s1 = (powers[:, :2] @ scores.transpose(0, 2, 1)).transpose(1, 0, 2)
        centre = w1 / w0
        step_b = (s1 - centre * s0) / np.maximum(w2 - centre * w1, 1e-12 * w2 + 1e-300)
        step_a = s0 / w0 - centre * step_b
        largest_change = np.maximum(
            np.abs(step_a + step_b * k.min(axis=1, keepdims=True)),
            np.abs(step_a + step_b * k.max(axis=1, keepdims=True)),
        )
        damping = _LARGEST_STEP / np.maximum(largest_change, _LARGEST_STEP)
        step_a, step_b = step_a * damping, step_b * damping
        a, b = a + step_a, b + step_b

        information, by_a, by_b = (np.stack([b * b, b * step_a, b * step_b], axis=1) @ weights).transpose(1, 0, 2)
        score_k = (b[:, None, :] @ scores)[:, 0] - by_a - by_b * k
        limit = _LARGEST_STEP / np.maximum(np.abs(b).max(axis=1, keepdims=True), 1e-300)
        step_k = np.clip(score_k / np.maximum(information, 1e-300), -limit, limit)
        k = k + step_k

        gain = (step_a * s0 + step_b * s1).sum(axis=1) + (step_k * score_k).sum(axis=1)
        if gain.max() < tolerance:
            return a, b, k, True
    return a, b, k, False


def one_step(a: Floats, b: Floats, k: Floats, deaths: Floats, expected: Floats) -> tuple[Floats, Floats, Floats]:
    """Refit by one Newton step in k and then one in (a, b), which is linear in the deaths and so unbiased."""
    scores = deaths - expected
    step_k = b @ scores / (b**2 @ expected)
    scores = scores - expected * b[:, None] * step_k[:, None, :]
    weights = expected + _PRIOR_DEATHS
    centres = weights @ k / weights.sum(axis=1)
    centred = k - centres[:, None]
    # A ridge term keeps the standard error of b below the size of a typical b, however few the deaths.
    step_b = (scores * centred).sum(axis=2) / ((weights * centred**2).sum(axis=1) + np.median(np.abs(b)) ** -2)
    return a + scores.sum(axis=2) / weights.sum(axis=1) - centres * step_b, b + step_b, k + step_k


def poisson_values(deaths: Floats, exposures: Floats) -> WorkingValues:
    """Make the function that gives each cell's weight and score under the Poisson likelihood."""

    def values(predictor: Floats) -> tuple[Floats, Floats]:
        expected = np.exp(np.minimum(predictor, _HIGHEST_LOG_RATE, out=predictor), out=predictor)
        expected = np.multiply(expected, exposures, out=expected if exposures.ndim == 2 else None)
        return expected, deaths - expected

    return values


def least_squares_values(log_rates: Floats) -> WorkingValues:
    """Make the function that gives each cell's weight and score under least squares."""
    weights = np.isfinite(log_rates).astype(float)
    filled = np.nan_to_num(log_rates)
    return lambda predictor: (weights, (filled - predictor) * weights)
