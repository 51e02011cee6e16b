"""Random walks for several indexes, adjusted for the shocks found in the level of mortality."""

from dataclasses import dataclass, replace

import numpy as np

from mortality.errors import NotApplicable
from mortality.processes.base import Process
from mortality.processes.history import History
from mortality.processes.linear import RANDOM_WALK, IndexModel, LinearProcess, Trend
from mortality.settings.usage import DRIFT_ERROR, OUTLIER_SEARCH, uses
from mortality.structures.cohorts.fit import CohortFit
from mortality.structures.smoothed.convergence import COHORT_YEARS, PERIOD_YEARS
from mortality.structures.smoothed.long_term_rate import LongTermRateFit
from mortality.support.arrays import Floats
from mortality.support.phrases import counted


@uses(DRIFT_ERROR, OUTLIER_SEARCH)
def adjusted_walk(history: History) -> LinearProcess:
    """Fit random walks with drift, taking the first index's outliers out of every index, each with its own size.

    With the same regressors for all, the forecast does not depend on how the indexes are scaled or combined.
    """
    found = history.transient_rises(history.names[0])
    trend = Trend(history.years, True, outliers=found)
    models = [IndexModel.choose(history.values(name), trend, RANDOM_WALK) for name in history.names]
    process = LinearProcess.of(history, models)
    description, parameters = process.description, process.parameters
    if found and found.outliers:
        description += f", {counted(len(found.outliers), 'outlier')} removed"
    if isinstance(history.fit, CohortFit):
        description += f"; cohort effect: {history.fit.cohort_process}"
        parameters = parameters | {"g": history.fit.cohort_process.estimates}
    return replace(process, description=description, parameters=parameters)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WalkAboutAssumedPath(Process):
    """A random walk's errors about a line of slope `step`. Paths are antithetic, so the median is that line."""

    walk: LinearProcess
    past: Floats
    step: float

    def simulate(self, histories: Floats, steps: int, rng: np.random.Generator) -> Floats:
        pairs = np.repeat(self.past[None], -(-len(histories) // 2), axis=0)
        errors = self.walk.simulate(pairs, steps, rng) - self.walk.central(steps)
        line = histories[:, :, -1:] + self.step * np.arange(1, steps + 1)
        return np.asarray(line + np.concatenate([errors, -errors])[: len(histories)])

    def central(self, steps: int) -> Floats:
        return np.asarray(self.past[:, -1:] + self.step * np.arange(1, steps + 1))


@uses(DRIFT_ERROR, OUTLIER_SEARCH)
def around_the_long_term_rate(history: History) -> Process:
    """Project the index at the assumed long-term rate, with the errors of its fitted random walk."""
    if not isinstance(history.fit, LongTermRateFit):
        raise NotApplicable("This process needs the index of a long-term-rate fit.")
    walk, chosen = adjusted_walk(history), history.assumptions.long_term_rate
    notes = [
        "This is neither the CMI model nor an MP scale, and does not give their figures. The long-term rate is an "
        "assumption: the interval shows how far the level may deviate from it, and allows for no error in the rate."
    ]
    if chosen is None:
        notes.append("No --long-term-rate was given, so it is 1.5% a year up to age 85, falling to zero at 110.")
    return WalkAboutAssumedPath(
        description=f"improvements converge to {history.fit.long_term_rate} in {PERIOD_YEARS} years by period "
        f"and {COHORT_YEARS} by cohort",
        parameters={name: {"sigma": values["sigma"]} for name, values in walk.parameters.items()},
        notes=tuple(notes),
        walk=walk,
        past=history.indexes.to_numpy().T,
        step=history.fit.long_term_step,
    )
