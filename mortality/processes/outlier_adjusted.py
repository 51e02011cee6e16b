"""Li and Chan's (2007) outlier-adjusted ARIMA, with and without outliers recurring."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import toeplitz

from mortality.diagnostics.arima import fit_arima
from mortality.diagnostics.outliers import OutlierAnalysis
from mortality.processes.base import Process
from mortality.processes.history import History
from mortality.processes.linear import IndexModel, LinearProcess, Trend
from mortality.settings.usage import DRIFT_ERROR, OUTLIER_SEARCH, uses
from mortality.support.arrays import Floats


def _with_one_drift(analysis: OutlierAnalysis) -> IndexModel:
    """The outlier search's model, refitted with a single drift if the search allowed for changes of drift."""
    trend, searched = Trend(analysis.years, True, outliers=analysis), analysis.after
    regressors = trend.regressors()
    if regressors.shape == searched.regressors.shape:
        return IndexModel(trend, searched)
    return IndexModel(trend, fit_arima(searched.values, regressors, searched.errors.order, searched.scale))


@uses(DRIFT_ERROR, OUTLIER_SEARCH)
def outlier_adjusted(history: History) -> LinearProcess:
    """Fit ARIMA with outliers: a level shift stays, a temporary change decays and an additive outlier goes."""
    analyses = [history.outliers(name) for name in history.names]
    process = LinearProcess.of(history, [_with_one_drift(each) for each in analyses])
    count = sum(len(each.outliers) for each in analyses)
    found = {0: "no outliers found", 1: "1 outlier removed"}.get(count, f"{count} outliers removed")
    return replace(process, description=f"{process.description}, {found}")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RecurringOutliers(Process):
    adjusted: LinearProcess

    def simulate(self, histories: Floats, steps: int, rng: np.random.Generator) -> Floats:
        future = self.adjusted.simulate(histories, steps, rng)
        # Outliers of one year recur together, in all indexes.
        uniforms: dict[int, Floats] = {}
        for index, year, probability, effects in self._recurrences(steps):
            if year not in uniforms:
                uniforms[year] = rng.random((len(future), steps))
            future[:, index] += (uniforms[year] < probability) @ effects
        return future

    def central(self, steps: int) -> Floats:
        central = self.adjusted.central(steps)
        for index, _, probability, effects in self._recurrences(steps):
            central[index] += probability * effects.sum(axis=0)
        return central

    def _recurrences(self, steps: int) -> list[tuple[int, int, float, Floats]]:
        """Each outlier's index, year, yearly probability, and effects (year of onset x year)."""
        return [
            (
                index,
                outlier.year,
                1 / np.isfinite(analysis.after.values).sum(),
                outlier.size * np.triu(toeplitz(analysis.future_response(outlier, steps))),
            )
            for index, analysis in enumerate(self.outliers)
            for outlier in analysis.outliers
        ]


@uses(DRIFT_ERROR, OUTLIER_SEARCH)
def recurring_outliers(history: History) -> Process:
    """Fit ARIMA with outliers, each of which recurs with a yearly probability of 1 / the years observed."""
    adjusted = outlier_adjusted(history)
    recurring = " and recurring" if any(each.outliers for each in adjusted.outliers) else ""
    return RecurringOutliers(
        description=adjusted.description + recurring,
        parameters=adjusted.parameters,
        adjusted=adjusted,
        outliers=adjusted.outliers,
    )
