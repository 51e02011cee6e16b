"""Newton's method for Poisson deaths whose log rate is a sum of terms by age, year and cohort.

Parameters are one vector, or one column for each grid of a batch. Cells are rows.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array

from mortality.support.arrays import Floats, Ints

_HIGHEST_LOG_RATE = 50.0
_LARGEST_STEP = 1.0  # in any cell's log rate
_MOST_HALVINGS = 20
_MOST_BFGS_STEPS = 40


def term(positions: Ints, width: int, multipliers: Floats | float = 1.0) -> csr_array:
    """Build a design matrix (cells x parameters) in which each cell has its multiplier at one position."""
    values = np.ones(len(positions)) * multipliers
    return csr_array((values, positions, np.arange(len(positions) + 1)), shape=(len(positions), width))


@dataclass(frozen=True, eq=False)
class Design:
    """Log rates are `linear` times the parameters, plus the product of the two `factors` times them.

    Steps keep `constraints` times the parameters as they are. `penalty` is a quadratic form added to the deviance.
    """

    linear: csr_array
    constraints: Floats
    factors: tuple[csr_array, csr_array] | None = None
    penalty: csr_array | None = None
    _transposed: list[csr_array] = field(default_factory=list, init=False, repr=False)

    def __post_init__(self) -> None:
        self._transposed.extend(each.T.tocsr() for each in (self.linear, *(self.factors or ())))

    def log_rates(self, parameters: Floats) -> Floats:
        values = self.linear @ parameters
        if self.factors:
            values += (self.factors[0] @ parameters) * (self.factors[1] @ parameters)
        return np.asarray(np.minimum(values, _HIGHEST_LOG_RATE))

    def loss(self, parameters: Floats, deaths: Floats, exposures: Floats) -> tuple[Floats, Floats]:
        """Return the penalised deviance less a constant, and the expected deaths."""
        log_rates = self.log_rates(parameters)
        expected = exposures * np.exp(log_rates)
        roughness = 0.0 if self.penalty is None else (parameters * (self.penalty @ parameters)).sum(axis=0)
        return 2 * (expected - deaths * log_rates).sum(axis=0) + roughness, expected

    def scores(self, parameters: Floats, excess_deaths: Floats) -> Floats:
        scores = self._transposed[0] @ excess_deaths
        for transposed, other in zip(self._transposed[1:], reversed(self.factors or ()), strict=True):
            scores += transposed @ (excess_deaths * (other @ parameters))
        return np.asarray(scores if self.penalty is None else scores - self.penalty @ parameters)

    def information(self, parameters: Floats, weights: Floats, excess_deaths: Floats | None = None) -> Floats:
        """Return the unpenalised information matrix: the expected one, or with `excess_deaths` the observed."""
        if not self.factors:
            return np.asarray((self.linear.T @ (self.linear * weights[:, None])).toarray())
        first, second = self.factors
        slopes = self.linear + first * (second @ parameters)[:, None] + second * (first @ parameters)[:, None]
        information = slopes.T @ (slopes * weights[:, None])
        if excess_deaths is not None:
            cross = first.T @ (second * excess_deaths[:, None])
            information -= cross + cross.T
        return np.asarray(information.toarray())

    def inverse_information(self, parameters: Floats, weights: Floats, excess_deaths: Floats | None = None) -> Floats:
        """Invert the information within the constraints. Raise `LinAlgError` unless it is positive definite."""
        information = self.information(parameters, weights, excess_deaths)
        if self.penalty is not None:
            information += self.penalty.toarray()
        scale = np.maximum(information.diagonal(), 1e-300) ** -0.5
        # Adding the constraints' own directions changes no step within them, and makes the matrix definite.
        fixed = np.linalg.qr((self.constraints * scale).T)[0]
        factor, failed = lapack.dpotrf(information * scale * scale[:, None] + fixed @ fixed.T)
        if failed:
            raise np.linalg.LinAlgError("the information is not positive definite")
        upper = lapack.dpotri(factor)[0]
        inverse = upper + np.triu(upper, 1).T
        projected = inverse @ fixed
        inverse -= projected @ np.linalg.solve(fixed.T @ projected, projected.T)
        return np.asarray(inverse * scale * scale[:, None])


@dataclass(frozen=True, eq=False)
class Solution:
    design: Design
    parameters: Floats
    inverse_information: Floats
    converged: bool

    def refit(self, deaths: Floats, exposures: Floats, tolerance: float = 1e-3) -> Floats:
        """Refit a batch of grids by BFGS, starting from this solution and its Hessian: parameters x grids.

        A grid that does not converge falls back on Newton's method.
        """
        design, grids = self.design, deaths.shape[1]
        parameters = np.repeat(self.parameters[:, None], grids, axis=1)
        loss, expected = design.loss(parameters, deaths, exposures)
        scores, step_sizes = design.scores(parameters, deaths - expected), np.ones(grids)
        updates: list[tuple[Floats, Floats, Floats]] = []
        for _ in range(_MOST_BFGS_STEPS):
            steps = self._bfgs_steps(scores, updates)
            if (converged := (steps * scores).sum(axis=0) < tolerance).all():
                return parameters + steps
            steps *= step_sizes
            new_loss, expected = design.loss(parameters + steps, deaths, exposures)
            new_scores = design.scores(parameters + steps, deaths - expected)
            better, curvatures = new_loss <= loss, ((scores - new_scores) * steps).sum(axis=0)
            updates.append((steps, scores - new_scores, (better & (curvatures > 0)) / np.maximum(curvatures, 1e-100)))
            parameters, scores = parameters + better * steps, np.where(better, new_scores, scores)
            loss = np.where(better, new_loss, loss)
            step_sizes = np.where(better, np.minimum(2 * step_sizes, 1), step_sizes / 4)
        for grid in np.flatnonzero(~converged):
            counts = deaths[:, grid], np.broadcast_to(exposures, deaths.shape)[:, grid]
            parameters[:, grid] = maximise(design, *counts, parameters[:, grid], tolerance, 10).parameters
        return parameters

    def _bfgs_steps(self, scores: Floats, updates: list[tuple[Floats, Floats, Floats]]) -> Floats:
        """Apply Nocedal's (1980) two-loop recursion. Each update is (step, fall in the scores, 1 / their product)."""
        weights = []
        for step, score_change, inverse in reversed(updates):
            weights.append(inverse * (step * scores).sum(axis=0))
            scores = scores - weights[-1] * score_change
        steps = self.inverse_information @ scores
        for (step, score_change, inverse), weight in zip(updates, reversed(weights), strict=True):
            steps += step * (weight - inverse * (score_change * steps).sum(axis=0))
        return steps


def least_squares_start(design: Design, deaths: Floats, exposures: Floats) -> Floats:
    """Find starting values for a linear design by weighted least squares on log rates, with constraints at zero."""
    weights, zeros = deaths + 0.5, np.zeros(design.linear.shape[1])
    scores = design.scores(zeros, weights * np.log(weights / exposures))
    return design.inverse_information(zeros, weights) @ scores


def maximise(
    design: Design, deaths: Floats, exposures: Floats, start: Floats, tolerance: float = 1e-7, iterations: int = 100
) -> Solution:
    """Maximise the likelihood by damped Newton steps, until the deviance would fall by under `tolerance`."""
    parameters, (current, expected) = start, design.loss(start, deaths, exposures)
    for _ in range(iterations):
        try:
            inverse = design.inverse_information(parameters, expected, deaths - expected)
        except np.linalg.LinAlgError:
            inverse = design.inverse_information(parameters, expected)
        scores = design.scores(parameters, deaths - expected)
        step = inverse @ scores
        if step @ scores < tolerance:
            return Solution(design, parameters + step, inverse, converged=True)
        largest_change = np.abs(design.log_rates(parameters + step) - design.log_rates(parameters)).max()
        step *= _LARGEST_STEP / max(largest_change, _LARGEST_STEP)
        for _ in range(_MOST_HALVINGS):
            trial, expected = design.loss(parameters + step, deaths, exposures)
            if trial <= current + 1e-14 * abs(current):
                break
            step /= 2
        parameters, current = parameters + step, trial
    return Solution(design, parameters, inverse, converged=False)
