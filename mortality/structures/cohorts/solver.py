"""Newton's method for Poisson deaths whose log rate is a sum of terms by age, year and cohort.

Parameters are one vector, or one column for each grid of a batch. Cells are rows.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array
from scipy.special import xlogy

from mortality.support.arrays import Floats, Ints

_HIGHEST_LOG_RATE = 50.0
_LARGEST_STEP = 1.0  # in any cell's log rate
_MOST_HALVINGS = 20
_MOST_SHARED_STEPS = 25


def term(positions: Ints, width: int, multipliers: Floats | float = 1.0) -> csr_array:
    """Cells x parameters: each cell takes the parameter at its position, times its multiplier."""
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

    def scores(self, parameters: Floats, excess_deaths: Floats) -> Floats:
        scores = self._transposed[0] @ excess_deaths
        for transposed, other in zip(self._transposed[1:], reversed(self.factors or ()), strict=True):
            scores += transposed @ (excess_deaths * (other @ parameters))
        return np.asarray(scores if self.penalty is None else scores - self.penalty @ parameters)

    def information(self, parameters: Floats, weights: Floats, excess_deaths: Floats | None = None) -> Floats:
        """The expected information, or with `excess_deaths` the observed. Without the penalty."""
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
        """Turns scores into a step within the constraints. Raises `LinAlgError` unless it leads to a maximum."""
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
        reach = inverse @ fixed
        inverse -= reach @ np.linalg.solve(fixed.T @ reach, reach.T)
        return np.asarray(inverse * scale * scale[:, None])


@dataclass(frozen=True, eq=False)
class Solution:
    design: Design
    parameters: Floats
    inverse_information: Floats
    converged: bool

    def refit(self, deaths: Floats, exposures: Floats, tolerance: float = 1e-3) -> Floats:
        """Parameters x grids. Resampled grids are so near this one that its curvature serves them all.

        A grid for which it does not, as with few deaths, gets Newton's method proper.
        """
        parameters = np.repeat(self.parameters[:, None], deaths.shape[1], axis=1)
        last_gain = np.full(deaths.shape[1], np.inf)
        stuck = np.zeros(deaths.shape[1], dtype=bool)
        for _ in range(_MOST_SHARED_STEPS):
            scores = self.design.scores(parameters, deaths - exposures * np.exp(self.design.log_rates(parameters)))
            steps = self.inverse_information @ scores
            gain = (steps * scores).sum(axis=0)
            stuck |= gain > np.maximum(last_gain, tolerance)
            parameters, last_gain = np.where(stuck, parameters, parameters + steps), gain
            if (stuck | (gain < tolerance)).all():
                break
        for grid in np.flatnonzero(stuck | (gain >= tolerance)):
            own_exposures = np.broadcast_to(exposures, deaths.shape)[:, grid]
            own = maximise(self.design, deaths[:, grid], own_exposures, self.parameters, tolerance, iterations=20)
            parameters[:, grid] = own.parameters
        return parameters


def least_squares_start(design: Design, deaths: Floats, exposures: Floats) -> Floats:
    """For a linear design: the weighted fit to the log rates, with every constraint at zero."""
    weights, zeros = deaths + 0.5, np.zeros(design.linear.shape[1])
    scores = design.scores(zeros, weights * np.log(weights / exposures))
    return design.inverse_information(zeros, weights) @ scores


def maximise(
    design: Design, deaths: Floats, exposures: Floats, start: Floats, tolerance: float = 1e-7, iterations: int = 100
) -> Solution:
    """Stops when the deviance would fall by under `tolerance`. No step raises it."""

    def loss(parameters: Floats) -> tuple[float, Floats]:
        log_rates = design.log_rates(parameters)
        expected = exposures * np.exp(log_rates)
        deviance = 2 * np.sum(xlogy(deaths, deaths / exposures) - deaths * log_rates - deaths + expected)
        roughness = 0.0 if design.penalty is None else parameters @ (design.penalty @ parameters)
        return float(deviance + roughness), expected

    parameters, (current, expected) = start, loss(start)
    for _ in range(iterations):
        try:
            inverse = design.inverse_information(parameters, expected, deaths - expected)
        except np.linalg.LinAlgError:
            inverse = design.inverse_information(parameters, expected)
        scores = design.scores(parameters, deaths - expected)
        step = inverse @ scores
        if step @ scores < tolerance:
            return Solution(design, parameters + step, inverse, converged=True)
        reach = np.abs(design.log_rates(parameters + step) - design.log_rates(parameters)).max()
        step *= _LARGEST_STEP / max(reach, _LARGEST_STEP)
        for _ in range(_MOST_HALVINGS):
            trial, expected = loss(parameters + step)
            if trial <= current + 1e-9 * abs(current):
                break
            step /= 2
        parameters, current = parameters + step, trial
    return Solution(design, parameters, inverse, converged=False)
