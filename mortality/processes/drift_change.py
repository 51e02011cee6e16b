"""Hunt and Blake's random walk whose drift changes, as Börger and Schupp (2015) describe it.

That description leaves the Pareto threshold open. Here it is the smallest change that the series would
show at the 1% level in its middle, or the smallest one found if that is smaller. With so few changes the
tail index is held to 2 or more, which keeps the mean size finite and near the observed ones.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortality.diagnostics.breaks import bai_perron, drift_breaks
from mortality.processes.base import Process, by_index, correlated_normals, correlation_root, describe
from mortality.processes.history import History
from mortality.settings.usage import DRIFT_ERROR, OUTLIER_SEARCH, Use, uses
from mortality.support.arrays import Floats, Ints

_TAIL_INDEX_RANGE = (2.0, 100.0)
_Z_1_PERCENT = 2.576


@dataclass(frozen=True, eq=False)
class Drifts:
    """One series' drifts between given breaks, which are positions among its known years."""

    years: Ints
    values: Floats
    ends: list[int]

    @property
    def edges(self) -> list[int]:
        return [0, *self.ends, len(self.years) - 1]

    @property
    def drifts(self) -> Floats:
        return np.diff(self.values[self.edges]) / np.diff(self.years[self.edges])

    @property
    def residuals(self) -> Floats:
        spans = np.diff(self.years)
        return np.asarray((np.diff(self.values) - spans * np.repeat(self.drifts, np.diff(self.edges))) / np.sqrt(spans))

    def estimates(self) -> dict[str, float]:
        span = int(self.years[-1] - self.years[0])
        sigma = float(np.linalg.norm(self.residuals) / np.sqrt(len(self.years) - 2 - len(self.ends)))
        sizes = np.maximum(np.abs(np.diff(self.drifts)), 1e-300)
        threshold = float(sizes.min(initial=2 * _Z_1_PERCENT * sigma / np.sqrt(span)))
        tail = len(sizes) / max(float(np.log(sizes / threshold).sum()), 1e-9)
        return {
            "level": float(self.values[-1]),
            "slope": float(self.drifts[-1]),
            "slope error": sigma / float(self.years[-1] - self.years[self.edges[-2]]) ** 0.5,
            "sigma": sigma,
            "change probability": len(sizes) / span,
            "pareto threshold": threshold,
            "pareto index": float(np.clip(tail, *_TAIL_INDEX_RANGE)),
        }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DriftChange(Process):
    fits: tuple[Drifts, ...]
    sigmas: tuple[float, ...]  # of the permanent innovations
    searches_refits: bool
    drift_error: bool

    def simulate(self, histories: Floats, steps: int, rng: np.random.Generator) -> Floats:
        paths = len(histories)
        normals = correlated_normals(correlation_root([fit.residuals for fit in self.fits]), paths, steps + 1, rng)
        future = np.full((paths, len(self.fits), steps), np.nan)
        for index, (fit, outliers) in enumerate(zip(self.fits, self.outliers, strict=True)):
            deviations = (histories[:, index] - outliers.after.values)[:, fit.years - fit.years[0]]
            distinct, rows = np.unique(fit.values + deviations, axis=0, return_inverse=True)
            estimates = [list(self._refit(fit, values).estimates().values()) for values in distinct]
            level, slope, error, _, probability, threshold, tail = np.array(estimates)[rows].T[:, :, None]
            sizes = threshold * (1 - rng.random((paths, steps))) ** (-1 / tail)
            changes = (rng.random((paths, steps)) < probability) * rng.choice([-1, 1], (paths, steps)) * sizes
            drift = slope + self.drift_error * error * normals[index, :, :1] + np.cumsum(changes, axis=1)
            moves = drift + self.sigmas[index] * normals[index, :, 1:]
            future[:, index] = level + np.cumsum(moves, axis=1) + outliers.transient_effect(steps)
        return future

    def central(self, steps: int) -> Floats:
        lines = [fit.values[-1] + fit.drifts[-1] * np.arange(1, steps + 1) for fit in self.fits]
        return np.asarray(np.stack(lines) + [each.transient_effect(steps) for each in self.outliers])

    def _refit(self, fit: Drifts, values: Floats) -> Drifts:
        return Drifts(fit.years, values, drift_breaks(fit.years, values)[1] if self.searches_refits else fit.ends)


@uses(DRIFT_ERROR, OUTLIER_SEARCH, Use("drift_change_bootstrap"))
def drift_change(history: History) -> Process:
    """Fit a random walk to each outlier-adjusted index, with the drifts between its Bai-Perron breaks."""
    fits, descriptions, changes = {}, {}, {}
    for name in history.names:
        index = history.series(name, adjusted=True).dropna()
        years, break_years = index.index.to_numpy(dtype=np.int64), bai_perron(index).break_years
        fit = fits[name] = Drifts(years, index.to_numpy(dtype=float), np.searchsorted(years, break_years).tolist())
        changed = f"random walk whose drift changed after {', '.join(map(str, break_years))}"
        descriptions[name] = changed if break_years else "random walk with no drift change found"
        changes[name] = pd.DataFrame({"year": years[fit.ends] * 1.0, "size": np.diff(fit.drifts)})
    parameters, first = {name: fit.estimates() for name, fit in fits.items()}, fits[history.names[0]]
    sigmas = {name: estimates["sigma"] for name, estimates in parameters.items()}
    return DriftChange(
        description=describe(descriptions),
        parameters=parameters,
        break_year=max(first.years[first.ends].tolist(), default=None),
        tables={"trend_changes": by_index(changes)},
        fits=tuple(fits.values()),
        sigmas=tuple(sigma * history.permanent_share(name, sigma) for name, sigma in sigmas.items()),
        outliers=tuple(history.outliers(name) for name in history.names),
        searches_refits=history.assumptions.drift_change_bootstrap,
        drift_error=history.assumptions.drift_error,
    )
