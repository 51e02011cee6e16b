"""Old-age closures: death rates above the ages that the data supports."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from mortality.data.experience import Experience
from mortality.errors import NotApplicable
from mortality.settings.assumptions import Assumptions
from mortality.support.arrays import Floats, Ints

OPEN_AGE = 120
LOWEST_LAST_AGE = 79
HIGHEST_LOGIT_RATE = 0.95  # small populations have rates above 1, which have no logit
_STANDARD_FROM = 80


@dataclass(frozen=True, eq=False)
class Closure(ABC):
    """A closure extrapolates the rates at the `anchors` ages to the ages from `first_age` on."""

    anchors: Ints
    first_age: int

    @abstractmethod
    def extend(self, anchor_rates: Floats, ages: Ints) -> Floats:
        """Return the rates at `ages`, which broadcast against `anchor_rates` with its last axis reduced to one."""


@dataclass(frozen=True, eq=False)
class Unclosed(Closure):
    """No closure: asking for a rate above the last age raises `NotApplicable` with the `reason`."""

    reason: str

    @classmethod
    def above(cls, last_age: int, reason: str) -> "Unclosed":
        return cls(np.array([last_age]), last_age + 1, reason)

    def extend(self, anchor_rates: Floats, ages: Ints) -> Floats:
        raise NotApplicable(self.reason)


@dataclass(frozen=True, eq=False)
class Kannisto(Closure):
    """A straight line in logit m, so that rates level off at 1. `shifts` move the anchors' logits first."""

    shifts: Floats | float = 0.0

    def extend(self, anchor_rates: Floats, ages: Ints) -> Floats:
        return _expit(_rising_line(self.anchors, _logit(anchor_rates) + self.shifts, ages))


@dataclass(frozen=True, eq=False)
class Relational(Closure):
    """Logit m is linear in the logit of a standard schedule, as Li and Chan (2007) use it."""

    standard_logits: Floats  # from age 0, filled from the anchors up

    def extend(self, anchor_rates: Floats, ages: Ints) -> Floats:
        standard = self.standard_logits
        return _expit(_rising_line(standard[self.anchors], _logit(anchor_rates), standard[ages]))


@dataclass(frozen=True, eq=False)
class CoaleKisker(Closure):
    """From 85 the growth of the rates slows linearly, to reach a fixed rate at 110, which then holds."""

    rate_at_110: float

    def extend(self, anchor_rates: Floats, ages: Ints) -> Floats:
        pivot = self.first_age - 1
        level, next_level = np.moveaxis(_rising_line(self.anchors, np.log(anchor_rates), pivot + np.arange(2)), -1, 0)
        level, growth = level[..., None], (next_level - level)[..., None]
        span, beyond = 110 - pivot, np.minimum(ages, 110) - pivot
        slowing = (np.log(self.rate_at_110) - level - span * growth) / (span * (span + 1))
        return np.asarray(np.exp(level + beyond * growth + slowing * beyond * (beyond + 1)))


@dataclass(frozen=True, eq=False)
class CoaleGuo(Closure):
    """Five-year rates grow ever more slowly from 80-84, until the rate at 105-109 is 0.66 above that at 75-79."""

    def extend(self, anchor_rates: Floats, ages: Ints) -> Floats:
        m75, m80 = np.exp(np.log(anchor_rates).reshape(*anchor_rates.shape[:-1], 2, 5).mean(axis=-1)).T
        m75, m80 = m75.T[..., None], m80.T[..., None]
        growth = np.log(m80 / m75)
        slowing = (6 * growth - np.log1p(0.66 / m75)) / 15
        # A group's rate applies at its middle age. The rate is constant past the curve's peak or the last group.
        peak = np.divide(growth, slowing, out=np.full_like(growth, np.inf), where=slowing > 0) - 0.5
        groups = np.minimum((np.minimum(ages, 107) - 82) / 5, np.maximum(peak, 0))
        return np.asarray(m80 * np.exp(groups * growth - slowing * groups * (groups + 1) / 2))


def choose_closure(ages: Ints, experience: Experience, assumptions: Assumptions) -> Closure:
    """Build the assumed closure for a fit on `ages`. `experience` gives the sex and the default standard."""
    first, last = int(ages[0]), min(int(ages[-1]), OPEN_AGE - 1)
    if last < LOWEST_LAST_AGE:
        raise NotApplicable(f"The fitted ages end at {last}, and closing a life table needs age {LOWEST_LAST_AGE}.")
    closure: Closure
    if assumptions.closure == "coale-kisker":
        pivot = min(85, last - 3)
        closure = CoaleKisker(np.arange(pivot - 3, pivot + 4), pivot + 1, 0.8 if experience.sex == "female" else 1.0)
    elif assumptions.closure == "coale-guo":
        closure = CoaleGuo(np.arange(75, 85), 85)
    elif assumptions.closure == "relational":
        standard = _standard_logits(experience, assumptions.standard_rates)
        closure = Relational(np.arange(max(first, min(85, last - 9)), last + 1), last + 1, standard)
    else:
        closure = Kannisto(np.arange(max(first, min(80, last - 9)), last + 1), last + 1)
    if closure.anchors[0] < first or closure.anchors[-1] > last:
        needed = f"{closure.anchors[0]}-{closure.anchors[-1]}"
        raise NotApplicable(f"The {assumptions.closure} closure needs ages {needed}; the fit has {first}-{last}.")
    return closure


def _standard_logits(experience: Experience, supplied: list[float]) -> Floats:
    """Return the standard schedule's logits at every age, from a fitted line where it has no rate."""
    if supplied:
        ages, rates = _STANDARD_FROM + np.arange(len(supplied)), np.array(supplied)
    else:
        rows = (experience.ages >= _STANDARD_FROM) & (experience.ages <= 99)
        recent = np.ma.masked_invalid(
            experience.rates[rows][:, np.isin(experience.years, experience.observed_years[-10:])]
        )
        ages, rates = experience.ages[rows], recent.mean(axis=1).filled(0.0)
        ages, rates = ages[rates > 0], rates[rates > 0]
    if len(ages) < 5:
        raise NotApplicable(
            "The relational closure needs a standard of five or more ages from 80: see --standard-rates."
        )
    logits = _rising_line(ages, _logit(rates), np.arange(max(ages[-1], 150) + 1))
    logits[ages] = _logit(rates)
    return logits


def _rising_line(x: Floats | Ints, y: Floats, at: Floats | Ints) -> Floats:
    """Evaluate the least-squares line along y's last axis. A negative slope is taken as noise, and set to zero."""
    centred = x - x.mean()
    slopes = np.einsum("...a,a->...", y, centred / max(float(centred @ centred), 1e-300))[..., None]
    return np.asarray(y.mean(axis=-1, keepdims=True) + np.maximum(slopes, 0) * (at - x.mean()))


def _logit(rates: Floats) -> Floats:
    odds = np.minimum(rates, HIGHEST_LOGIT_RATE)
    odds /= 1 - odds
    return np.asarray(np.log(odds, out=odds))


def _expit(logits: Floats) -> Floats:
    return np.asarray(1 / (1 + np.exp(-logits)))
