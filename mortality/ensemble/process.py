"""A pace of improvement that starts between the population's own and the pool's, wanders, and reverts to the pool's."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import toeplitz

from mortality.diagnostics.outliers import OutlierAnalysis
from mortality.ensemble.pool import Pool
from mortality.errors import NotApplicable
from mortality.processes.base import Process
from mortality.processes.history import History
from mortality.support.arrays import Floats, Ints

_LEVEL_YEARS = 2


@dataclass(frozen=True)
class PaceConstants:
    """Paces are annual changes of log rates at ages 65-89. docs/models.md says how these were chosen."""

    pool_share: float = 0.6  # of the starting pace
    persistence: float = 0.95  # of a departure from the pool's pace, each year
    pool_error: float = 0.008  # how far the long-run pace may be from the pool's
    yearly_shock: float = 0.002  # to the pace


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RevertingPace(Process):
    """`line` maps the index in the years at `columns` to its last level and its slope."""

    constants: PaceConstants
    pool_slope: float
    past: Floats
    columns: Ints
    adjustment: Floats
    line: Floats
    noise: float
    drift_error: bool

    @property
    def slope_error(self) -> float:
        return self.noise * float(np.linalg.norm(self.line[1]))

    def simulate(self, histories: Floats, steps: int, rng: np.random.Generator) -> Floats:
        constants, paths = self.constants, len(histories)
        level, slope = self._start(histories[:, 0])
        own_error, pool_error = self.drift_error * rng.standard_normal((2, paths, 1))
        slope = slope + own_error * self.slope_error
        fading = np.triu(toeplitz(constants.persistence ** np.arange(steps)))
        surprises = (
            constants.pool_error * pool_error + constants.yearly_shock * rng.standard_normal((paths, steps)) @ fading
        )
        return self._path(level, slope, surprises)[:, None] + self.noise * rng.standard_normal((paths, 1, steps))

    def central(self, steps: int) -> Floats:
        return self._path(*self._start(self.past[None]), np.zeros((1, steps)))

    def _start(self, indexes: Floats) -> tuple[Floats, Floats]:
        start = (indexes[:, self.columns] + self.adjustment) @ self.line.T
        return start[:, :1], start[:, 1:]

    def _path(self, level: Floats, slope: Floats, surprises: Floats) -> Floats:
        steps = surprises.shape[1]
        own_share = (1 - self.constants.pool_share) * self.constants.persistence ** np.arange(1, steps + 1)
        slopes = self.pool_slope + own_share * (slope - self.pool_slope) + surprises
        passing = self.outliers[0].passing_effect(steps) if self.outliers else 0.0
        return np.asarray(level + np.cumsum(slopes, axis=1) + passing)


def reverting_pace(history: History, pool: Pool, years: int, constants: PaceConstants) -> Process:
    """The own pace is the least-squares slope over the last `years` years that no outlier hides."""
    raw, notes = history.indexes["k"], []
    outliers: tuple[OutlierAnalysis, ...]
    try:
        outliers = (history.outliers("k", wary=True),)
    except NotApplicable as reason:
        outliers, notes = (), [f"Outliers were not searched for. {reason}"]
    index = outliers[0].adjusted if outliers else raw
    used = (outliers[0].informative if outliers else raw).dropna().index.to_numpy(dtype=np.int64)[-years:]
    guessed = [each.year for found in outliers for each in found.outliers if each.type == "AO"]
    later = np.setdiff1d(index.loc[used[-1] + 1 :].dropna().index, guessed)[-_LEVEL_YEARS:]
    columns = np.r_[used, later] - history.years[0]
    values = index.to_numpy(dtype=float)[columns]

    design = np.column_stack([np.ones(len(columns)), columns - (len(raw) - 1)])
    line = np.pad(np.linalg.pinv(design[: len(used)]), ((0, 0), (0, len(later))))
    residuals = np.eye(len(columns)) - design @ line
    noise = float(np.linalg.norm(residuals[: len(used)] @ values) / np.sqrt(len(used) - 2))
    if len(later):  # the years after a lingering shock say little of the pace, but most about the level
        line[0] += residuals[len(used) :].mean(axis=0)
    level, slope = line @ values
    pool_slope = -pool.pace(int(history.years[-1]))
    return RevertingPace(
        description=f"own pace of {used[0]}-{used[-1]} ({-slope:.1%}) reverting to the pool's ({-pool_slope:.1%})",
        parameters={"k": {"level": level, "slope": slope, "pool slope": pool_slope, "sigma": noise}},
        first_year=int(used[0]),
        outliers=outliers,
        notes=tuple(notes),
        constants=constants,
        pool_slope=pool_slope,
        past=history.values("k"),
        columns=columns,
        adjustment=values - history.values("k")[columns],
        line=line,
        noise=noise,
        drift_error=history.assumptions.drift_error,
    )
