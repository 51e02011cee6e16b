"""The ensemble's paths: expected improvements, with Gaussian errors that are correlated across ages and years."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mortality.ensemble.formulas import (
    CONVERGENCE_YEARS,
    LONG_TERM_RATE_YEARS,
    Constants,
    errors,
    expected_improvements,
)
from mortality.ensemble.oldest_ages import carried
from mortality.ensemble.structure import RecentTrendFit, fit_recent_trend
from mortality.ensemble.unlike_pool import unlike_the_pool
from mortality.errors import NotApplicable
from mortality.models import Component, last_years
from mortality.processes.base import Process
from mortality.processes.history import History
from mortality.recent_trend.pool import FIRST_USABLE_YEAR, Pool
from mortality.settings.fields import parse_rates_by_age
from mortality.settings.usage import DRIFT_ERROR, Use, uses
from mortality.structures.base import Structure
from mortality.support.arrays import Floats, antithetic_normals

_KEPT_VARIANCE = 0.995


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BlendedImprovements(Process):
    """The ensemble's process. `roots` turn independent normals into each kind of error at the spline's knots."""

    fit: RecentTrendFit
    constants: Constants
    long_term: Floats | None
    last: Floats
    roots: dict[str, Floats]

    def simulate(self, histories: Floats, steps: int, rng: np.random.Generator) -> Floats:
        def draw(kind: str, years: int) -> Floats:
            root = self.roots[kind]
            return np.asarray(root @ antithetic_normals(rng, len(histories), root.shape[1], years))

        permanent = np.cumsum(draw("improvement", 1) + draw("walk_step", steps), axis=2)
        return np.asarray(self.central(steps) + draw("start", 1) + permanent + draw("noise", steps))

    def central(self, steps: int) -> Floats:
        improvements = expected_improvements(self.fit.trend, self.constants, steps, self.long_term)
        return np.asarray(self.last[:, None] - np.cumsum(improvements[:, self.fit.knot_rows], axis=0).T)

    def with_higher_long_run(self, step: float) -> "BlendedImprovements":
        """The same process, converging to the pool's long-run rate plus `step`."""
        trend = self.fit.trend
        pool = replace(trend.pool, long_run_improvement=trend.pool.long_run_improvement + step)
        return replace(self, fit=replace(self.fit, trend=replace(trend, pool=pool)))


@uses(DRIFT_ERROR, Use("long_term_rate"))
def blended_improvements(history: History, constants: Constants) -> Process:
    fit, assumptions = history.fit, history.assumptions
    if not isinstance(fit, RecentTrendFit):
        raise NotApplicable("The blended improvement rates need the ensemble's own structure.")
    long_term, goal = None, f"the pool's long-run rate in {CONVERGENCE_YEARS} years"
    if assumptions.long_term_rate is not None:
        long_term = np.interp(fit.trend.ages, *parse_rates_by_age(assumptions.long_term_rate))
        goal = f"the long-term rate in {LONG_TERM_RATE_YEARS} years"
    roots = {
        kind: _truncated_root(matrix) for kind, matrix in vars(errors(fit.trend, constants, fit.knot_rows)).items()
    }
    if not assumptions.drift_error:
        roots["improvement"] = 0 * roots["improvement"]
    early = fit.experience.observed_years[-1] < FIRST_USABLE_YEAR
    hindsight = (
        f"The pool of populations starts in {FIRST_USABLE_YEAR}, after this data ends: it is used with hindsight."
    )
    return BlendedImprovements(
        description=f"own recent improvement rates by age, blended with the pool's and reaching {goal}",
        parameters={},
        warnings=(hindsight,) if early else unlike_the_pool(fit.trend, fit.experience.sex),
        fit=fit,
        constants=constants,
        long_term=long_term,
        last=history.indexes.to_numpy()[-1],
        roots=roots,
    )


def ensemble_component(pool: Pool, constants: Constants) -> Component:
    """Assemble the ensemble's structure, process, 30-year window and closure."""
    structure = Structure("local-trend", partial(fit_recent_trend, pool=pool), (0, 99), uses=())
    return Component(
        structure,
        partial(blended_improvements, constants=constants),
        last_years(30),
        adjusts_shocks=True,
        adapt_closure=carried,
    )


def _truncated_root(matrix: Floats) -> Floats:
    """A covariance root from the leading eigenvectors, to save random numbers, rescaled to each age's variance."""
    variances, directions = np.linalg.eigh(matrix)
    kept = np.cumsum(variances) > (1 - _KEPT_VARIANCE) * variances.sum()
    # The sign of a direction is arbitrary, and must not differ between machines or with a small change in the data.
    root = (directions * np.where(np.linspace(1, 2, len(matrix)) @ directions < 0, -1, 1))[:, kept]
    root = root * np.sqrt(variances[kept])
    return np.asarray(root * np.sqrt(matrix.diagonal() / np.maximum((root**2).sum(axis=1), 1e-300))[:, None])
