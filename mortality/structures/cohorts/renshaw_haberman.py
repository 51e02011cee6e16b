"""Renshaw and Haberman (2006): log m(x, t) = a(x) + b(x) k(t) + g(t - x), with no trend in g.

Left free, steep trends in k and g offset each other along an almost flat ridge of the likelihood, and the fit either
fails to converge or forecasts absurd rates. Hunt and Villegas (2015) remove g's trend approximately; here exactly.
"""

from dataclasses import replace

import numpy as np

from mortality.data.experience import Experience
from mortality.errors import NotApplicable
from mortality.settings.assumptions import Assumptions
from mortality.structures import cells
from mortality.structures.base import Structure
from mortality.structures.cohorts.age_period_cohort import COHORT_AGES
from mortality.structures.cohorts.fit import CohortFit, Layout
from mortality.structures.cohorts.grid import Grid
from mortality.structures.cohorts.solver import Design, Solution, maximise
from mortality.structures.lee_carter import fit_lee_carter
from mortality.structures.pseudo_counts import with_counts
from mortality.support.arrays import Floats


def fit_renshaw_haberman(experience: Experience, assumptions: Assumptions | None = None) -> CohortFit:
    """Fit every age and year of `experience`. b sums to one; k, g and g times the year of birth sum to zero."""
    data, notes = cells.usable(with_counts(experience))
    grid, left_out = Grid.without_sparse_cohorts(data)
    layout = Layout(grid, has_a=True, loadings=None, cohort_loading=np.ones(len(data.ages)))
    regularise = grid.needs_regularising()
    deaths, exposures = grid.observed_counts(regularise=regularise)

    lee_carter = fit_lee_carter(data)
    start = np.r_[lee_carter.a, lee_carter.b, lee_carter.k[grid.years_in_use], np.zeros(len(layout.observed))]
    try:
        solution = _solve(layout, deaths, exposures, start)
    except np.linalg.LinAlgError:
        solution = None
    if solution is None or not solution.converged:
        raise NotApplicable(
            f"The data of {data.label} does not determine how much of the trend is by period and how much by cohort. "
            "Use plat or apc, which have no b to estimate."
        )
    process = layout.cohort_process(solution.parameters, assumptions, reverts=False)
    return CohortFit.of(layout, solution, process, regularise, notes + left_out)


def _solve(layout: Layout, deaths: Floats, exposures: Floats, start: Floats) -> Solution:
    """Maximise the likelihood from `start`, and rescale b to sum to one."""
    b, k, g = layout.positions["b"], layout.positions["k"][0], layout.positions["g"]
    design = Design(layout.by_age("a") + layout.by_cohort(), np.empty(0), (layout.by_age("b"), layout.by_year(0)))

    def constrained_at(parameters: Floats) -> Design:
        # The constraint fixes b's norm, not its sum, which is near zero where b has both signs.
        constraints = np.zeros((4, layout.width))
        constraints[0, b], constraints[1, k], constraints[2, g] = parameters[b], 1, 1
        constraints[3, g] = layout.observed - layout.observed.mean()
        return replace(design, constraints=constraints)

    found = maximise(constrained_at(start), deaths, exposures, start).parameters
    total = found[b].sum()
    found[b], found[k] = found[b] / total, found[k] * total
    return maximise(constrained_at(found), deaths, exposures, found, iterations=1)


RENSHAW_HABERMAN = Structure("rh", fit_renshaw_haberman, COHORT_AGES, usually_adjusted=True)
