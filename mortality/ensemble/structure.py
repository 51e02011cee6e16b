"""Log rates as today's smooth level plus a spline in age, whose values at the knots are the indexes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortality.data.experience import Experience
from mortality.recent_trend.estimate import RecentTrend, recent_trend
from mortality.recent_trend.pool import Pool
from mortality.recent_trend.smoothing import spline_basis
from mortality.settings.assumptions import Assumptions
from mortality.structures import cells
from mortality.structures.base import Fit, Parameters
from mortality.structures.pseudo_counts import with_counts
from mortality.support.arrays import Floats, Ints
from mortality.support.spans import parse_span

_KNOT_SPACING = 5


@dataclass(frozen=True, eq=False)
class SplineParameters(Parameters):
    level: Floats
    basis: Floats  # sets x ages x knots, the same in every set

    def predictor(self, rows: Ints, indexes: Floats, ahead: Ints) -> Floats:
        return np.asarray(self.level[:, rows] + np.einsum("sk...,...k->s...", indexes, self.basis[0, rows]))

    def take(self, sets: Ints) -> "SplineParameters":
        basis = np.broadcast_to(self.basis[0], (len(sets), *self.basis.shape[1:]))
        return SplineParameters(self.indexes[sets], self.level[sets], basis)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RecentTrendFit(Fit):
    """A fit whose past is the recent trend's straight line. Its errors have a closed form, so it needs no refits."""

    trend: RecentTrend
    knot_rows: Ints

    @property
    def index_names(self) -> tuple[str, ...]:
        return tuple(f"age {age}" for age in self.experience.ages[self.knot_rows])

    @property
    def is_resampled(self) -> bool:
        return False

    @property
    def charted_indexes(self) -> tuple[str, ...]:
        return ()

    def age_parameters(self) -> dict[str, Floats]:
        trend = self.trend
        improvements = {
            "pace": trend.improvement,
            "pool pace": trend.pool.recent_improvement,
            "long-run pace": trend.pool.long_run_improvement,
        }
        return {"a": trend.level, **improvements, "gap to the pool": trend.gap}

    def refit(self, observations: Floats) -> Parameters:
        return self.point.take(np.zeros(len(observations), dtype=np.int64))

    @property
    def deviance(self) -> None:
        return None

    def to_frame(self) -> pd.DataFrame:
        frame = super().to_frame()
        return frame[~frame["parameter"].isin(self.index_names)]


def fit_recent_trend(experience: Experience, assumptions: Assumptions, pool: Pool) -> RecentTrendFit:
    """Estimate the recent trend, and express it as indexes at knots about five years of age apart."""
    data, notes = cells.usable(with_counts(experience))
    trend_years = parse_span(assumptions.trend_years or "0-")
    cells.require_trend_years(data.observed_years, trend_years)
    trend = recent_trend(data, pool, trend_years)
    ages = data.ages
    inner = (ages % _KNOT_SPACING == 0) & (ages > ages[0] + 1) & (ages < ages[-1] - 1)
    knot_rows = np.flatnonzero(inner | np.isin(ages, [ages[0], 1, ages[-1]]))
    times = np.where(cells.years_in_use(data), data.years - data.observed_years[-1], np.nan)
    indexes = -np.outer(trend.improvement[knot_rows], times)
    return RecentTrendFit(
        experience=data,
        method="smoothed poisson",
        point=SplineParameters(indexes[None], trend.level[None], spline_basis(ages[knot_rows], ages)[None]),
        parameter_count=2 * len(knot_rows),
        notes=tuple(notes),
        trend=trend,
        knot_rows=knot_rows,
    )
