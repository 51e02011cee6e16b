"""The highest age that anyone in a cohort attains (Li and Chan 2007, section 6; Thatcher 1999)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.special import expit

from mortality.support.arrays import Floats, Ints

LAST_AGE = 140


@dataclass(frozen=True, eq=False, repr=False)
class HighestAge:
    """The distribution of the highest age that a cohort attains.

    `cumulative[i]` is the probability that the last survivor dies aged `ages[i]` (last birthday) or less.

    The examples of its methods continue from this one.

    Examples:
        >>> males = mortality.example().get("SIMULATED", "male")
        >>> highest = mortality.project(males, "lc-rwd", paths=100).highest_age(1940)
    """

    ages: Ints
    cumulative: Floats

    @classmethod
    def from_hazard(cls, first_age: int, cumulative_hazard: Floats, lives: float) -> "HighestAge":
        """Apply equation 6.1 to each row, a path's cumulative hazard to the end of each age, and take the mean."""
        dead = np.maximum(-np.expm1(-np.atleast_2d(cumulative_hazard)), 1e-300)
        return cls(first_age + np.arange(dead.shape[1]), np.exp(lives * np.log(dead)).mean(axis=0))

    @property
    def probabilities(self) -> Floats:
        return np.diff(self.cumulative, prepend=0.0)

    @property
    def mode(self) -> int:
        """The most likely highest age."""
        return int(self.ages[self.probabilities.argmax()])

    def percentile(self, level: float = 0.99) -> int | None:
        """Return the age at this percentile, or None if it lies beyond the last age.

        Args:
            level: A probability: 0.5 gives the median.

        Examples:
            >>> highest.percentile(0.5)
            116
        """
        reached = self.ages[self.cumulative >= level]
        return int(reached[0]) if len(reached) else None

    def to_frame(self) -> pd.DataFrame:
        """Return each age's probability of being the highest.

        Examples:
            >>> list(highest.to_frame().columns)
            ['age', 'probability', 'cumulative']
        """
        return pd.DataFrame({"age": self.ages, "probability": self.probabilities, "cumulative": self.cumulative})

    def __repr__(self) -> str:
        return f"HighestAge(mode {self.mode}, 99th percentile {self.percentile() or f'above {self.ages[-1]}'})"


def thatcher(alpha: float, beta: float, gamma: float, first_age: int, lives: float) -> HighestAge:
    """Apply equation 6.2, the closed form for a force of alpha e^(beta x) / (1 + alpha e^(beta x)) + gamma."""
    ends = np.arange(first_age, LAST_AGE + 2)
    integral = np.logaddexp(0, np.log(alpha) + beta * ends) / beta + gamma * ends
    return HighestAge.from_hazard(first_age, integral[1:] - integral[0], lives)


def fit_logistic(rates: Floats, first_age: int) -> tuple[float, float, float]:
    """Estimate Thatcher's alpha, beta and gamma by least squares on log rates at the middle of each age."""
    ages = first_age + 0.5 + np.arange(len(rates))

    def residuals(terms: Floats) -> Floats:
        return np.asarray(np.log(expit(terms[0] + terms[1] * (ages - 85)) + terms[2]) - np.log(rates))

    level, beta, gamma = least_squares(residuals, [-2.0, 0.1, 1e-4], bounds=([-20, 1e-3, 0], [20, 1, 1])).x
    return float(np.exp(level - 85 * beta)), float(beta), float(gamma)
