"""Linear age-period-cohort models: a general fitting engine, and APC, M6, M7, M8 and Plat.

The identifiability constraints are derived from the null space of the design: g keeps no trend that the other
terms can absorb, and each k sums to zero where a can absorb its mean. So neither fitted rates nor forecasts depend
on how the age functions are centred, scaled or combined.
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
_ZERO_EIGENVALUE = 1e-11


@dataclass(frozen=True)
class AgePeriodCohort:
    """The model `log m(x, t) = a(x) + the sum of period[i](x) k_i(t) + cohort(x) g(t - x)`, by Poisson likelihood.

    Args:
        period: For each index, a function of the array of fitted ages, or a constant. The level comes first.
        cohort: The same for the cohort effect.
        static: Whether there is an a(x).

    Examples:
        >>> plat = mortality.AgePeriodCohort(period=[1, lambda x: x.mean() - x])
    """

    period: Sequence[AgeFunction]
    cohort: AgeFunction = 1.0
    static: bool = True

    def fit(self, experience: Experience, assumptions: Assumptions | None = None) -> CohortFit:
        """Fit the model. The fit has `cohort_effects` by year of birth, besides what every fit has.

        Args:
            experience: The data, of which every age and year is fitted. Cut it first with `Experience.select`.
            assumptions: A run's assumptions, which a projection passes for the process of the cohort effect.

        Examples:
            >>> males = mortality.example().get("SIMULATED", "male")
            >>> fit = plat.fit(males.select(years=(1970, 2019), ages=(55, 89)))
            >>> list(fit.indexes.columns), fit.converged
            (['k1', 'k2'], True)
        """
        data, notes = cells.usable(with_counts(experience))
        grid, left_out = Grid.without_sparse_cohorts(data)
        layout = Layout(grid, self.static, self._loadings(data), _at_ages(self.cohort, data, "cohort"))
        design, free_trends = _constrained_design(layout)
        regularise = grid.needs_regularising()
        deaths, exposures = grid.observed_counts(regularise=regularise)
        solution = maximise(design, deaths, exposures, least_squares_start(design, deaths, exposures))
        # Once the constraints remove g's curvature, any local slope is an artefact that a drift would extrapolate.
        process = layout.cohort_process(solution.parameters, assumptions, reverts=free_trends > 2)
        return CohortFit.of(layout, solution, process, regularise, notes + left_out)

    def structure(self, name: str, ages: tuple[int, int] = COHORT_AGES, youngest_age: int = 0) -> Structure:
        """Wrap this model as a `Structure`, for use in a `Component` of a model of your own.

        Args:
            name: The structure's name in a run's tables.
            ages: The first and last age that are fitted by default.
            youngest_age: A request for ages below this one keeps the default first age.

        Examples:
            >>> plat.structure("my-plat", (60, 89)).default_ages
            (60, 89)
        """
        return Structure(name, self.fit, ages, youngest_age, usually_adjusted=True)

    def _loadings(self, data: Experience) -> Floats:
        if not len(self.period):
            raise InputError("`period` needs at least one age function. For a level that moves all ages, give [1].")
        loadings = np.stack([_at_ages(each, data, f"period[{number}]") for number, each in enumerate(self.period)])
        if np.linalg.matrix_rank(loadings / np.linalg.norm(loadings, axis=1, keepdims=True)) < len(loadings):
            raise InputError("One of the `period` age functions is a combination of the others. Leave it out.")
        return loadings


def _at_ages(function: AgeFunction, data: Experience, name: str) -> Floats:
    """Evaluate an age function or a constant at the fitted ages, and check the result."""
    values = np.asarray(function(data.ages.astype(float)) if callable(function) else function, dtype=float)
    if values.shape not in ((), data.ages.shape) or not np.isfinite(values).all() or not values.any():
        raise InputError(
            f"The age function `{name}` must give a finite number for each of the ages {data.ages[0]}-"
            f"{data.ages[-1]}, and not zero for all."
        )
    return np.full(len(data.ages), values)


def _constrained_design(layout: Layout) -> tuple[Design, int]:
    """Return the design with its identifiability constraints, and the number of them that apply to g."""
    assert layout.loadings is not None
    linear: csr_array = layout.by_cohort()
    for index, loading in enumerate(layout.loadings):
        linear = linear + layout.by_year(index, loading[layout.grid.rows])
    if layout.has_a:
        linear = linear + layout.by_age("a")
    gram = (linear.T @ linear).toarray()
    scale = np.where(gram.diagonal() > 0, gram.diagonal(), 1.0) ** -0.5
    null_space = eigh(gram * scale * scale[:, None], subset_by_value=(-np.inf, _ZERO_EIGENVALUE))[1]

    constraints, counts = [], []
    for positions in (layout.positions["g"], layout.positions["k"].ravel()):
        left, singular_values, right = np.linalg.svd(null_space[positions], full_matrices=False)
        counts.append(count := int((singular_values > 1e-5).sum()))
        rows = np.zeros((count, layout.width))
        rows[:, positions] = left[:, :count].T * scale[positions]
        constraints.append(rows)
        null_space = null_space @ right[count:].T
    if counts[1] > layout.has_a * len(layout.loadings) or counts[0] > len(layout.observed) // 3:
        raise NotApplicable(
            f"The cells of {layout.grid.data.label} cannot separate the period terms from the cohort effect: too many "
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
