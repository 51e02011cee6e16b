"""The engine for linear age-period-cohort predictors, and the models that it runs.

Many sets of parameters give the same rates. The engine finds those directions from the design itself, and always
settles them alike: g keeps no trend that the other terms can carry, and each k sums to zero where a can carry its
mean. So neither fitted rates nor forecasts depend on how the age functions are centred, scaled or combined.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigh
from scipy.sparse import csr_array

from mortality.data.experience import Experience
from mortality.errors import InputError, NotApplicable
from mortality.settings.assumptions import Assumptions
from mortality.structures import cells
from mortality.structures.base import Structure
from mortality.structures.cohorts.fit import CohortFit, Layout
from mortality.structures.cohorts.grid import Grid
from mortality.structures.cohorts.solver import Design, least_squares_start, maximise
from mortality.structures.pseudo_counts import with_counts
from mortality.support.arrays import Floats

AgeFunction = Callable[[Floats], ArrayLike] | float

COHORT_AGES = (55, 89)
_NO_INFORMATION = 1e-11


@dataclass(frozen=True)
class AgePeriodCohort:
    """log m(x, t) = a(x) + the sum of period[i](x) k_i(t) + cohort(x) g(t - x), by Poisson likelihood.

    Args:
        period: For each index, a function of the array of fitted ages, or a constant. The level comes first.
        cohort: The same for the cohort effect.
        static: Whether there is an a(x).

    Example:
        plat = AgePeriodCohort(period=[1, lambda x: x.mean() - x])
        plat.fit(males.select(years=(1961, 2011), ages=(55, 89))).cohort_effects
    """

    period: Sequence[AgeFunction]
    cohort: AgeFunction = 1.0
    static: bool = True

    def fit(self, experience: Experience, assumptions: Assumptions | None = None) -> CohortFit:
        """Fit every age and year of `experience`; cut it first with `Experience.select`."""
        data, notes = cells.usable(with_counts(experience))
        grid, left_out = Grid.of_well_seen_cohorts(data)
        layout = Layout(grid, self.static, self._loadings(data), _at_ages(self.cohort, data, "cohort"))
        design, free_trends = _identified(layout)
        regularise = grid.needs_regularising()
        deaths, exposures = grid.own_counts(regularise=regularise)
        solution = maximise(design, deaths, exposures, least_squares_start(design, deaths, exposures))
        # A drift would carry on a slope that is only what was left when the curvature was taken out.
        process = layout.cohort_process(
            solution.parameters, reverts=free_trends > 2, drift_error=assumptions is None or assumptions.drift_error
        )
        return CohortFit.of(layout, solution, process, regularise, notes + left_out)

    def structure(self, name: str, ages: tuple[int, int] = COHORT_AGES, youngest_age: int = 0) -> Structure:
        """For a `Member` of a model, with these default ages."""
        return Structure(name, self.fit, ages, youngest_age, usually_adjusted=True)

    def _loadings(self, data: Experience) -> Floats:
        if not len(self.period):
            raise InputError("`period` needs at least one age function. For a level that moves all ages, give [1].")
        loadings = np.stack([_at_ages(each, data, f"period[{number}]") for number, each in enumerate(self.period)])
        if np.linalg.matrix_rank(loadings / np.linalg.norm(loadings, axis=1, keepdims=True)) < len(loadings):
            raise InputError("One of the `period` age functions is a combination of the others. Leave it out.")
        return loadings


def _at_ages(function: AgeFunction, data: Experience, name: str) -> Floats:
    values = np.asarray(function(data.ages.astype(float)) if callable(function) else function, dtype=float)
    if values.shape not in ((), data.ages.shape) or not np.isfinite(values).all() or not values.any():
        raise InputError(
            f"The age function `{name}` must give a finite number for each of the ages {data.ages[0]}-"
            f"{data.ages[-1]}, and not zero for all."
        )
    return np.full(len(data.ages), values)


def _identified(layout: Layout) -> tuple[Design, int]:
    """The design with its constraints, and how many of them bind g."""
    assert layout.loadings is not None
    linear: csr_array = layout.by_cohort()
    for index, loading in enumerate(layout.loadings):
        linear = linear + layout.by_year(index, loading[layout.grid.rows])
    if layout.has_a:
        linear = linear + layout.by_age("a")
    gram = (linear.T @ linear).toarray()
    scale = np.where(gram.diagonal() > 0, gram.diagonal(), 1.0) ** -0.5
    unseen = eigh(gram * scale * scale[:, None], subset_by_value=(-np.inf, _NO_INFORMATION))[1]

    constraints, counts = [], []
    for places in (layout.places["g"], layout.places["k"].ravel()):
        left, sizes, right = np.linalg.svd(unseen[places], full_matrices=False)
        counts.append(count := int((sizes > 1e-5).sum()))
        rows = np.zeros((count, layout.width))
        rows[:, places] = left[:, :count].T * scale[places]
        constraints.append(rows)
        unseen = unseen @ right[count:].T
    if counts[1] > layout.has_a * len(layout.loadings) or counts[0] > len(layout.seen) // 3:
        raise NotApplicable(
            f"The cells of {layout.grid.data.label} cannot tell the period terms from the cohort effect: too many "
            "ages or years are missing. Choose --years and --ages without gaps."
        )
    return Design(linear, np.vstack(constraints)), counts[0]


def _centred(ages: Floats) -> Floats:
    return np.asarray(ages - ages.mean())


def _curvature(ages: Floats) -> Floats:
    return np.asarray(_centred(ages) ** 2 - ages.var())


def _years_left(ages: Floats) -> Floats:
    return np.asarray(max(110, ages[-1] + 1) - ages)


# Currie (2006); Cairns et al. (2009); and Plat (2009) without his term for young ages.
APC = AgePeriodCohort([1]).structure("apc")
M6 = AgePeriodCohort([1, _centred], static=False).structure("m6", youngest_age=40)
M7 = AgePeriodCohort([1, _centred, _curvature], static=False).structure("m7", youngest_age=40)
M8 = AgePeriodCohort([1, _centred], _years_left, static=False).structure("m8", youngest_age=40)
PLAT = AgePeriodCohort([1, lambda ages: -_centred(ages)]).structure("plat", youngest_age=40)
