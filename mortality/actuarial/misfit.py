"""Finds the years and ages whose deaths do not fit the rest of a fund's experience.

Each is left out of the fit in turn and then predicted. Left in, it would bias the fit and inflate the dispersion.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, xlogy

from mortality.actuarial.credibility import dispersion_of, regress
from mortality.actuarial.relation import AGE_BAND, YEARLY_DRIFT, Relation
from mortality.support.arrays import Bools, Floats, Ints

_SIGNIFICANCE = 0.05  # over all the years and ages tested, by Bonferroni's correction
_SMALLEST_MISFIT = 0.1
# Standard deviations of a fund's true log ratio about its line, in one year and in one band of ages.
_YEAR_SD, _AGES_SD = 0.02, 0.04
_PROJECTED_AGES_SD = 0.08  # the error of the reference's projection in one band of ages
_MOST_FOUND = 4


@dataclass(frozen=True)
class Misfit:
    """A run of years or ages, as `by` says, whose actual deaths differ from those predicted from the other cells."""

    by: str
    first: int
    last: int
    actual: float
    predicted: float
    z: float


def find_misfits(relation: Relation) -> list[Misfit]:
    """List the misfits, worst first. Each is excluded before the next search, so that it cannot mask another."""
    found: list[Misfit] = []
    kept = relation.expected > 0
    while len(found) < _MOST_FOUND and (groups := list(_groups(relation, kept))):
        tested = [(_test(relation, by, cells, kept & ~cells), cells) for by, cells in groups]
        large = [pair for pair in tested if abs(pair[0].actual / pair[0].predicted - 1) > _SMALLEST_MISFIT]
        worst = max(large, key=lambda pair: abs(pair[0].z), default=None)
        if worst is None or abs(worst[0].z) < -ndtri(_SIGNIFICANCE / 2 / len(groups)):
            break
        found.append(worst[0])
        kept &= ~worst[1]
    return found


def _groups(relation: Relation, kept: Bools) -> Iterator[tuple[str, Bools]]:
    """Yield the cells to test: each year or age band, and each run from either end with up to half of the deaths."""
    total = relation.expected[kept].sum()
    for by, labels in (("year", relation.fund.years[None, :]), ("age", relation.fund.ages[:, None] // AGE_BAND)):
        present: Ints = np.unique(np.broadcast_to(labels, kept.shape)[kept])
        runs = [kept & side for label in present[1:-1] for side in (labels <= label, labels >= label)]
        runs = [cells for cells in runs if relation.expected[cells].sum() <= total / 2]
        # With only two years or bands, the later one is tested against the earlier.
        singles = [kept & (labels == label) for label in (present if len(present) > 2 else present[1:])]
        yield from ((by, cells) for cells in (*singles, *runs) if (kept & ~cells).any(axis=1).sum() >= 3)


def _test(relation: Relation, by: str, cells: Bools, rest: Bools) -> Misfit:
    """Predict the deaths in `cells` from a fit to the `rest`, and give the difference a z-score."""
    fund, decades = relation.fund, relation.decades(relation.fund.ages)
    actual, expected = (np.where(cells | rest, grid, 0.0) for grid in (relation.actual, relation.expected))
    deaths, dispersion = float(actual[cells].sum()), relation.dispersion
    actual_by_age, expected_by_age = ((grid * rest).sum(axis=1) for grid in (actual, expected))
    for _round in range(2):  # the first round's dispersion is inflated by the misfit itself
        line, covariance = regress(actual_by_age / dispersion, expected_by_age / dispersion, decades)
        fitted = expected * np.exp(line[0] + line[1] * decades)[:, None]
        predicted = float(fitted[cells].sum())
        rescaled = np.where(cells, fitted * deaths / predicted, fitted)
        before, dispersion = dispersion, dispersion_of(actual, rescaled, decades, fund.source.in_amounts)
        if dispersion > before / 2:
            break
    covariance = covariance * min(dispersion / before, 1)
    if deaths > predicted:  # by amounts, one large pension can be a whole year's excess
        dispersion = max(dispersion, float(((actual - rescaled)[cells] ** 2).sum()) / deaths)

    centre = np.array([1, float((fitted * cells).sum(axis=1) @ decades) / predicted])
    variance = float(centre @ covariance @ centre) + _systematic_variance(relation, by, fitted * cells)
    deviance = 2 * max(xlogy(deaths, deaths / predicted) - deaths + predicted, 0) / dispersion
    z = np.sign(deaths - predicted) * np.sqrt(deviance / (1 + variance * predicted / dispersion))
    labels = fund.years[cells.any(axis=0)] if by == "year" else fund.ages[cells.any(axis=1)]
    return Misfit(by, int(labels[0]), int(labels[-1]), deaths, predicted, float(z))


def _systematic_variance(relation: Relation, by: str, fitted: Floats) -> float:
    """Return the variance, beyond Poisson noise, of the log ratio over the cells that have `fitted` deaths."""
    shares = fitted.sum(axis=0) / fitted.sum()
    if by == "age":
        projected = float(shares[relation.later_years - relation.fund.years[0]].sum())
        return _AGES_SD**2 + (projected * _PROJECTED_AGES_SD) ** 2
    return _YEAR_SD**2 + YEARLY_DRIFT**2 * len(shares) / 3 + relation.reference_variance(shares)
