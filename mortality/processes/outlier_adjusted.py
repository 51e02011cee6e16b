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
    """The search may have allowed for changes of drift, which this model does not have."""
    trend, searched = Trend(analysis.years, True, outliers=analysis), analysis.after
    regressors = trend.regressors()
    if regressors.shape == searched.regressors.shape:
        return IndexModel(trend, searched)
    return IndexModel(trend, fit_arima(searched.values, regressors, searched.errors.order, searched.scale))


@uses(DRIFT_ERROR, OUTLIER_SEARCH)
def outlier_adjusted(history: History) -> LinearProcess:
    """A level shift stays, a temporary change decays and an additive outlier goes."""
    analyses = [history.outliers(name) for name in history.names]
    process = LinearProcess.of(history, [_with_one_drift(each) for each in analyses])
    count = sum(len(each.outliers) for each in analyses)
    found = {0: "no outliers found", 1: "1 outlier removed"}.get(count, f"{count} outliers removed")
    return replace(process, description=f"{process.description}, {found}")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RecurringOutliers(Process):
    calm: LinearProcess

    def simulate(self, histories: Floats, steps: int, rng: np.random.Generator) -> Floats:
        future = self.calm.simulate(histories, steps, rng)
        # Outliers of one year recur together, in all indexes.
        chances: dict[int, Floats] = {}
        for index, year, frequency, effects in self._shocks(steps):
            if year not in chances:
                chances[year] = rng.random((len(future), steps))
            future[:, index] += (chances[year] < frequency) @ effects
        return future

    def central(self, steps: int) -> Floats:
        central = self.calm.central(steps)
        for index, _, frequency, effects in self._shocks(steps):
            central[index] += frequency * effects.sum(axis=0)
        return central

    def _shocks(self, steps: int) -> list[tuple[int, int, float, Floats]]:
        """For each outlier: its index, year, yearly chance, and effect by year of onset x year."""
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
    """Each past outlier recurs in any year with a chance of one in the length of the history."""
    calm = outlier_adjusted(history)
    recurring = " and recurring" if any(each.outliers for each in calm.outliers) else ""
    return RecurringOutliers(
        description=calm.description + recurring,
        parameters=calm.parameters,
        calm=calm,
        outliers=calm.outliers,
    )
