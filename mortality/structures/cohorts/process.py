"""Project the effects of the cohorts that are not in the data, or that carry no weight in the fit."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from mortality.diagnostics.arima import Arima, ArimaFit, Likelihood, Order, fit_arima
from mortality.diagnostics.forecaster import Forecaster
from mortality.support.arrays import Floats, Ints

_LARGEST_PARTIAL = 0.9999


@dataclass(frozen=True, eq=False)
class CohortProcess:
    """An ARIMA model of the `observed` cohorts' effects. Every refit reuses its ARMA terms and sigma."""

    observed: Ints
    fit: ArimaFit
    continuation: Floats  # all cohorts x observed cohorts
    noise: Floats  # later cohorts x independent normals

    @classmethod
    def of(cls, observed: Ints, effects: Floats, cohorts: int, *, reverts: bool, drift_error: bool) -> "CohortProcess":
        """Fit AR(2) about a mean if it `reverts`, else ARIMA(1,1,0) with drift, as in Villegas et al. (2018)."""
        values = np.full(observed[-1] - observed[0] + 1, np.nan)
        values[observed - observed[0]] = effects
        times = np.arange(cohorts - observed[0], dtype=float)[:, None]
        regressors = np.ones_like(times) if reverts else times
        fit = _fit_near_unit_root(values, regressors[: len(values)], (2, 0, 0) if reverts else (1, 1, 0))
        forecaster = Forecaster.of(fit.errors, np.isfinite(values), regressors, None)
        past = np.arange(observed[-1] + 1)
        # Older cohorts, and those in a gap, lie on straight lines between their neighbours.
        between = np.column_stack([np.interp(past, observed, unit) for unit in np.eye(len(observed))])
        noise = fit.sigma * np.hstack([forecaster.noise, drift_error * forecaster.trend_error])
        return cls(observed, fit, np.vstack([between, forecaster.mean[:, observed - observed[0]]]), noise)

    def central(self, effects: Floats) -> Floats:
        """Extend the observed cohorts' effects to all cohorts by their central forecast, with a row for each set."""
        return effects @ self.continuation.T

    def with_noise(self, central: Floats, rng: np.random.Generator) -> Floats:
        drawn = central.copy()
        drawn[:, self.observed[-1] + 1 :] += rng.standard_normal((len(central), self.noise.shape[1])) @ self.noise.T
        return drawn

    @property
    def estimates(self) -> dict[str, float]:
        constant = "slope" if self.fit.errors.order[1] else "level"
        terms = {f"ar{lag}": value for lag, value in enumerate(self.fit.errors.ar, 1)}
        return {constant: float(self.fit.coefficients[0])} | terms | {"sigma": self.fit.sigma}

    def __str__(self) -> str:
        return f"{self.fit} {'with drift' if self.fit.errors.order[1] else 'about a mean'}"


def _fit_near_unit_root(values: Floats, regressors: Floats, order: Order) -> ArimaFit:
    """Refine `fit_arima`'s AR terms, since smooth cohort effects lie nearer a unit root than it searches."""
    initial, likelihood = fit_arima(values, regressors, order), Likelihood(values, regressors, order[1], None)

    def loss(free: Floats) -> float:
        return -likelihood.log(Arima(order, np.tanh(free)))

    limit = float(np.arctanh(_LARGEST_PARTIAL))
    best = minimize(loss, np.arctanh(initial.errors.partials).tolist(), bounds=[(-limit, limit)] * order[0])
    return replace(initial, errors=Arima(order, np.tanh(best.x)))
