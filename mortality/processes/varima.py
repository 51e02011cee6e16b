"""VARIMA(5,1,0) with drift, by least squares, as Börger and Schupp (2015) take it from Chan, Li and Li (2014)."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mortality.diagnostics.series import bridge_gaps
from mortality.errors import NotApplicable
from mortality.processes.base import Process, correlated_normals, correlation_root
from mortality.processes.history import History
from mortality.settings.usage import DRIFT_ERROR, OUTLIER_SEARCH, uses
from mortality.support.arrays import Floats

LAGS = 5
_ROWS_PER_COEFFICIENT = 3
_LARGEST_ROOT = 0.98


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Varima(Process):
    """A fitted VARIMA of the outlier-adjusted `history`. Drift error varies the intercept, not the lag matrices."""

    history: Floats
    intercept: Floats
    weights: Floats  # indexes x (lags x indexes), oldest lag first
    noise: Floats
    intercept_error: float  # as a multiple of the noise

    def simulate(self, histories: Floats, steps: int, rng: np.random.Generator) -> Floats:
        errors = correlated_normals(self.noise, len(histories), steps + 1, rng).transpose(1, 2, 0)
        adjusted = histories + self.history - [each.after.values for each in self.outliers]
        return self._run(adjusted, self.intercept + self.intercept_error * errors[:, :1] + errors[:, 1:])

    def central(self, steps: int) -> Floats:
        return self._run(self.history[None], np.tile(self.intercept, (1, steps, 1)))[0, :, :]

    def _run(self, histories: Floats, innovations: Floats) -> Floats:
        """Continue each history by the autoregression. `innovations` include the intercept: paths x steps x indexes."""
        lags = self.weights.shape[1] // len(self.weights)
        recent = np.diff(bridge_gaps(histories))[:, :, -lags:].transpose(0, 2, 1)
        changes = np.concatenate([recent, innovations], axis=1)
        for step in range(lags, changes.shape[1]):
            changes[:, step] += changes[:, step - lags : step].reshape(len(changes), -1) @ self.weights.T
        transient = [each.transient_effect(innovations.shape[1]) for each in self.outliers]
        return np.asarray(histories[:, :, -1:] + np.cumsum(changes[:, lags:], axis=1).transpose(0, 2, 1) + transient)


def _is_stable(coefficients: Floats, steps: Floats) -> bool:
    """Whether the autoregression is stationary, with a long-run drift within two standard errors of the observed."""
    count, weights = steps.shape[1], coefficients[1:].T
    companion = np.vstack([np.eye(weights.shape[1])[count:], weights])
    if np.abs(np.linalg.eigvals(companion)).max() >= _LARGEST_ROOT:
        return False
    drift = np.linalg.solve(np.eye(count) - weights.reshape(count, -1, count).sum(axis=1), coefficients[0])
    return bool(np.all(np.abs(drift - steps.mean(axis=0)) <= 2 * steps.std(axis=0) / np.sqrt(len(steps))))


@uses(DRIFT_ERROR, OUTLIER_SEARCH)
def varima(history: History) -> Process:
    """Fit the VARIMA, with fewer lags and a note if the series is too short for five or the fit is unstable.

    Outliers are taken out first: the lags would read two pandemic years as a rise that goes on.
    """
    from statsmodels.regression.linear_model import OLS  # slow to import; its VAR would refuse a gap in the years

    outliers = tuple(history.outliers(name) for name in history.names)
    levels = np.column_stack([each.adjusted for each in outliers])
    count = levels.shape[1]
    for lags in range(min(LAGS, len(levels) - 2), 0, -1):
        rows = sliding_window_view(np.diff(levels, axis=0), (lags + 1, count)).reshape(-1, (lags + 1) * count)
        rows = rows[np.isfinite(rows).all(axis=1)]
        design = np.column_stack([np.ones(len(rows)), rows[:, :-count]])
        if len(rows) < _ROWS_PER_COEFFICIENT * design.shape[1]:
            continue
        equations = [OLS(steps, design).fit() for steps in rows[:, -count:].T]
        coefficients = np.column_stack([each.params for each in equations])
        if _is_stable(coefficients, rows[:, -count:]):
            break
    else:
        raise NotApplicable(f"{len(history.indexes.dropna())} years give no stable vector autoregression.")

    sd = np.sqrt([each.mse_resid for each in equations])
    shortened = f"The series is too short or too unstable for {LAGS} lags, so it has {lags}."
    return Varima(
        description=f"VARIMA({lags},1,0) with drift",
        parameters={
            name: {"intercept": float(coefficients[0, index]), "sigma": float(sd[index])}
            for index, name in enumerate(history.names)
        },
        notes=(shortened,) if lags < LAGS else (),
        outliers=outliers,
        history=levels.T,
        intercept=coefficients[0],
        weights=coefficients[1:].T,
        noise=sd[:, None] * correlation_root([each.resid for each in equations]),
        intercept_error=history.assumptions.drift_error / np.sqrt(len(rows)),
    )
