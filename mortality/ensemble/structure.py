"""Lee-Carter with b taken from the pool, so that only a and k are estimated.

A population's own b shows where mortality happened to fall. After flat decades it leaves the pensioner
ages with no improvement and no uncertainty, and in a small population it is mostly noise.
Here k is in log rates at ages 65-89: a fall of 0.02 is about 2%.
"""

from dataclasses import dataclass

import numpy as np

from mortality.data.experience import Experience
from mortality.ensemble.pool import Pool
from mortality.settings.assumptions import Assumptions
from mortality.structures import cells
from mortality.structures.base import Fit
from mortality.structures.lee_carter import LeeCarterParameters
from mortality.support.arrays import Floats
from mortality.support.spans import format_spans


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PooledPatternFit(Fit):
    index_names = ("k",)

    point: LeeCarterParameters

    def age_parameters(self) -> dict[str, Floats]:
        return {"a": self.point.a[0], "b": self.point.b[0]}

    def refit(self, observations: Floats) -> LeeCarterParameters:
        return _estimate(self.experience, observations, self.point.b[0], self.point.indexes[0, 0], 1e-5)[0]


def fit_pooled_pattern(experience: Experience, assumptions: Assumptions, pool: Pool) -> PooledPatternFit:
    """By Poisson likelihood, or by least squares on log rates where there are rates alone."""
    data, notes = cells.usable(experience)
    b = pool.pattern(data.ages, int(data.observed_years[-1]))
    observations = cells.known_counts(data)[0] if data.has_counts else data.rates
    if not data.has_counts:
        notes += cells.zero_repair_notes(data)
    elif len(empty := data.ages[observations.sum(axis=1) == 0]):
        notes.append(f"Ages {format_spans(empty)} have no deaths in these years, and were given half a death each.")
    point, converged = _estimate(data, observations[None], b, np.zeros(len(data.years)), 1e-10)
    return PooledPatternFit(
        experience=data,
        method="poisson" if data.has_counts else "least squares",
        point=point,
        parameter_count=len(data.ages) + len(data.observed_years) - 1,
        converged=converged,
        notes=tuple(notes),
    )


def _estimate(
    data: Experience, observations: Floats, b: Floats, start: Floats, tolerance: float
) -> tuple[LeeCarterParameters, bool]:
    """Alternates the exact a for the current k with a Newton step in k."""
    in_use = np.isin(data.years, data.observed_years)
    observations, k = observations[:, :, in_use], np.tile(start[in_use], (len(observations), 1))
    if data.has_counts:
        exposures = cells.known_counts(data)[1][:, in_use]
        deaths = (
            observations
            + (observations.sum(axis=2, keepdims=True) == 0) * 0.5 * exposures / exposures.sum(axis=1)[:, None]
        )
    else:
        logs = np.log(cells.positive_rates(observations, None))
    for _ in range(500):
        trend = b[:, None] * k[:, None, :]
        if data.has_counts:
            weights = exposures * np.exp(trend)
            a = np.log(deaths.sum(axis=2) / weights.sum(axis=2))
            weights *= np.exp(a)[:, :, None]
            scores = deaths - weights
        else:
            a, weights = np.nanmean(logs - trend, axis=2), np.isfinite(logs).astype(float)
            scores = np.nan_to_num(logs - trend - a[:, :, None])
        step = np.clip((b @ scores) / (b**2 @ weights), -0.5, 0.5)
        k = k + step
        if converged := bool(np.abs(step).max() < tolerance):
            break
    indexes = np.full((len(k), 1, len(in_use)), np.nan)
    indexes[:, 0, in_use] = k - k.mean(axis=1, keepdims=True)
    return LeeCarterParameters(indexes, a + b * k.mean(axis=1, keepdims=True), np.tile(b, (len(k), 1))), converged
