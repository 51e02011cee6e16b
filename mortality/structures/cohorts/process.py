"""The effects of the cohorts that a fit has not seen, or has given no weight."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from mortality.diagnostics.arima import Arima, ArimaFit, Likelihood, Order, fit_arima
from mortality.diagnostics.forecaster import Forecaster
from mortality.support.arrays import Floats, Ints

_LARGEST_PARTIAL = 0.9999


@dataclass(frozen=True, eq=False)
class CohortProcess:
    """An ARIMA through the effects of the `seen` cohorts. Its ARMA terms and sigma serve every refit."""

    seen: Ints
    fit: ArimaFit
    continuation: Floats  # all cohorts x seen cohorts
    noise: Floats  # later cohorts x independent normals

    @classmethod
    def of(cls, seen: Ints, effects: Floats, cohorts: int, *, reverts: bool, drift_error: bool) -> "CohortProcess":
        """AR(2) about a mean if it `reverts`, else ARIMA(1,1,0) with drift, as in Villegas et al. (2018)."""
        values = np.full(seen[-1] - seen[0] + 1, np.nan)
        values[seen - seen[0]] = effects
        times = np.arange(cohorts - seen[0], dtype=float)[:, None]
        regressors = np.ones_like(times) if reverts else times
        fit = _fit_closely(values, regressors[: len(values)], (2, 0, 0) if reverts else (1, 1, 0))
        forecaster = Forecaster.of(fit.errors, np.isfinite(values), regressors, None)
        # Older cohorts, and those in a gap, lie on straight lines between their neighbours.
        between = np.column_stack([np.interp(np.arange(seen[-1] + 1), seen, unit) for unit in np.eye(len(seen))])
        noise = fit.sigma * np.hstack([forecaster.noise, drift_error * forecaster.trend_error])
        return cls(seen, fit, np.vstack([between, forecaster.mean[:, seen - seen[0]]]), noise)

    def central(self, effects: Floats) -> Floats:
        """Sets x all cohorts, from sets x seen cohorts."""
        return effects @ self.continuation.T

    def with_noise(self, central: Floats, rng: np.random.Generator) -> Floats:
        drawn = central.copy()
        drawn[:, self.seen[-1] + 1 :] += rng.standard_normal((len(central), self.noise.shape[1])) @ self.noise.T
        return drawn

    @property
    def estimates(self) -> dict[str, float]:
        constant = "slope" if self.fit.errors.order[1] else "level"
        terms = {f"ar{lag}": value for lag, value in enumerate(self.fit.errors.ar, 1)}
        return {constant: float(self.fit.coefficients[0])} | terms | {"sigma": self.fit.sigma}

    def __str__(self) -> str:
        return f"{self.fit} {'with drift' if self.fit.errors.order[1] else 'about a mean'}"


def _fit_closely(values: Floats, regressors: Floats, order: Order) -> ArimaFit:
    """Cohort effects are so smooth that the best AR terms lie nearer a unit root than `fit_arima` looks."""
    rough, likelihood = fit_arima(values, regressors, order), Likelihood(values, regressors, order[1], None)

    def loss(free: Floats) -> float:
        return -likelihood.log(Arima(order, np.tanh(free)))

    limit = float(np.arctanh(_LARGEST_PARTIAL))
    best = minimize(loss, np.arctanh(rough.errors.partials).tolist(), bounds=[(-limit, limit)] * order[0])
    return replace(rough, errors=Arima(order, np.tanh(best.x)))
